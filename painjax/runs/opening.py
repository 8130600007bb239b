"""What a run says before it trains, and what it notes of each sitting."""

from datetime import UTC, datetime

import numpy as np

from painjax.analysis.report.wording import data_name, task_sentence
from painjax.console import say, warn
from painjax.errors import listing
from painjax.files import write_json
from painjax.records.folder import CONFIG, Run
from painjax.records.record import Sitting
from painjax.runs.describe import versions
from painjax.runs.request import Request
from painjax.settings import to_json
from painjax.training import hosts
from painjax.training.devices import claim_devices


def this_sitting(request: Request) -> Sitting:
    devices = claim_devices(request.resources.devices)
    return Sitting(
        began=datetime.now(UTC).isoformat(timespec="seconds"),
        backend=devices[0].platform,
        devices=tuple(device.device_kind for device in devices),
        processes=hosts.place()[1],
        folds_at_once=request.resources.folds_at_once,
        versions=versions(),
    )


def note_sitting(run: Run, sitting: Sitting) -> None:
    earlier = run.record.sittings
    # Those of the first sitting and of the last, as folds of both are in the run.
    then = [run.record.versions, *(one.versions for one in earlier[-1:])]
    changed = {
        f"{name} {old[name]} to {now}": None
        for old in then
        for name, now in sitting.versions.items()
        if old.get(name, now) != now
    }
    if earlier and earlier[-1].backend != sitting.backend:
        changed[f"{earlier[-1].backend} to {sitting.backend}"] = None
    if changed:
        warn(
            f"{run.path} resumes after a change from {listing(changed)}. Its folds may then differ slightly from an "
            "unbroken run's; config.json lists each sitting. For one version throughout, give a new --out."
        )
    write_json(run.path / CONFIG, run.config | {"sittings": to_json([*earlier, sitting])})


def announce(request: Request, run: Run, sitting: Sitting) -> None:
    record, windows, count = run.record, request.plan.recorded, len(sitting.devices)
    if windows.classes is None:
        labels = f"Regression on values from {windows.y.min():g} to {windows.y.max():g}"
    else:
        labels = "Classes: " + listing(map("{} ({} windows)".format, windows.classes, np.bincount(windows.y)))
    kind = "" if sitting.devices[0] == sitting.backend else f" ({sitting.devices[0]})"
    folds, stages = len(record.folds), len(record.stages)
    lines = (
        f"{record.experiment.method} on {data_name(record)}, into {run.path}",
        f"Channels: {listing(windows.channels)}; {windows.length / windows.fs:.3g} s at {windows.fs:g} Hz.",
        f"{labels}. {task_sentence(record) or ''}".strip(),
        f"{record.data.subjects} subjects in {folds} fold{'s' * (folds > 1)} ({record.experiment.split})"
        + f", {stages} stages" * (stages > 1)
        + f"; back end {sitting.backend}, {count} device{'s' * (count > 1)}{kind}"
        + f" in each of {sitting.processes} processes" * (sitting.processes > 1)
        + ".",
    )
    say("\n".join(lines))
