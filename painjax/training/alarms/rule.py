"""The rule that turns successive outputs into alarms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from painjax.training.checkpoints import Arrays

ALARMS = "alarms"  # The stage that holds the rule.
# Times the budget of false alarms. A rule is chosen for each, so that the report's curve is as honest as its score.
BUDGETS = (0.125, 0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)

Outputs = Float[np.ndarray, " window"]  # The probability of an event.
Marks = Bool[np.ndarray, "threshold window"]


class AlarmRule(NamedTuple):
    """An alarm begins where the mean of the last outputs is over the threshold, unless one began within the pause."""

    threshold: float
    smoothing: int  # In windows, like the pause.
    pause: int


def rule_of(models: Sequence[Arrays], budget: float = 1.0) -> AlarmRule:
    """From the alarm stage of one fold, or of several whose outputs are averaged."""
    at = BUDGETS.index(budget)
    threshold, merit = (np.mean([model[name][at] for model in models], axis=0) for name in ("threshold", "merit"))
    best = int(np.argmax(merit))
    return AlarmRule(float(threshold[best]), int(models[0]["smoothing"][best]), int(models[0]["pause"][best]))


class Alarms:
    """The rule along one stretch, given any number of outputs at a time."""

    def __init__(self, rule: AlarmRule) -> None:
        self._rule, self._earlier, self._wait = rule, np.zeros(rule.smoothing - 1), 0

    def push(self, outputs: Outputs) -> tuple[Bool[np.ndarray, " window"], Bool[np.ndarray, " window"]]:
        """Where an alarm begins, and where the smoothed output is over the threshold."""
        over = smoothed(outputs, self._rule.smoothing, self._earlier) > self._rule.threshold
        [begins] = beginnings(over[None], self._rule.pause, self._wait)
        ready = np.flatnonzero(begins)[-1] + self._rule.pause if begins.any() else self._wait
        self._earlier, self._wait = np.r_[self._earlier, outputs][len(outputs) :], max(0, int(ready) - len(outputs))
        return begins, over


def smoothed(outputs: Outputs, count: int, earlier: Outputs | None = None) -> Outputs:
    """Zeros come before a stretch, so that its first windows, on an unsettled scale, count for less."""
    joined = np.r_[np.zeros(count - 1) if earlier is None else earlier, outputs]
    return np.sum([joined[lag : lag + len(outputs)] for lag in range(count)], axis=0) / count


def beginnings(over: Marks, pause: int, wait: int = 0) -> Marks:
    """For many thresholds at once, by jumping from each alarm to the next."""
    count, length = over.shape
    places = np.where(over, np.arange(length, dtype=np.int32), np.int32(length))
    following = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    begins, which, at = np.zeros_like(over), np.arange(count), np.full(count, wait)
    while (going := at < length).any():
        which = which[going]
        at = following[which, at[going]]
        begins[which[at < length], at[at < length]] = True
        at = at + pause
    return begins
