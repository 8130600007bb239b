"""How long a stage will train, from its pace so far. Being measured, it holds on any device."""

from time import monotonic

from painjax.console import say

_LONG = 3600
_SECONDS_TO_JUDGE_BY, _SECONDS_WORTH_SAYING = 5, 40
_BURST = 0.01  # Seconds. Folds that train together report one right after another.


class Forecast:
    """It speaks once, and only of a stage that is still worth leaving alone."""

    def __init__(self, stage: str, folds: int, later_stages: int, suggest_quick: bool) -> None:
        self._stage, self._folds, self._later, self._suggest_quick = stage, folds, later_stages, suggest_quick
        self._latest = monotonic(), 0.0
        self._marks: list[tuple[float, float]] = []  # The time and the work done at the end of each burst.
        self._judged = False

    def advance(self, folds: float) -> None:
        now, (then, done) = monotonic(), self._latest
        if now - then > _BURST and not self._judged:
            self._marks.append(self._latest)
            self._judge()
        self._latest = now, done + folds

    def _judge(self) -> None:
        """By the later half of the marks, since the first hold the compiling and whatever was resumed."""
        (began, before), (now, done) = self._marks[min(len(self._marks) // 2 + 1, len(self._marks) - 1)], self._latest
        if now - began < _SECONDS_TO_JUDGE_BY or done <= before:
            return
        self._judged = True
        left = (self._folds - done) * (now - began) / (done - before)
        if left < _SECONDS_WORTH_SAYING:
            return
        text = f"At this pace, stage {self._stage} takes {duration(left)} more."
        if self._later:
            text += f" {self._later} more stages follow." if self._later > 1 else " One more stage follows."
        if self._suggest_quick and left * (1 + self._later) >= _LONG:
            text += " That is long: --preset quick trains a smaller model, in far less time."
        say(text)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"roughly {float(f'{round(seconds / size):.2g}'):.0f} {unit}"
    return "about a minute"
