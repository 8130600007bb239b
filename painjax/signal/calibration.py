"""Which of a person's windows their scale is fitted on."""

from collections.abc import Sequence

from painjax.signal.steps import Arcsinh, MatchSubject, Scale, Step, adapts_to_subject


def calibrated(steps: Sequence[Step], calibration: str) -> tuple[Step, ...]:
    """With "none", one scale from each fold's training windows takes the place of each person's own."""
    if calibration == "all" or not adapts_to_subject(steps):
        return tuple(steps)

    def needs_own_scale(step: Step) -> bool:
        return isinstance(step, MatchSubject | Arcsinh) or (isinstance(step, Scale) and step.over != "window")

    return (*(step for step in steps if not needs_own_scale(step)), Scale(over="train", statistic="standard"))
