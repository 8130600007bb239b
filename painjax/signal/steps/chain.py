"""A sequence of steps: its type, running it, and what it fits to whom."""

from collections.abc import Sequence
from itertools import groupby
from typing import Annotated, Any, TypeGuard, get_args

import numpy as np
from pydantic import Field

from painjax.data.detection import STRETCH
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.signal.blockwise import through_in_blocks
from painjax.signal.scaling import Statistic
from painjax.signal.steps.relative import Arcsinh, MatchSubject, PersonalStep, Scale, UprightPulse
from painjax.signal.steps.running import RunningScale, RunningStep, RunningUpright
from painjax.signal.steps.shaping import (
    AddChange,
    AddDifferences,
    AddRates,
    AddSwings,
    AddViews,
    Crop,
    Detrend,
    Filter,
    Pad,
    Rectify,
    Resample,
    SubtractFirst,
)

Step = Annotated[
    Resample
    | Filter
    | Detrend
    | Rectify
    | UprightPulse
    | AddRates
    | Crop
    | Pad
    | SubtractFirst
    | AddDifferences
    | AddChange
    | AddViews
    | AddSwings
    | MatchSubject
    | Arcsinh
    | Scale
    | RunningScale
    | RunningUpright,
    Field(discriminator="step"),
]
"""The type of any built-in step, for a config's `preprocess: tuple[Step, ...]`.

A step is a frozen dataclass that is called with `Windows` and gives them back with other signals, still as
(window, time, channel). Its `step` field names it in config.json and in `--set`.
"""


_BUILT_IN = get_args(get_args(Step)[0])
_WINDOWS_TO_PROBE = 16

# All that is fitted to people, as a tree of plain arrays. Each step and stage has a branch. A part whose branch is
# empty fits it on the windows that it is given, so a first pass is the fit, and later passes apply it.
Fitted = dict[Any, Any]


def preprocess(windows: Windows, steps: Sequence[Step], fitted: Fitted | None = None) -> Windows:
    """`fitted` holds each step's state by its position. What it lacks is fitted on these windows, and added to it."""
    if any(scales_over([step], "train") for step in steps[:-1]):
        raise PainjaxError("Scaling over the training set must be the last preprocessing step. Move it there.")
    fitted = {} if fitted is None else fitted
    # No step is shown a label or a rating, so not even a user's own can leak one.
    done = windows.replace(y=np.full(len(windows), np.nan), classes=None, meta={})
    for by_window, group in groupby(enumerate(steps), lambda pair: _treats_each_window_alone(pair[1])):
        if by_window:
            alone: list[Any] = [step for _, step in group]
            done = through_in_blocks(done, alone)
            continue
        for position, step in group:
            if isinstance(step, RunningStep):
                done = step.along(done, _stretches(windows), fitted.setdefault(position, {}))
            elif _is_personal(step):
                if position not in fitted:
                    fitted[position] = step.fit(done)
                done = step.apply(done, fitted[position])
            else:
                done = step(done)
            if not isinstance(done, Windows) or not np.array_equal(done.window, windows.window):
                raise PainjaxError(f"The step {step} must give the same windows back: use windows.with_signals(X).")
    return done.replace(y=windows.y, classes=windows.classes, meta=windows.meta)


def preprocess_against(
    baseline: Windows | None, windows: Windows, steps: Sequence[Step]
) -> tuple[Windows | None, Windows]:
    """Both after the steps, with each person fitted on their baseline if there is one."""
    fitted: Fitted = {}
    return baseline and preprocess(baseline, steps, fitted), preprocess(windows, steps, fitted)


def reading_other_windows(steps: Sequence[Step], windows: Windows) -> str | None:
    """The name of a user's step whose result for a window depends on other windows, and that keeps no state for it."""
    few = windows.take(np.arange(min(len(windows), _WINDOWS_TO_PROBE)))
    for position, step in enumerate(steps):
        if type(step) in _BUILT_IN or isinstance(step, RunningStep) or _is_personal(step):
            continue
        given = preprocess(few, steps[:position])
        together = preprocess(given, [step]).X
        try:
            with np.errstate(all="ignore"):
                alone = np.concatenate([preprocess(given.take(row), [step]).X for row in np.arange(len(few))[:, None]])
        except (ArithmeticError, LookupError, ValueError, PainjaxError):  # It needs several.
            return type(step).__name__
        if not np.allclose(alone, together, rtol=1e-3, atol=1e-5 * np.nanstd(together), equal_nan=True):
            return type(step).__name__
    return None


def _stretches(windows: Windows) -> np.ndarray:
    if STRETCH not in windows.meta:
        raise PainjaxError(
            f"A running step follows a recording in time, and {windows.name} holds separate windows. "
            "Give a recording; or, in a run without --detect, use the step scale."
        )
    return windows.meta[STRETCH]


def _is_personal(step: object) -> TypeGuard[PersonalStep]:
    """A subclass with a call of its own may do more in it than fit and apply."""
    return isinstance(step, PersonalStep) and type(step).__call__ is PersonalStep.__call__


def _treats_each_window_alone(step: Step) -> bool:
    """Of a user's own step, nothing is known."""
    return type(step) in _BUILT_IN and not isinstance(step, PersonalStep | RunningStep)


def scales_over(steps: Sequence[Step], over: str) -> bool:
    return any(isinstance(step, Scale) and step.over == over for step in steps)


def adapts_to_subject(steps: Sequence[Step]) -> bool:
    """A pulse's direction is not counted: each window can tell its own."""
    personal = (step for step in steps if isinstance(step, PersonalStep) and not isinstance(step, UprightPulse))
    return any(not isinstance(step, Scale) or step.over == "subject" for step in personal)


def train_scaling(steps: Sequence[Step]) -> Statistic | None:
    """The statistic that each fold must fit on its training windows, if any."""
    return next((step.statistic for step in steps if isinstance(step, Scale) and step.over == "train"), None)
