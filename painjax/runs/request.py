"""From the arguments of `painjax.run` to a plan and the folder that it belongs in."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

from painjax.datasets.sources import load_windows, source_of
from painjax.errors import PainjaxError, choose
from painjax.records.folder import CONFIG, Run, existing_run
from painjax.records.record import Identity, Record
from painjax.runs.arguments import Arguments
from painjax.runs.describe import identify
from painjax.runs.execute.tracking import Mode
from painjax.runs.plan import Command, Loader, Plan
from painjax.runs.recognition import default_name, difference, name_stem, say_if_dated, settle, with_stored_sensors
from painjax.training.stage import Resources

RUNS = Path("runs")


@dataclass(frozen=True, eq=False)
class Request:
    plan: Plan
    identity: Identity
    path: Path
    resources: Resources
    reuse: Run | None
    fit_all: bool
    wandb: Mode
    group: str | None = None  # For W&B.

    def stored_run(self) -> Run | None:
        """The run that has begun in this folder. Another run there is refused."""
        run = existing_run(self.path)
        if run and (changed := difference(run.record, self.plan)):
            raise PainjaxError(f"{run.path} holds a run with {changed}. Give another --out.")
        if run and not same_data(run.record, self.identity):
            raise PainjaxError(
                f"{run.path} holds a run on other data ({run.record.data.name}, as it was then). Give another --out."
            )
        return run


def make_request(arguments: Arguments, load: Loader = load_windows, parent: Path = RUNS) -> Request:
    """Without `arguments.out`, the run goes into a folder under `parent`."""
    resources = arguments.resources()
    wandb: Any = choose("wandb mode", str(arguments.wandb), get_args(Mode))
    reuse = arguments.reused_run()
    command = Command.of(arguments, load)
    sources = source_of(arguments.data), None if arguments.test_data is None else source_of(arguments.test_data)
    out = None if arguments.out is None else Path(arguments.out).expanduser()
    today, refusal = None, None
    try:
        today = command.plan()
    except PainjaxError as error:  # Such as a setting that only an earlier preset had.
        refusal = error
    if today:
        identity = identify(today, *sources)
        plan, path = today, out or parent / default_name(identity)
    if not (today and _holds(path, today, identity)):
        data = today.recorded.name if today else command.windows.name
        folders = [out] if out else sorted(parent.glob(name_stem(command.choice.name, data) + "*"))
        if found := settle(command, folders, _record_in, _is_of):
            plan, path = found
            identity = identify(plan, *sources)
            if arguments.progress:
                say_if_dated(plan, today, path)
        elif refusal:
            raise refusal
    if (path / CONFIG).is_file():
        plan = with_stored_sensors(plan, _record_in(path))
    return Request(plan, identity, path, resources, reuse, bool(arguments.fit_all), wandb)


def _holds(path: Path, plan: Plan, identity: Identity) -> bool:
    if not (path / CONFIG).is_file():
        return False
    stored = _record_in(path)
    return not difference(stored, plan) and same_data(stored, identity)


def same_data(stored: Record, identity: Identity) -> bool:
    was, now = stored.data, identity.data
    # Only the channels' fingerprints cover the windows that were set aside for calibration.
    same_baseline = not identity.experiment.baseline or was.channel_fingerprints == now.channel_fingerprints
    return was.fingerprint == now.fingerprint and same_baseline


def _is_of(stored: Record, plan: Plan) -> bool:
    return stored.experiment == plan.experiment and same_data(stored, identify(plan))


def _record_in(folder: Path) -> Record:
    return _remembered(folder, (folder / CONFIG).read_bytes())


@lru_cache(maxsize=1024)
def _remembered(folder: Path, contents: bytes) -> Record:
    """Every run of a sweep looks through the others' records."""
    return Run(folder).record
