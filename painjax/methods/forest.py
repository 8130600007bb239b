"""`forest`: hand-crafted features and a random forest, as in Gouverneur et al. (2024)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from painjax.data.problem import Problem
from painjax.data.units import to_microsiemens
from painjax.errors import PainjaxError, listing
from painjax.methods.common.description import (
    GOUVERNEUR_2024,
    Facts,
    Reference,
    cite,
    count,
    measures_in_words,
    percent,
)
from painjax.methods.common.method import Method
from painjax.methods.common.preprocessing import upright_steps
from painjax.records.experiment import Preset
from painjax.signal.features.conductance import convertible
from painjax.signal.features.extractor import Extractor
from painjax.signal.features.settings import LATEST, FeatureSettings
from painjax.signal.steps import (
    Arcsinh,
    Crop,
    Resample,
    RunningScale,
    RunningUpright,
    Scale,
    Step,
    UprightPulse,
    scales_over,
)
from painjax.training.classical.forest import EliminationSettings, ForestSettings, ForestStage, Grower


@dataclass(frozen=True, kw_only=True)
class ForestConfig:
    preprocess: tuple[Step, ...]
    features: FeatureSettings
    forest: ForestSettings
    selection: EliminationSettings

    def __post_init__(self) -> None:
        if self.selection.elimination == "paper" and scales_over(self.preprocess, "train"):
            raise PainjaxError(
                "elimination=paper needs one table of features for all folds, and scaling over the training set "
                "gives each fold its own. Leave out that step, or set elimination=nested."
            )


def _preset(preset: Preset, problem: Problem) -> ForestConfig:
    if preset == "quick":
        forest = ForestSettings(trees=30, min_leaf=5)
    else:
        # The authors' splits choose from all features. That costs many times as much, so it is
        # the default only where there is a published figure to set the score beside.
        forest = ForestSettings(max_features="all" if problem.dataset in ("pmed", "pmcd") else "sqrt")
    steps = upright_steps(problem)
    return ForestConfig(preprocess=steps, features=LATEST, forest=forest, selection=EliminationSettings())


def _unit_of(config: ForestConfig, problem: Problem, channel: str) -> str | None:
    """The channel's unit, if its values still have it after preprocessing."""
    unit = problem.unit_of(channel)
    if to_microsiemens(unit):
        return None if any(isinstance(step, Scale | RunningScale | Arcsinh) for step in config.preprocess) else unit
    # A resistance can be inverted only while it has its level.
    keep_it = Resample | Crop | UprightPulse | RunningUpright
    return unit if all(isinstance(step, keep_it) for step in config.preprocess) else None


def _stages(config: ForestConfig, problem: Problem) -> list[ForestStage]:
    sensors = config.features.sensors_of(problem.channels, problem.sensor_of)
    features = replace(config.features, sensors=tuple(map("{}={}".format, problem.channels, sensors)))
    stage = ForestStage(
        name="forest",
        settings=config,
        extractor=Extractor(problem.channels, problem.fs, problem.length, features, partial(_unit_of, config, problem)),
        grow=Grower(config.forest, problem.target),
        selection=config.selection,
    )
    return [stage]


def _leaks(config: ForestConfig) -> tuple[str, ...]:
    if config.selection.elimination != "paper":
        return ()
    return ("Features were selected on the folds that are scored, as in the paper, so the score is optimistic.",)


def _notes(config: ForestConfig, problem: Problem) -> tuple[str, ...]:
    sensors = config.features.sensors_of(problem.channels, problem.sensor_of)
    plain = [channel for channel, sensor in zip(problem.channels, sensors, strict=True) if sensor == "other"]
    notes = ["The parameter count is the number of nodes in the largest forest."]
    if plain:
        notes.append(
            f"Only general statistics were computed for {listing(plain)}: not EDA, ECG, BVP, EMG or breathing."
        )
    for channel, sensor in zip(problem.channels, sensors, strict=True):
        unit = problem.unit_of(channel)
        if sensor == "eda" and unit and to_microsiemens(unit) != 1:
            converted = config.features.revision > 1 and convertible(_unit_of(config, problem, channel))
            notes.append(
                f"{channel} was converted to microsiemens for its features."
                if converted
                else f"{channel} was not converted to microsiemens, so min_response must suit its values."
            )
    for channel, sensor in zip(problem.channels, sensors, strict=True):
        if sensor == "bvp" != problem.sensor_of(channel):
            notes.append(f"{channel} is taken to rise at each beat. If it were named ppg, that would be checked.")
    if config.selection.elimination == "nested":
        notes.append("Each fold selected its features by recursive elimination on its own training windows.")
    return tuple(notes)


def _describe(config: ForestConfig, facts: Facts) -> Iterator[str]:
    trees, selection = config.forest, config.selection
    rules = {"sqrt": "the square root of the number of", "log2": "the base-2 logarithm of the number of", "all": "all"}
    share = (
        rules[trees.max_features] if isinstance(trees.max_features, str) else f"{percent(trees.max_features)} of the"
    )
    yield (
        f"The model was a random forest {cite('breiman2001')} of {count(trees.trees, 'tree')}, "
        f"on hand-crafted features: {measures_in_words(config.features, facts)}."
    )
    depth = f"a depth of at most {trees.max_depth}" if trees.max_depth else "no limit on their depth"
    leaf = count(trees.min_leaf, "window")
    yield f"Trees had {depth} and at least {leaf} a leaf, and a split considered {share} features."
    if trees.class_weight == "balanced" and not (facts.record.recorded.regression or facts.experiment.weights_classes):
        yield "Classes were weighted inversely to their frequency."
    if selection.elimination == "none":
        return
    dropped = f"{percent(selection.drop)} of them (at least one)" if selection.drop else "one"
    end = f"down to {selection.keep}" if selection.keep else "and keeping the set that scored best"
    inner = f"cross-validation in up to {selection.inner_folds} folds of "
    inner += facts.by_subject("its training subjects", "its training windows")
    where = f"within each fold, by {inner}" if selection.elimination == "nested" else "once, over the scored folds"
    yield (
        f"Features were selected by recursive elimination, dropping {dropped} a round by impurity importance, {end}. "
        f"This was done {where}."
    )


BREIMAN_2001 = Reference(
    "breiman2001",
    "article",
    "Breiman, L.",
    2001,
    "Random forests",
    "Machine Learning",
    {"volume": "45", "pages": "5–32"},
)

METHOD = Method(
    config=ForestConfig,
    preset=_preset,
    stages=_stages,
    leaks=_leaks,
    notes=_notes,
    describe=_describe,
    source=GOUVERNEUR_2024,
    references=(BREIMAN_2001,),
    explainers=("importance",),
    library="scikit-learn",
)
