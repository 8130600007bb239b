"""`rocket`: MiniRocket's random convolution kernels (Dempster, Schmidt and Webb 2021) under a ridge head."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from painjax.data.problem import Problem
from painjax.methods.common.description import Facts, Reference, cite, series
from painjax.methods.common.method import Method
from painjax.methods.common.preprocessing import at_most
from painjax.models.rocket import Bank, Pooling, draw_bank, transform
from painjax.records.experiment import Preset
from painjax.settings import Count
from painjax.signal.calibration import Centred
from painjax.signal.steps import AddChange, Scale
from painjax.training.classical.ridge_stage import RidgeStage

# The level counts only through the kernels' zero padding, and whether that helps differs by sensor. So both are given.
BOTH_SCALINGS = (AddChange(), Scale(over="subject", statistic="standard"))


@dataclass(frozen=True, kw_only=True)
class RocketConfig(Centred):
    features: Count  # Rounded to a multiple of 336.
    pooling: Annotated[tuple[Pooling, ...], Field(min_length=1, max_length=4)] = ("ppv",)
    differences: bool = False  # Whether half of the kernels read first differences.


def _preset(preset: Preset, problem: Problem) -> RocketConfig:
    if preset == "quick":
        return RocketConfig(preprocess=(*at_most(256, problem), *BOTH_SCALINGS), features=2688, centre=False)
    return RocketConfig(preprocess=BOTH_SCALINGS, features=10080, centre=False)


def rocket_stage(config: RocketConfig, problem: Problem) -> RidgeStage:
    return RidgeStage(
        name="rocket",
        settings=config,
        draw=lambda X, rows, rng: draw_bank(X, rows, config.features, rng, config.differences)._asdict(),
        transform=lambda bank, X: transform(Bank(**bank), X, config.pooling),
        target=problem.target,
        centre=config.centre,
    )


def _notes(config: RocketConfig, problem: Problem) -> tuple[str, ...]:
    return ("The kernels' biases and the ridge's penalty come from training subjects alone.",)


_A_ROUND = 336  # MiniRocket's features come in whole rounds.


_POOLING = {"ppv": "the share", "mpv": "the log mean excess", "mipv": "the mean time", "lspv": "the longest stretch"}


def kernels_in_words(config: RocketConfig) -> str:
    features = _A_ROUND * max(1, round(config.features / _A_ROUND))
    pooled = series(_POOLING[kind] for kind in dict.fromkeys(config.pooling)).replace(" and ", " or ")
    read = ", with half of the kernels applied to first differences" * config.differences
    extended = f", as in MultiRocket {cite('tan2022')}" if read or set(config.pooling) != {"ppv"} else ""
    return (
        f"{features:,} features of the MiniRocket transform {cite('dempster2021')}, each {pooled} of a fixed "
        f"convolution kernel's outputs above a bias taken from training windows{read}{extended}"
    )


def describe_ridge(facts: Facts, centred: str) -> Iterator[str]:
    """`centred` names the features that may be measured from each subject's mean."""
    inner = facts.by_subject("leaving out one training subject at a time", "in 5 folds over windows")
    yield (
        "The ridge penalty was chosen among 11 logarithmically spaced values, from 0.00316 to 316 times the number "
        "of features, by a search for the least squared error on up to 2,048 training windows, "
        f"as estimated by a nested cross-validation, {inner}."
    )
    if centred and facts.trains_on_several is False:
        yield f"{centred} were measured from each subject's mean over {facts.own_windows}."
    elif centred:
        yield (
            f"{centred} could be measured from each subject's mean over {facts.own_windows}: "
            "the same search chose whether to subtract all, half or none of it."
        )
    if facts.record.recorded.ordinal:
        yield (
            "The regression predicted the level as one number, which an adjacent-category logistic model, "
            "fitted to those held-out predictions, turned into probabilities."
        )
    elif not facts.record.recorded.regression:
        yield (
            "The regression had one output a class, which a softmax turned into probabilities, "
            "at a temperature fitted to those held-out predictions."
        )
    if facts.experiment.split.shares_training or facts.repeats > 1:
        yield (
            "Where folds had enough training windows in common, the features' parameters and these choices came "
            "from those common windows, and only the regression was fitted on each fold's whole training set."
        )


def _describe(config: RocketConfig, facts: Facts) -> Iterator[str]:
    yield f"The model was a ridge regression on {kernels_in_words(config)}. The features were standardised."
    yield from describe_ridge(facts, "The features" * config.centre)


DEMPSTER_2021 = Reference(
    "dempster2021",
    "inproceedings",
    "Dempster, Angus; Schmidt, Daniel F.; Webb, Geoffrey I.",
    2021,
    "MiniRocket: A Very Fast (Almost) Deterministic Transform for Time Series Classification",
    "Proceedings of the 27th ACM SIGKDD Conference on Knowledge Discovery & Data Mining",
    {"pages": "248–257", "doi": "10.1145/3447548.3467231"},
)
TAN_2022 = Reference(
    "tan2022",
    "article",
    "Tan, Chang Wei; Dempster, Angus; Bergmeir, Christoph; Webb, Geoffrey I.",
    2022,
    "MultiRocket: Multiple pooling operators and transformations for fast and effective time series classification",
    "Data Mining and Knowledge Discovery",
    {"volume": "36", "pages": "1623–1646", "doi": "10.1007/s10618-022-00844-1"},
)

METHOD = Method(
    config=RocketConfig,
    preset=_preset,
    stages=lambda config, problem: [rocket_stage(config, problem)],
    notes=_notes,
    describe=_describe,
    source=DEMPSTER_2021,
    references=(TAN_2022,),
)
