"""Answering a command with the run that it has finished before, without loading the method or JAX.

`make_request` needs the method to see whether its defaults have changed. They cannot have, if painjax's code, the
command and the data are all as they were. In any doubt this gives way to it.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from painjax.data.checks.finding import tell
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.methods import METHODS
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.runs.arguments import Arguments
from painjax.runs.describe import identify, own_code
from painjax.runs.execute.repair import refresh
from painjax.runs.plan import Command, Loader, Plan, remembering_loader, select
from painjax.runs.recognition import default_name, experiment_as_stored
from painjax.runs.request import RUNS, Request, make_request, same_data
from painjax.training.checkpoints.completeness import is_complete
from painjax.training.machine import hosts


def repeat_or_request(arguments: Arguments) -> Run | Request:
    load = remembering_loader()
    return _repeat(arguments, load) or make_request(arguments, load)


def _repeat(arguments: Arguments, load: Loader) -> Run | None:
    by_name = isinstance(arguments.method, str) and arguments.method in METHODS
    if not by_name or arguments.wandb != "off" or hosts.place()[1] > 1:
        return None
    if not (runs := list(_finished_by_this_code(arguments))):
        return None
    # Bad options are refused even where nothing is left to train.
    arguments.resources()
    arguments.reused_run()
    command = Command.of(arguments, load)
    for run in runs:
        if (recorded := _windows_of(command, run.record)) and is_complete(run, arguments.fit_all):
            tell(run.record.findings)
            refresh(run, recorded)
            return Run(run.path)
    return None


def _finished_by_this_code(arguments: Arguments) -> Iterator[Run]:
    for folder in RUNS.glob(f"{arguments.method}-*") if arguments.out is None else [Path(arguments.out)]:
        with suppress(PainjaxError, OSError):
            run = Run(folder)
            in_place = arguments.out is not None or folder.name == default_name(run.record)
            if in_place and run.finished and run.record.code == own_code() and not run.record.model:
                yield run


def _windows_of(command: Command, record: Record) -> Windows | None:
    """The task's windows, if this command on this data made the record."""
    experiment = experiment_as_stored(command, record)
    if (experiment, command.asked) != (record.experiment, record.asked):
        return None
    recorded = select(command.windows, experiment, command.test)
    identity = identify(Plan(command.choice, experiment, record.settings, recorded, record.asked))
    return recorded if same_data(record, identity) and identity.recorded == record.recorded else None
