"""Telling whether a stored run or study is the one that a command means.

It is if the settings agree today, and also if the same command made it when the defaults were others.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from painjax.console import say
from painjax.data.first_sensors import first_sensor_of
from painjax.data.problem import Problem
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose, listing
from painjax.own_models.choice import Choice
from painjax.records.experiment import Experiment
from painjax.records.record import Identity, Record, Resolved
from painjax.runs.plan import Command, Plan, select
from painjax.settings import flatten, to_json

Stored = TypeVar("Stored", bound=Resolved)


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(to_json(values), sort_keys=True).encode()).hexdigest()[:8]


def name_stem(method: str, data: str) -> str:
    return "-".join(re.sub(r"[^\w.-]+", "-", part)[:40] for part in (method, data.rsplit(".", 1)[0])) + "-"


def default_name(identity: Identity) -> str:
    """Named by its settings, so the same command finds it again and another does not collide."""
    decisive = [identity.experiment, identity.settings, identity.data.fingerprint]
    decisive += [identity.data.channel_fingerprints] if identity.experiment.baseline else []
    decisive += [identity.model.bytecode] if identity.model else []
    return name_stem(identity.experiment.method, identity.data.name) + digest(decisive)


def differences(stored: Any, wanted: Any) -> list[str]:
    was, now = flatten(stored), flatten(wanted)
    return [f"{key} ({was.get(key)} there, {now.get(key)} now)" for key in was | now if was.get(key) != now.get(key)]


def difference(stored: Resolved, plan: Plan) -> str | None:
    """In words, how `stored` differs from the plan in anything but its data."""
    if stored.experiment.method == plan.choice.name and not plan.choice.made(stored):
        return f"another version of the model {plan.choice.name}: its code or its values have changed"
    # Read as the method's config, so that a field added since the run was made takes its default.
    changed = differences(stored.experiment, plan.experiment) or differences(plan.choice.config_of(stored), plan.config)
    return f"other settings: {listing(changed, 4)}" if changed else None


def readings(windows: Windows, experiment: Experiment, test: Windows | None, stored: Resolved) -> Iterator[Windows]:
    """The task's windows; then with classes in the alphabet's order, as release 0.1.0 had those not given one."""
    yield select(windows, experiment, test)
    if stored.asked is None:
        yield select(windows, experiment, test, alphabetical=True)


def with_stored_sensors(plan: Plan, record: Record) -> Plan:
    problems = (record.recorded, record.preprocessed)
    sensors = {name: problem.sensor_of(name) for problem in problems for name in problem.channels}
    return replace(plan, recorded=plan.recorded.replace(sensors=sensors))


def settle(
    command: Command,
    folders: Iterable[Path],
    read: Callable[[Path], Stored],
    is_of: Callable[[Stored, Plan], bool],
) -> tuple[Plan, Path] | None:
    """The first of `folders` that this command made, and its plan with the settings stored there."""
    for folder in folders:
        with suppress(PainjaxError, OSError):  # Whatever else lies there is not this command's.
            stored = read(folder)
            for plan in _former_plans(command, stored):
                if is_of(stored, plan):
                    return plan, folder
    return None


def say_if_dated(plan: Plan, today: Plan | None, folder: Path) -> None:
    def defaults(of: Plan) -> dict[str, Any]:
        task = {"channels": of.recorded.channels, "classes": of.recorded.classes, "level": dict(of.recorded._levels)}
        return task | {"stratified folds": of.experiment.stratified, "settings": of.config}

    changed = differences(defaults(plan), defaults(today)) if today else ["the defaults"]
    if changed:
        say(
            f"{folder} keeps the settings it began with. painjax has since changed {listing(changed, 3)}. "
            "For today's, give a new --out."
        )


def experiment_as_stored(command: Command, stored: Resolved) -> Experiment:
    """The command's, with what it leaves to painjax filled in from `stored`."""
    found = {name: getattr(stored.experiment, name) for name in ("channels", "stratified", "baseline")}
    return replace(command.experiment, **found)


def _former_plans(command: Command, stored: Resolved) -> Iterator[Plan]:
    choice = command.choice
    experiment = experiment_as_stored(command, stored)
    # A study stores the split of its own trials, so the split is left to `is_of`.
    if replace(experiment, split=stored.experiment.split) != stored.experiment or not choice.made(stored):
        return
    if stored.asked is None:
        sensors = {name: first_sensor_of(name) for name in command.windows.channels}
        command = replace(command, windows=command.windows.replace(sensors=sensors))
    if stored.asked != command.asked and (stored.asked or _first_channels(command) != experiment.channels):
        return
    config = choice.config_of(stored)
    for recorded in readings(command.windows, experiment, command.test, stored):
        if stored.asked or config == command.configure(_first_preset(choice), recorded):
            yield replace(command.plan_for(recorded, config, experiment.stratified), asked=stored.asked)


def _first_channels(command: Command) -> tuple[str, ...]:
    method = command.choice.method
    channels = command.experiment.channels or (method.first_channels or method.channels)(Problem.of(command.windows))
    return tuple(choose("channel", name, command.windows.channels) for name in channels)


def _first_preset(choice: Choice) -> Callable[..., Any]:
    return choice.method.first_preset or choice.method.preset
