"""What the EEG methods share: their channels, preprocessing, grid and linear heads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

import numpy as np
from jaxtyping import Float, Int
from pydantic import Field

from painjax.data.problem import Problem
from painjax.data.sensors import SCALP_CHANNELS, kind_of
from painjax.errors import PainjaxError, listing
from painjax.methods.common.description import Facts, Reference, fitted, held_out, loss, series, trained
from painjax.methods.common.method import PaperData
from painjax.records.experiment import Preset
from painjax.settings import Counts, Positive
from painjax.signal.spectrum import FULL_BAND, ORDER, bands_at
from painjax.signal.steps import Crop, Filter, Resample, Scale, Step
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import TrainingSet
from painjax.training.networks.network import Network
from painjax.training.networks.schedule import Schedule
from painjax.training.networks.selection_stage import Cell, SelectOn, grid_stages
from painjax.training.stage import Stage

_HIGHEST_RATE = {"paper": 256.0, "quick": 128.0}

PAPER_SCHEDULE = Schedule(
    epochs=500, batch_size=500, learning_rate=1e-3, plateau_patience=30, plateau_on="training", plateau_delta=0.01
)


def require_two_classes(method: str, training: TrainingSet) -> None:
    if len(np.unique(training.y)) < 2:
        raise PainjaxError(
            f"{method} needs two classes to train on, but one fold's training windows (subject "
            f"{listing(np.unique(training.subject))}) have one. Use another --split, or leave them out with --where."
        )


def class_scores(
    weights: Float[np.ndarray, "feature decision"],
    offsets: Float[np.ndarray, " decision"],
    seen: Int[np.ndarray, " class"],
    classes: int,
) -> Arrays:
    """`features @ weights + offsets` has a column a class, with -inf for one that training never saw."""
    all_weights, all_offsets = np.zeros((len(weights), classes)), np.full(classes, -np.inf)
    all_offsets[seen] = 0
    decided = seen[-len(offsets) :]  # Two classes share one decision, for the second.
    all_weights[:, decided], all_offsets[decided] = weights, offsets
    return {"weights": all_weights, "offsets": all_offsets}


def eeg_channels(problem: Problem) -> tuple[str, ...]:
    """The electrodes; and with them the channels whose names tell nothing, if those are the greater part."""
    kinds = {name: problem.sensor_of(name) or kind_of(name) for name in problem.channels}
    channels = tuple(name for name, kind in kinds.items() if kind in ("eeg", None))
    if not channels:
        raise PainjaxError(
            f"This method is for EEG, and {problem.dataset} has only {listing(problem.channels)}. "
            "Try --data simulated-eeg, or name the channels to use all the same with --channels."
        )
    electrodes = tuple(name for name in channels if kinds[name])
    # A cap with a numbering of its own has a few names that look like sites, as in E1 to E128 with Cz.
    return electrodes if 2 * len(electrodes) >= len(channels) else channels


def eeg_steps(preset: Preset, problem: Problem) -> tuple[Step, ...]:
    bands_at(problem.fs)  # Refuses a rate that is too low, in words that fit EEG.
    steps: list[Step] = [Filter(low=FULL_BAND[0], high=FULL_BAND[1], order=ORDER)]
    if problem.dataset == "brain-mediators" and problem.length >= 2.5 * problem.fs:
        steps.append(Crop(start=0.5, stop=2.5))
    if problem.fs > _HIGHEST_RATE[preset]:
        steps.append(Resample(fs=_HIGHEST_RATE[preset], method="fourier"))
    if preset == "quick":
        steps.append(Scale(over="subject"))
    return tuple(steps)


def network_steps(preset: Preset, problem: Problem) -> tuple[Step, ...]:
    # The networks begin with batch norm, but its epsilon drowns EEG in volts. One factor for all channels mends that.
    unit_free = (Scale(over="train", statistic="pooled"),) if preset == "paper" else ()
    return (*eeg_steps(preset, problem), *unit_free)


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The temporal filters to try: every count with every length."""

    filters: Counts
    kernel_seconds: Annotated[tuple[Positive, ...], Field(min_length=1)]
    select_on: SelectOn = "validation"
    # The share of a fold's training subjects, or of one subject's training windows, that validates the cells.
    select_share: Annotated[float, Field(gt=0, lt=1)] = 0.2

    @property
    def cells(self) -> list[tuple[int, float]]:
        return list(dict.fromkeys(product(self.filters, self.kernel_seconds)))

    def stages(self, name: str, network: Callable[[int, int], Network], settings: Any, problem: Problem) -> list[Stage]:
        """`network` takes the count of filters and their length in samples."""
        cells = []
        for filters, seconds in self.cells:
            samples = round(seconds * problem.fs)
            if not 1 <= samples < problem.length:
                raise PainjaxError(
                    f"A kernel of {seconds:g} s is {samples} samples, and the windows of {problem.dataset} have "
                    f"{problem.length}. Set kernel_seconds from {1 / problem.fs:.3g} to under "
                    f"{problem.length / problem.fs:.3g}, or cut longer windows."
                )
            cells.append(Cell({"filters": filters, "kernel_seconds": seconds}, network(filters, samples)))
        return grid_stages(name, cells, settings, self.select_on, self.select_share)

    @property
    def leaks(self) -> tuple[str, ...]:
        count = len(self.cells)
        sentence = f"The best of {count} filter settings was picked on the very windows that are scored."
        return (sentence,) if count > 1 and self.select_on == "test" else ()

    @property
    def notes(self) -> tuple[str, ...]:
        count = len(self.cells)
        sentence = (
            f"Each fold picks one of {count} filter settings on a part of its training data, "
            "then trains that one on all of it."
        )
        return (sentence,) if count > 1 and self.select_on == "validation" else ()


def temporal_in_words(grid: Grid) -> str:
    filters, seconds = (series(dict.fromkeys(values), "or") for values in (grid.filters, grid.kernel_seconds))
    return f"{filters} temporal filter{'s' * (filters != '1')} of {seconds} s"


def describe_grid(grid: Grid, schedule: Schedule, facts: Facts, added: str = "") -> Iterator[str]:
    if len(grid.cells) == 1:
        yield from fitted(schedule, facts, added)
        return
    yield f"The loss was {loss(facts)}{added}."
    yield trained("Each network", schedule, facts)
    if grid.select_on == "validation":
        yield (
            f"Each fold chose among the {len(grid.cells)} settings of the temporal filters by the loss on "
            f"{held_out(facts, grid.select_share)}, held out for this, and then trained that setting again."
        )
    else:
        yield f"Of the {len(grid.cells)} settings of the temporal filters, the best on the test windows was kept."


BUITRAGO_2025 = Reference(
    "buitrago2025",
    "misc",
    "Buitrago-Osorio, Santiago; Gil-Gonzalez, Julian; Álvarez-Meza, Andrés Marino; Cárdenas-Peña, David; "
    "Orozco-Gutiérrez, Álvaro Ángel",
    2025,
    "EEG-Based Pain Detection Using Kernel Spectral Connectivity Network with Preserved Spatio-Frequency "
    "Interpretability",
    "Preprint, Preprints.org",
    {"doi": "10.20944/preprints202503.1899.v1"},
)
# An epoch is one step on any data, so no count of training windows is given.
EEG_DATA = PaperData(51, 6120, 256, 512, tuple(SCALP_CHANNELS))


def bands_in_words(facts: Facts) -> str:
    fs = facts.record.preprocessed.fs
    return series(f"{name} ({low:g}–{min(high, fs / 2):g} Hz)" for name, (low, high) in bands_at(fs).items())
