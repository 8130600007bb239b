import atexit
import gc
from typing import Any

import click

import painjax
from painjax.cli import _help, _options


@click.command("run", cls=_options.SettingsCommand, headings=_help.TRAINING_OPTIONS)
@click.argument("method")
@_options.experiment
@click.option("--detect", metavar="LABEL", help="Find these events along the whole recordings in --data.")
@click.option("--length", type=float, metavar="S", help="With --detect, the seconds in a window.")
@click.option("--step", type=float, metavar="S", help="Seconds between windows. Default: 1.")
@click.option("--hit", metavar="A:B", help="Seconds after an onset at which an alarm hits. Default: 0 to --length.")
@click.option(
    "--false-alarms", type=float, metavar="N", help="False alarms a minute to set the threshold for. Default: 1."
)
@click.option("--test-data", metavar="NAME|PATH", help="Cross-dataset test: train on all of --data, test on this.")
@click.option("--test-classes", metavar="A,B", help="Its classes, matched in order with --classes.")
@click.option("--train-also", metavar="NAME|PATH", help="Another study that every fold trains on too.")
@click.option("--also-classes", metavar="A,B", help="Its classes, matched in order with --classes.")
@click.option("--start-from", metavar="RUN", help="Fine-tune this run's network in every fold.")
@click.option("--freeze", is_flag=True, help="With --start-from, train only the output layer.")
@click.option("--train-only", metavar="S1,S2", help="Subjects that are never tested.")
@click.option("--train-subjects", type=click.IntRange(min=1), help="Train each fold on only this many subjects.")
@click.option(
    "--optimism", is_flag=True, help="Also report what picking the best epoch on the test subjects would claim."
)
@click.option(
    "--permutations",
    type=click.IntRange(min=0),
    default=0,
    help="A permutation test with this many shuffles of the labels.",
)
@click.option(
    "--covariates", metavar="A,B", help="Possible confounds, such as age,sex, for a control model to predict from."
)
@click.option("--fit-all", is_flag=True, help="Also fit a model on all subjects, for predict.")
@click.option("--reuse", metavar="RUN", help="Copy the stages of this run whose settings agree.")
@click.option("--checkpoint-seconds", type=float, default=60.0, show_default=True, help="Seconds between checkpoints.")
@_options.wandb
@click.option("--coordinator", metavar="HOST:PORT|auto", help="Share the folds with other processes.")
@click.option("--processes", type=click.IntRange(min=1), help="How many take part. Default: from the scheduler.")
@click.option("--process", type=click.IntRange(min=0), help="Which of them this is, from 0.")
def command(coordinator: str | None, processes: int | None, process: int | None, **options: Any) -> None:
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
