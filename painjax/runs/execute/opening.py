"""What a run says before it trains, and what it notes of each attempt."""

from datetime import UTC, datetime

from painjax.analysis.report.wording import data_name, task_sentence
from painjax.console import say, warn
from painjax.errors import listing
from painjax.files import write_json
from painjax.records.folder import CONFIG, Run
from painjax.records.record import Attempt
from painjax.runs.describe import versions
from painjax.runs.plan import Plan
from painjax.settings import to_json
from painjax.training.machine import hosts
from painjax.training.machine.devices import claim_devices


def this_attempt(plan: Plan) -> Attempt:
    devices = claim_devices(plan.resources.devices)
    return Attempt(
        began=datetime.now(UTC).isoformat(timespec="seconds"),
        backend=devices[0].platform,
        devices=tuple(device.device_kind for device in devices),
        processes=hosts.place()[1],
        folds_at_once=plan.resources.folds_at_once,
        versions=versions(),
    )


def note_attempt(run: Run, attempt: Attempt) -> None:
    earlier = run.record.sittings
    # Those of the first attempt and of the last, as folds of both are in the run.
    then = [run.record.versions, *(one.versions for one in earlier[-1:])]
    changed = {
        f"{name} {old[name]} to {now}": None
        for old in then
        for name, now in attempt.versions.items()
        if old.get(name, now) != now
    }
    if earlier and earlier[-1].backend != attempt.backend:
        changed[f"{earlier[-1].backend} to {attempt.backend}"] = None
    if changed:
        warn(
            f"{run.path} resumes after a change from {listing(changed)}. Its folds may then differ slightly from an "
            "unbroken run's; config.json lists each attempt. For one version throughout, give a new --out."
        )
    write_json(run.path / CONFIG, run.config | {"sittings": to_json([*earlier, attempt])})


def announce(plan: Plan, run: Run, attempt: Attempt) -> None:
    record, windows, count = run.record, plan.recorded, len(attempt.devices)
    labels = windows.target.describe(windows.y)
    kind = "" if attempt.devices[0] == attempt.backend else f" ({attempt.devices[0]})"
    folds, stages = len(record.folds), len(record.stages)
    lines = (
        f"{record.experiment.method} on {data_name(record)}, into {run.path}",
        f"Channels: {listing(windows.channels)}; {windows.length / windows.fs:.3g} s at {windows.fs:g} Hz.",
        f"{labels}. {task_sentence(record) or ''}".strip(),
        f"{record.data.subjects} subjects in {folds} fold{'s' * (folds > 1)} ({record.experiment.split})"
        + f", {stages} stages" * (stages > 1)
        + f"; back end {attempt.backend}, {count} device{'s' * (count > 1)}{kind}"
        + f" in each of {attempt.processes} processes" * (attempt.processes > 1)
        + ".",
    )
    say("\n".join(lines))
