"""A sequence of steps: its type, running it, and what it fits to whom."""

from collections.abc import Sequence
from itertools import groupby
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import Field

from painjax.data.detection import STRETCH, Sliding, runs_of
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.signal.baseline import split_off, with_baseline
from painjax.signal.blockwise import through_in_blocks
from painjax.signal.scaling import Statistic
from painjax.signal.steps.derived import AddChange, AddDifferences, AddRates, AddViews
from painjax.signal.steps.relative import Arcsinh, MatchSubject, PersonalStep, Scale, State, States
from painjax.signal.steps.running import RunningScale, RunningStep, RunningUpright
from painjax.signal.steps.shaping import Crop, Detrend, Filter, Pad, Rectify, Resample, SubtractFirst
from painjax.signal.steps.upright import UprightPulse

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


def preprocess(windows: Windows, steps: Sequence[Step], fitted: Sequence[States] = ()) -> Windows:
    """Each person's scale comes from `fitted`, or else from the baseline that the windows carry, or else from them."""
    return _through(windows, steps, fitted)[0]


def fit_steps(windows: Windows, steps: Sequence[Step]) -> list[States]:
    """What `preprocess` would fit to these people, for each step that fits anything, to apply to later windows."""
    return _through(windows, steps, ())[1]


def _through(windows: Windows, steps: Sequence[Step], fitted: Sequence[States]) -> tuple[Windows, list[States]]:
    if any(scales_over([step], "train") for step in steps[:-1]):
        raise PainjaxError("Scaling over the training set must be the last preprocessing step. Move it there.")
    # No step is shown a label or a rating, so not even a user's own can leak one.
    given, reference = with_baseline(windows.replace(y=np.full(len(windows), np.nan), classes=None, meta={}))
    done = given
    states: list[States] = []
    for by_window, group in groupby(enumerate(steps), lambda pair: _treats_each_window_alone(pair[1])):
        if by_window:
            alone: list[Any] = [step for _, step in group]
            done = through_in_blocks(done, alone)
            continue
        for position, step in group:
            if isinstance(step, RunningStep):
                done = step.along(done, *_stretches(windows, position))
            elif not isinstance(step, PersonalStep):
                done = step(done)
            elif type(step).__call__ is not PersonalStep.__call__:  # A user's subclass, with a call of its own.
                done = step(done, reference)
            else:
                own = fitted[len(states)] if fitted else step.fit(done if reference is None else done.take(reference))
                done, states = step.apply(done, own), [*states, own]
            if not isinstance(done, Windows) or not np.array_equal(done.window, given.window):
                raise PainjaxError(f"The step {step} must give the same windows back: use windows.with_signals(X).")
    return split_off(done, reference).replace(y=windows.y, classes=windows.classes, meta=windows.meta), states


def _stretches(windows: Windows, position: int) -> tuple[list[slice], State | None]:
    """For the running step at this position: where it starts afresh, or else the state that it goes on from."""
    if isinstance(windows, Sliding) and windows.past:
        return [slice(0, len(windows))], windows.past.states.setdefault(position, {})
    if STRETCH not in windows.meta:
        raise PainjaxError(
            f"A running step follows a recording in time, and {windows.name} holds separate windows. "
            "Give a recording; or, in a run without --detect, use the step scale."
        )
    return runs_of(windows.meta[STRETCH]), None


def _treats_each_window_alone(step: Step) -> bool:
    """Of a user's own step, nothing is known."""
    return type(step) in get_args(get_args(Step)[0]) and not isinstance(step, PersonalStep | RunningStep)


def scales_over(steps: Sequence[Step], over: str) -> bool:
    return any(isinstance(step, Scale) and step.over == over for step in steps)


def adapts_to_subject(steps: Sequence[Step]) -> bool:
    return scales_over(steps, "subject") or any(isinstance(step, MatchSubject) for step in steps)


def train_scaling(steps: Sequence[Step]) -> Statistic | None:
    """The statistic that each fold must fit on its training windows, if any."""
    return next((step.statistic for step in steps if isinstance(step, Scale) and step.over == "train"), None)
