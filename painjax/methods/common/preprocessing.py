"""Preprocessing that several methods' presets share."""

from painjax.data.problem import Problem
from painjax.records.experiment import Preset
from painjax.signal.steps import AddDifferences, Arcsinh, Rectify, Resample, Scale, Step, SubtractFirst


def slow_trace_steps(problem: Problem, length: int) -> tuple[Step, ...]:
    # Averaging would cancel a muscle's or a pulse's fast swings; their size is what remains informative.
    fast = tuple(name for name in problem.channels if problem.sensor_of(name) in ("emg", "bvp"))
    return (*([Rectify(channels=fast)] if fast else []), Resample(length=min(length, problem.length), method="mean"))


def response_steps(problem: Problem, length: int = 46) -> tuple[Step, ...]:
    """A short trace of the change since the window began, and its slope, on each subject's own scale."""
    return (*slow_trace_steps(problem, length), SubtractFirst(), AddDifferences(), Scale(over="subject"), Arcsinh())


def farmani_steps(preset: Preset, problem: Problem) -> tuple[Step, ...]:
    if preset == "quick":
        return response_steps(problem)
    return (Resample(length=138, method="linear"), Scale(over="subject"))
