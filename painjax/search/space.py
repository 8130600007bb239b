"""What `tune` searches, and in which order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from painjax.errors import PainjaxError
from painjax.settings import flatten, override
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.stage import Stage

_RATE_REACH = 10
_MOST_DROPOUT = 0.5


@dataclass
class Phase:
    """Settings that are searched together, and the stages whose mean score judges them."""

    stages: list[str]
    ranges: dict[str, str] = field(default_factory=dict)


def phases(config: Any, stages: Sequence[Stage], search: Mapping[str, str]) -> list[Phase]:
    """By default each network's learning rate and dropout, stage by stage; otherwise `search`."""
    by_schedule: dict[str, Phase] = {}
    for stage in stages:
        if isinstance(stage, NetworkStage) and (path := _path_of(stage.network.schedule, config)):
            by_schedule.setdefault(path, Phase([])).stages.append(stage.name)
    whole = Phase([stages[-1].name])
    values = flatten(config)
    for path, phase in () if search else by_schedule.items():
        rate = values[f"{path}.learning_rate"]
        phase.ranges[f"{path}.learning_rate"] = f"{rate / _RATE_REACH:g}:{rate * _RATE_REACH:g}:log"
        if (dropout := _beside(path) + "dropout") in values:
            phase.ranges[dropout] = f"0.0:{_MOST_DROPOUT}"
    for key, text in search.items():
        for value in _candidates(key, text):
            override(config, {key: value})  # A wrong key or value fails now, not in some trial.
        owners = [phase for path, phase in by_schedule.items() if _beside(path) and key.startswith(_beside(path))]
        (owners[0] if len(owners) == 1 else whole).ranges[key] = text
    found = [phase for phase in (*by_schedule.values(), whole) if phase.ranges]
    if not found:
        raise PainjaxError("This method has no learning rate to tune. Name what to search: --search KEY=LOW:HIGH.")
    return found


def _beside(path: str) -> str:
    return path[: path.rfind(".") + 1]


def _path_of(wanted: Any, config: Any) -> str | None:
    for entry in fields(config):
        value = getattr(config, entry.name)
        if value is wanted:
            return entry.name
        if is_dataclass(value) and (rest := _path_of(wanted, value)):
            return f"{entry.name}.{rest}"
    return None


def _candidates(key: str, text: str) -> list[Any]:
    """The choices, or a range's two ends."""
    if ":" not in text:
        return [choice.strip() for choice in text.split(",")]
    low, high, *scale = text.split(":")
    try:
        ends = [int(low), int(high)] if low.isdecimal() and high.isdecimal() else [float(low), float(high)]
        if ends[0] < ends[1] and (not scale or (scale == ["log"] and ends[0] > 0)):
            return ends
    except ValueError:
        pass
    raise PainjaxError(f"Cannot search {key}={text}. Write LOW:HIGH, LOW:HIGH:log (above 0) or A,B,C.")


def suggest(trial: Any, key: str, text: str) -> Any:
    candidates = _candidates(key, text)
    if ":" not in text:
        return trial.suggest_categorical(key, candidates)
    draw = trial.suggest_int if isinstance(candidates[0], int) else trial.suggest_float
    return draw(key, *candidates, log=text.endswith(":log"))
