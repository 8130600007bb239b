"""What a forest relies on: importances by feature and by channel, and the elimination curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.swaps import Harm, harm_of, loss_beyond_chance
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.data.splits import Fold
from painjax.errors import listing
from painjax.files import write_csv
from painjax.settings import Count
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import TrainingSet
from painjax.training.classical.forest import EliminationSettings, ForestStage, Split, eliminate

_CURVE_TITLES = {
    "nested": "Elimination inside each fold, scored on its inner folds",
    "paper": "Elimination on the scored folds: the peak is optimistic",
    "none": "Elimination by smaller forests; the run itself kept every feature",
}


@dataclass(frozen=True)
class Options:
    top: Count = 20  # Features to draw; the table has all.
    windows: Count = 4096  # Test windows to shuffle channels in, over all folds.
    # For the curve of a run that did not eliminate features.
    curve_folds: Count = 3
    curve_trees: Count = 20


def explain(evidence: Evidence, options: Options, out: Path) -> list[str]:
    stage: ForestStage = evidence.stage("forest")
    extractor, most = stage.extractor, max(2, options.windows // len(evidence.folds))
    importances, harms, losses, eliminations = [], [], [], []
    for fold in evidence.folds:
        model = stage.checked(evidence.models(fold)[stage.name])
        importances.append(model["forest"]["importance"])
        errors, own_losses = _shuffled(evidence, stage, model, fold, most)
        harms.append(errors[1:] - errors[0])
        losses.append(own_losses)
        eliminations += [model["elimination"]] if "elimination" in model else []

    features = pd.DataFrame({"feature": extractor.names, "channel": extractor.channels})
    features = features.assign(importance=np.mean(importances, axis=0), std=np.std(importances, axis=0))
    if eliminations:
        features["kept"] = np.mean([np.isin(features.index, one["chosen"]) for one in eliminations], axis=0)
    channels = features.groupby("channel", sort=False)[["importance"]].sum().assign(harm=np.mean(harms, axis=0))
    tested = harm_of(evidence, losses)
    channels = channels.assign(q=tested.table["q"].to_numpy(), found=tested.table["found"].to_numpy())
    features = features.sort_values("importance", ascending=False, kind="stable")
    write_csv(out / "importance.csv", features)
    write_csv(out / "importance-by-channel.csv", channels.reset_index())
    _draw_importances(evidence, features.head(options.top), channels, out / "importance.png")

    curves = eliminations[:1] if stage.selection.elimination == "paper" else eliminations
    curves = curves or _trial_curves(evidence, stage, options)
    score = stage.grow.target.metric
    points = [
        {"curve": number, "features": size, score: value, "chosen": bool(eliminations) and size == len(curve["chosen"])}
        for number, curve in enumerate(curves)
        for size, value in zip(curve["sizes"], curve["scores"], strict=True)
    ]
    write_csv(out / "elimination.csv", pd.DataFrame(points))
    with figure_file(out / "elimination.png") as figure:
        axes = figure.subplots()
        _draw_curves(axes, pd.DataFrame(points), score)
        axes.set_title(evidence.title(_CURVE_TITLES[stage.selection.elimination]))
    return _in_words(tested, features, channels)


def _in_words(tested: Harm, features: pd.DataFrame, channels: pd.DataFrame) -> list[str]:
    """A forest ranks its features even on noise, so they are named only for channels that pass the test."""
    found = channels[channels["found"]].sort_values("harm", ascending=False).index
    words = tested.in_words([f"the features of {name}" for name in channels.index], listing(found))
    leading = features[features["channel"].isin(found)]["feature"].head(3)
    return words + [f"Of their features, the trees gain most in training from {listing(leading)}."] * bool(len(found))


def _shuffled(
    evidence: Evidence, stage: ForestStage, model: Arrays, fold: Fold, most: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """The mean error and each test window's loss: as they are, then with another window's features of each channel."""
    windows, (rows, X) = evidence.job.windows, evidence.test_sample(fold, most)
    features, y, target = stage.extractor(X), windows.y[rows], stage.grow.target
    donors, channel_of = np.random.default_rng(fold.index).permutation(features), np.array(stage.extractor.channels)
    tables = [features, *(np.where(channel_of == name, donors, features) for name in windows.channels)]
    outputs = [stage.apply(model, table) for table in tables]
    losses = [loss_beyond_chance(output, y, windows.y[fold.test], target) for output in outputs]
    return np.array([target.errors(output, y).mean() for output in outputs]), pd.DataFrame(np.transpose(losses), rows)


def _pooled(folds: Sequence[Fold]) -> Split:
    """One split that tests what all these folds test. Folds within subjects cannot be pooled."""
    train = reduce(np.intersect1d, (fold.train for fold in folds))
    if 2 * len(train) < len(folds[0].train):
        return folds[0].train, folds[0].test
    return train, np.concatenate([fold.test for fold in folds])


def _trial_curves(evidence: Evidence, stage: ForestStage, options: Options) -> list[Arrays]:
    """Each split ranks the features on its own training windows, so no point on its curve leaks."""
    job, count = evidence.job, min(options.curve_folds, len(evidence.folds))
    trees = min(options.curve_trees, stage.grow.settings.trees)
    grow = replace(stage.grow, settings=replace(stage.grow.settings, trees=trees))
    common = None if job.statistic else stage.extractor(job.windows.X, cached=True)

    def curve(folds: Sequence[Fold]) -> Arrays:
        train, test = _pooled(folds)
        features = stage.extractor(job.inputs(folds[0], np.arange(len(job.windows)))) if common is None else common
        data = TrainingSet(features, job.windows.y, job.windows.subject, job.seed)
        return eliminate(grow, data, [(train, test)], EliminationSettings(drop=0.35))

    return Parallel(-1, prefer="threads")(delayed(curve)(evidence.folds[first::count]) for first in range(count))


def _draw_importances(evidence: Evidence, top: pd.DataFrame, channels: pd.DataFrame, path: Path) -> None:
    colour = {name: COLOURS[position % len(COLOURS)] for position, name in enumerate(channels.index)}
    rows = max(len(top), len(channels))
    with figure_file(path, width=7.5, height=1.4 + 0.19 * rows) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        errors = {"xerr": top["std"], "error_kw": {"linewidth": 0.8}}
        left.barh(range(len(top)), top["importance"], color=top["channel"].map(colour), **errors)
        left.set_yticks(range(len(top)), top["feature"])
        left.set(xlabel="Share of impurity decrease (± SD over folds)", title="Features, in training")
        left.set_xlim(left=0)
        right.barh(range(len(channels)), channels["harm"], height=0.5, color=list(colour.values()))
        right.set_yticks(range(len(channels)), channels.index)
        right.axvline(0, color="black", linewidth=0.8)
        harm = "Rise in absolute error" if evidence.job.windows.classes is None else "Fall in accuracy"
        right.set(xlabel=f"{harm} when shuffled", title="Channels, on test windows")
        left.set_ylim(len(top) - 0.4, -0.6)
        right.set_ylim(len(channels) - 0.2, -0.8)
        figure.suptitle(evidence.title("What the forest relies on"))


def _draw_curves(axes: Axes, points: pd.DataFrame, score: str) -> None:
    curves = points.pivot(index="features", columns="curve", values=score)
    if curves.shape[1] > 1:
        axes.plot(curves, color="0.75", linewidth=0.7)[0].set_label("Each fold")
    axes.plot(curves.mean(axis=1), marker="o", markersize=3, color=COLOURS[0], label="Mean over folds")
    if len(chosen := points[points["chosen"]]):
        axes.scatter(chosen["features"], chosen[score], color=COLOURS[1], marker="D", s=22, zorder=3, label="Chosen")
    axes.set(xscale="log", xlabel="Features kept", ylabel="Accuracy" if score == "accuracy" else "Mean absolute error")
    fewest, most = curves.index[0], curves.index[-1]
    ticks = [tick for tick in np.outer(10 ** np.arange(5), (1, 2, 5)).flat if fewest <= tick < most / 1.25]
    axes.set_xticks([*ticks, most], [*map(str, ticks), str(most)])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend()
