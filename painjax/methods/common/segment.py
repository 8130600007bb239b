"""The stretch of each window that a model sees, and its shifted copies, which are cut on the device."""

from dataclasses import dataclass
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from pydantic import Field

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.settings import NonNegative, Positive

Batch = Float[Array, "batch time channel"]


@dataclass(frozen=True, kw_only=True)
class Segment:
    """Times are in seconds from the stimulus onset, or from the window's first sample if the data has no onset."""

    start: Annotated[float, Field(allow_inf_nan=False)] | None = None  # By default the window's first sample.
    seconds: Positive | None = None  # By default up to its last.
    # Training also sees the segment moved by each multiple of `shift_step` up to `max_shift`, in both directions.
    max_shift: Annotated[NonNegative, Field(le=600)] = 1.0
    shift_step: Annotated[Positive, Field(ge=0.001)] = 0.25

    @property
    def shifts(self) -> np.ndarray:
        reach = int(self.max_shift / self.shift_step + 1e-9)
        return self.shift_step * np.arange(-reach, reach + 1)


@dataclass(frozen=True)
class SegmentSamples:
    """A segment in samples."""

    first: int
    length: int
    training_firsts: tuple[int, ...]

    def view(self, x: Batch) -> Batch:
        return x[:, self.first : self.first + self.length]

    def augment(self, key: Array, x: Batch) -> Batch:
        """Each window at a shift of its own, the same for all its channels."""
        firsts = jax.random.choice(key, jnp.array(self.training_firsts), (len(x),))
        return jax.vmap(lambda window, first: jax.lax.dynamic_slice_in_dim(window, first, self.length))(x, firsts)


def covers(problem: Problem, start: float | np.ndarray, seconds: float) -> np.ndarray:
    """Whether the windows hold these stretches, to within half a sample."""
    first = (np.asarray(start) - (problem.start or 0)) * problem.fs
    return (first > -0.5) & (first + seconds * problem.fs < problem.length + 0.5)


def _span(segment: Segment, problem: Problem) -> tuple[float, float]:
    begin = problem.start or 0
    end = begin + problem.length / problem.fs
    start = begin if segment.start is None else segment.start
    seconds = segment.seconds or end - start
    if seconds * problem.fs < 1 or not covers(problem, start, seconds):
        raise PainjaxError(
            f"The segment from {start:g} to {start + seconds:g} s must be a sample or more within the windows of "
            f"{problem.dataset}, which run from {begin:g} to {end:g} s. Change segment.start or segment.seconds."
        )
    return start, seconds


def cuts_of(segment: Segment, problem: Problem) -> SegmentSamples:
    """Shifts that would leave the recording are dropped."""
    start, seconds = _span(segment, problem)
    length = min(round(seconds * problem.fs), problem.length)

    def first_sample(time: float) -> int:
        return min(round((time - (problem.start or 0)) * problem.fs), problem.length - length)

    shifted = start + segment.shifts
    firsts = {first_sample(time) for time in shifted[covers(problem, shifted, seconds)].tolist()}
    return SegmentSamples(first_sample(start), length, tuple(sorted(firsts)))


def describe(segment: Segment, problem: Problem) -> str:
    (start, seconds), used = _span(segment, problem), len(cuts_of(segment, problem).training_firsts)
    origin = "the window's start" if problem.start is None else "the stimulus onset"
    seen = f"The model sees {start:.3g} to {start + seconds:.3g} s from {origin}."
    if len(segment.shifts) == 1:
        return f"{seen} Training used no shifted windows."
    counted = f"{seen} Training used {used} of the {len(segment.shifts)} shifted windows"
    if used == 1:
        return f"{counted}: the recording leaves no room for more. A shorter segment.seconds makes room."
    return counted + ("." if used == len(segment.shifts) else ", all that the recording allows.")
