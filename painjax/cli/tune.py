import shlex
from collections.abc import Mapping
from typing import Any

import click

import painjax
from painjax.cli import _help, _options
from painjax.runs.options import flag_of


@click.command("tune", cls=_options.SettingsCommand, headings=_help.TRAINING_OPTIONS)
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
def command(method: str, data: str, **options: Any) -> None:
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
