"""The methods without a network, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from painjax.analysis.report.methods_section.document import cite
from painjax.analysis.report.methods_section.facts import Facts, count, percent, series
from painjax.analysis.report.methods_section.preprocessing import MEMBERS
from painjax.signal.bands import ORDER, bands_at

if TYPE_CHECKING:
    from painjax.methods.auto import AutoConfig
    from painjax.methods.fbcsp import FBCSPConfig
    from painjax.methods.forest import ForestConfig
    from painjax.methods.power_svm import PowerSVMConfig
    from painjax.methods.rocket import RocketConfig
    from painjax.signal.features.settings import FeatureSettings

_A_ROUND = 336  # MiniRocket's features come in whole rounds.
_POOLING = {"ppv": "the share", "mpv": "the log mean excess", "mipv": "the mean time", "lspv": "the longest stretch"}


def _kernels(config: "RocketConfig") -> str:
    features = _A_ROUND * max(1, round(config.features / _A_ROUND))
    pooled = series(_POOLING[kind] for kind in dict.fromkeys(config.pooling)).replace(" and ", " or ")
    read = ", with half of the kernels applied to first differences" * config.differences
    extended = f", as in MultiRocket {cite('tan2022')}" if read or set(config.pooling) != {"ppv"} else ""
    return (
        f"{features:,} features of the MiniRocket transform {cite('dempster2021')}, each {pooled} of a fixed "
        f"convolution kernel's outputs above a bias taken from training windows{read}{extended}"
    )


def _hand_crafted(settings: "FeatureSettings", facts: Facts, channels: tuple[str, ...] = ()) -> str:
    problem = facts.record.preprocessed
    sensors = dict(zip(problem.channels, map(problem.sensor_of, problem.channels), strict=True))
    sensors |= {name.strip(): sensor for name, _, sensor in (entry.rpartition("=") for entry in settings.sensors)}
    used = [sensor for name, sensor in sensors.items() if not channels or name in channels]
    details = [
        f"the definitions of revision {settings.revision}",
        *[f"a threshold of {settings.min_response:g} for skin responses"] * ("eda" in used),
        *[f"sensors given as {series(settings.sensors)}"] * bool(settings.sensors),
    ]
    origin = f"after those of PainMonit {cite('gouverneur2024')}"
    return f"painjax's measures of each channel, {origin}, with {series(details)}"


def _ridge(facts: Facts, centred: str) -> Iterator[str]:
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
    if facts.experiment.shares_training or facts.repeats > 1:
        yield (
            "Where folds had enough training windows in common, the features' parameters and these choices came "
            "from those common windows, and only the regression was fitted on each fold's whole training set."
        )


def rocket(config: "RocketConfig", facts: Facts) -> Iterator[str]:
    yield f"The model was a ridge regression on {_kernels(config)}. The features were standardised."
    yield from _ridge(facts, "The features" * config.centre)


def auto(config: "AutoConfig", facts: Facts) -> Iterator[str]:
    def features(name: str, member: Any) -> str:
        if name == "rocket":
            return _kernels(member)
        if name == "hydra":
            return (
                f"how often each of 8 random kernels gave the least output, in {count(member.groups, 'group')} at each "
                f"dilation, half of them applied to first differences, after Hydra {cite('dempster2023')}"
            )
        if name == "evoked":
            return (
                "the samples themselves, whitened by the training windows' covariances of channels and of times, "
                "each shrunk by adding half its mean variance, and then smoothed in time and softly limited"
            )
        if name == "traces":
            return (
                f"{count(member.units, 'random unit')}, each the hyperbolic tangent of two channels weighted by "
                "cosines under one Gaussian in time"
            )
        if name == "measures":
            return f"{_hand_crafted(member.extract, facts, member.channels)}, ranked among training windows"
        return "each channel's log power in bands that widen by a factor of 1.5, ranked among training windows"

    members = config.members
    if len(members) > 1:
        yield f"The model was an ensemble of {len(members)} ridge regressions, each on its own standardised features."
    else:
        yield "The model was a ridge regression on standardised features."
    for name, member in members.items():
        yield f"The {MEMBERS[name]} features were {features(name, member)}."
    centred = [MEMBERS[name] for name, member in members.items() if member.centre]
    yield "What follows was done for each regression." * (len(members) > 1)
    yield from _ridge(facts, f"The {series(centred)} features" * bool(centred))
    if len(members) > 1:
        yield (
            "The regressions' outputs were combined by stacking, as a weighted mean. Half of the weight was shared "
            "equally, and half by the non-negative weights with the least squared error on the held-out predictions."
        )
    measure = (
        "from the training mean" if facts.record.recorded.regression else "in log probability from the class prior"
    )
    yield f"The result's distance {measure} was multiplied by a factor between 1 and 3, fitted to those predictions."


def forest(config: "ForestConfig", facts: Facts) -> Iterator[str]:
    trees, selection = config.forest, config.selection
    rules = {"sqrt": "the square root of the number of", "log2": "the base-2 logarithm of the number of", "all": "all"}
    share = (
        rules[trees.max_features] if isinstance(trees.max_features, str) else f"{percent(trees.max_features)} of the"
    )
    yield (
        f"The model was a random forest {cite('breiman2001')} of {count(trees.trees, 'tree')}, "
        f"on hand-crafted features: {_hand_crafted(config.features, facts)}."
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


def _bands(facts: Facts) -> str:
    fs = facts.record.preprocessed.fs
    return series(f"{name} ({low:g}–{min(high, fs / 2):g} Hz)" for name, (low, high) in bands_at(fs).items())


def fbcsp(config: "FBCSPConfig", facts: Facts) -> Iterator[str]:
    own = config.fbcsp
    yield (
        f"The model used filter-bank common spatial patterns {cite('ang2008', 'buitrago2025')} in the bands "
        f"{_bands(facts)}, separated by Butterworth filters of order {ORDER}."
    )
    yield (
        f"The log power of up to {count(own.components, 'spatial filter')} a band was standardised, projected on the "
        f"labels by an elastic net (penalty {series(own.alphas, 'or')}; L1 ratio {series(own.l1_ratios, 'or')}), "
        "and classified by linear discriminant analysis."
    )
    if len(own.alphas) * len(own.l1_ratios) > 1:
        inner = facts.by_subject("its training subjects", "its training windows")
        yield f"Each fold chose among these values by accuracy, in a cross-validation in up to 3 folds of {inner}."


def power_svm(config: "PowerSVMConfig", facts: Facts) -> Iterator[str]:
    yield (
        f"Each channel's log power in the bands {_bands(facts)} was estimated by Welch's method, on segments of "
        f"up to 1 s, and standardised on the training windows, as a baseline after earlier work {cite('buitrago2025')}."
    )
    several = ", one for each class against the rest" * (facts.record.recorded.outputs > 2)
    yield (
        f"The classifier was a support vector machine{several}, with a Gaussian kernel (C = {config.svm.cost:g}; "
        f"gamma = {config.svm.gamma:g} divided by the number of features). Its probabilities were a softmax of the "
        "decision values, and were not calibrated."
    )
