"""The commands that train."""

import atexit
import gc
import shlex
import sys
from collections.abc import Mapping
from typing import Any

import click

import painjax
from painjax.cli import _options
from painjax.runs.options import flag_of


@click.command("run", cls=_options.SettingsCommand, headings=_options.TRAINING_OPTIONS)
@click.argument("method")
@_options.of_a_run()
@click.option("--coordinator", metavar="HOST:PORT|auto", help="Share the folds with other processes.")
@click.option("--processes", type=click.IntRange(min=1), help="How many take part. Default: from the scheduler.")
@click.option("--process", type=click.IntRange(min=0), help="Which of them this is, from 0.")
def run(coordinator: str | None, processes: int | None, process: int | None, **options: Any) -> None:
    """Train METHOD and score it by cross-validation. Run it again to resume.

    METHOD is a name from `painjax list`, or your own model as FILE.py:NAME.
    """
    from painjax.cli._summary import print_summary
    from painjax.training.machine import hosts

    if coordinator:
        hosts.join(coordinator, processes, process)
    elif processes is not None or process is not None:
        raise painjax.PainjaxError("--processes and --process go with --coordinator HOST:PORT. Give that too.")
    run = painjax.run(**options)
    if hosts.is_first():
        print_summary(run)
    if not run.record.model:  # A user's code may count on the last collection to close its files.
        atexit.register(gc.freeze)  # That collection takes a second with JAX loaded.


@click.command("tune", cls=_options.SettingsCommand, headings=_options.TRAINING_OPTIONS)
@click.argument("method")
@_options.of_a_run(tuning=True)
@click.option("--trials", type=click.IntRange(min=1), default=20, show_default=True, help="Trials for each stage.")
@click.option(
    "--search",
    multiple=True,
    metavar="KEY=RANGE",
    callback=_options.key_values,
    help="LOW:HIGH, LOW:HIGH:log or A,B,C. Default: learning rates and dropout.",
)
@click.option(
    "--share", type=float, default=0.3, show_default=True, help="The share of subjects to set aside for tuning."
)
def tune(method: str, data: str, **options: Any) -> None:
    """Tune METHOD's hyperparameters on subjects that the final run never tests. Prints that run's command."""
    click.echo(_command_line(method, data, painjax.tune(method, data, **options)))


def _command_line(method: str, data: str, arguments: Mapping[str, Any]) -> str:
    """The `painjax run` command with these arguments, quoted for a shell."""
    from painjax.settings import names_text

    words = ["painjax", "run", method, "--data", data]
    for key, value in arguments.items():
        flag = flag_of(key)
        if key == "settings":
            words += [word for name, setting in value.items() for word in (flag, f"{name}={setting}")]
        elif key == "where":
            words += [word for condition in value for word in (flag, condition)]
        elif value is True:
            words.append(flag)
        else:
            words += [flag, names_text(value) if isinstance(value, list) else str(value)]
    return shlex.join(words)


def _shard(ctx: click.Context, option: click.Parameter, text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal()):
        raise click.BadParameter(f"{text!r} is not of the form 0/4.")
    return int(index), int(count)


@click.command("sweep")
@click.argument("file")
@click.option("--out", metavar="DIR", help="Default: runs/ and the file's name.")
@click.option("--shard", default="0/1", metavar="I/N", callback=_shard, help="Do only this share of the runs.")
@click.option("--devices", type=click.IntRange(min=1), help="Devices to use.")
@_options.wandb
def sweep(**options: Any) -> None:
    """Run the grid of options in FILE, and put the scores in one table. Exits with 1 if a run failed."""
    from painjax.analysis.tables import markdown

    table = painjax.sweep(**options)
    click.echo(markdown(table), nl=False)
    if "comparison" in table.attrs:
        click.echo(f"\n{table.attrs['comparison']}", err=True)
    sys.exit(int((table["status"] == "failed").any()))
