"""`auto`: four views of the signals, each under a ridge head, pooled with weights from the training subjects."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from painjax.data.problem import Problem
from painjax.data.sensors import kind_of
from painjax.errors import PainjaxError, choose
from painjax.methods.common.method import Method
from painjax.methods.common.preprocessing import at_most, onset_steps, rate_steps, upright_steps
from painjax.methods.rocket import BOTH_SCALINGS, RocketConfig, rocket_stage
from painjax.models import timed_units
from painjax.records.experiment import Preset
from painjax.settings import Count
from painjax.signal.calibration import Centred, calibrated
from painjax.signal.features.extractor import Extractor
from painjax.signal.features.settings import LATEST, FeatureSettings
from painjax.signal.spectrum import log_spectrum
from painjax.signal.steps import Step, train_scaling
from painjax.training.checkpoints import Arrays
from painjax.training.classical.ensemble import Member, Pool
from painjax.training.classical.ranks import quantiles_of, ranked
from painjax.training.classical.ridge import Features
from painjax.training.classical.ridge_stage import RidgeStage
from painjax.training.classical.shared_table import shared_by_folds
from painjax.training.stage import Signals, Stage

_ROWS_TO_RANK_BY = 1024


@dataclass(frozen=True, kw_only=True)
class TracesConfig(Centred):
    channels: tuple[str, ...]
    units: Count


@dataclass(frozen=True, kw_only=True)
class MeasuresConfig(Centred):
    channels: tuple[str, ...]
    extract: FeatureSettings


@dataclass(frozen=True, kw_only=True)
class AutoConfig:
    """A member that is None takes no part. Each has steps of its own, which follow these."""

    preprocess: tuple[Step, ...]
    rocket: RocketConfig | None
    traces: TracesConfig | None
    measures: MeasuresConfig | None
    spectrum: Centred | None

    def __post_init__(self) -> None:
        if train_scaling(self.preprocess):
            raise PainjaxError("auto scales in its members. Set their steps instead, such as rocket.preprocess.")
        if not self.members:
            raise PainjaxError("auto has no member left. Keep one of rocket, traces, measures and spectrum.")

    @property
    def members(self) -> dict[str, Any]:
        return {entry.name: own for entry in fields(self)[1:] if (own := getattr(self, entry.name))}


def _preset(preset: Preset, problem: Problem) -> AutoConfig:
    full = preset == "paper"
    body = tuple(name for name in problem.channels if kind_of(name) != "eeg")
    of_body = replace(problem, channels=body, sensors=tuple(map(problem.sensor_of, body)))
    large = full and not problem.sliding  # The kernels cost the most, and would slide over every window.
    rocket = RocketConfig(
        preprocess=(*rate_steps(problem), *at_most(512 if large else 128, problem), *BOTH_SCALINGS),
        features=5040 if large else 1344,
    )
    traces = TracesConfig(preprocess=onset_steps(of_body), channels=body, units=2000 if full else 500)
    config = AutoConfig(
        preprocess=(),
        rocket=rocket,
        traces=traces if body else None,
        measures=MeasuresConfig(preprocess=upright_steps(of_body), channels=body, extract=LATEST) if body else None,
        spectrum=Centred(preprocess=()) if problem.length > 1 else None,
    )
    # Where people are what is compared, each one's own scale and mean would take away what there is to learn.
    return calibrated(config, "none") if problem.one_label_each else config


def _ridge(name: str, config: Centred, problem: Problem, **features: Any) -> RidgeStage:
    return RidgeStage(name=name, settings=config, target=problem.target, centre=config.centre, **features)


def _traces(config: TracesConfig, problem: Problem) -> RidgeStage:
    return _ridge(
        "traces",
        config,
        problem,
        draw=lambda X, rows, rng: timed_units.draw_units(X, rows, config.units, rng)._asdict(),
        transform=lambda units, X: timed_units.transform(timed_units.Units(**units), X),
    )


def _on_ranks(
    name: str, config: Centred, problem: Problem, table: Callable[[Signals], Features], layout: np.ndarray
) -> RidgeStage:
    table = shared_by_folds(table)

    def draw(X: Signals, rows: np.ndarray, rng: np.random.Generator) -> Arrays:
        return {"quantiles": quantiles_of(table(X[rng.permutation(rows)[:_ROWS_TO_RANK_BY]])), "layout": layout}

    def transform(drawn: Arrays, X: Signals) -> Features:
        if not np.array_equal(drawn["layout"], layout):
            raise PainjaxError(
                f"The member {name} was trained on other features than this version of painjax computes. "
                "Use the version in the run's config.json, or train it again into another folder."
            )
        return ranked(drawn["quantiles"], table(X))

    return _ridge(name, config, problem, draw=draw, transform=transform)


def _measures(config: MeasuresConfig, problem: Problem) -> RidgeStage:
    sensors = config.extract.sensors_of(problem.channels, problem.sensor_of)
    settings = replace(config.extract, sensors=tuple(map("{}={}".format, problem.channels, sensors)))
    extractor = Extractor(problem.channels, problem.fs, problem.length, settings, problem.unit_of)
    return _on_ranks("measures", config, problem, extractor, extractor.layout)


def _spectrum(config: Centred, problem: Problem) -> RidgeStage:
    return _on_ranks("spectrum", config, problem, log_spectrum, np.array([problem.length]))


_BUILDERS: dict[str, Callable[[Any, Problem], RidgeStage]] = {
    "rocket": rocket_stage,
    "traces": _traces,
    "measures": _measures,
    "spectrum": _spectrum,
}


def _stages(config: AutoConfig, problem: Problem) -> list[Stage]:
    members = []
    for name, own in config.members.items():
        channels = tuple(choose("channel", channel, problem.channels) for channel in getattr(own, "channels", ()))
        build = partial(_BUILDERS[name], own)
        members.append(Member(name, own, problem, channels or problem.channels, own.preprocess, build))
    return [*members, Pool("auto", members)]


def _notes(config: AutoConfig, problem: Problem) -> tuple[str, ...]:
    chosen = "Each member's penalty and weight are chosen on training subjects alone, by leaving them out in turn."
    between = "Most subjects have one label each, so nothing is scaled or centred per person."
    return (chosen, between) if problem.one_label_each else (chosen,)


METHOD = Method(config=AutoConfig, preset=_preset, stages=_stages, notes=_notes)
