import atexit
import gc
from typing import Any

import click

import painjax
from painjax.cli import _help, _options


@click.command("run", cls=_options.SettingsCommand, headings=_help.TRAINING_OPTIONS)
@click.argument("method")
@_options.of_a_run()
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
