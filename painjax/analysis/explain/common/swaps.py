"""Evidence that can say "nothing": swap a part between test windows, test the harm to the predictions, and draw it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from scipy import stats

from painjax.analysis.explain.common.evidence import Evidence
from painjax.console import progress_bar
from painjax.data.splits import Fold
from painjax.data.targets import Target
from painjax.signal.steps import Fitted
from painjax.training.stage import Output, Signals

# From test windows and a donor for each, to those windows with one part after another taken from the donors.
Swaps = Callable[[Signals, Signals], Iterable[Signals]]

LEVEL = 0.05
# Fewer subjects leave a test over subjects without power, so it is over their windows.
_FEWEST_SUBJECTS = 10
# Of a probability, or of the targets' SD. A strong effect leaks into the parts beside it reliably, but faintly.
_LEAST_HARM = 0.005


@dataclass(frozen=True)
class Harm:
    # A row a part: `harm`, its interval `low` to `high`, `p`, the adjusted `q`, and whether it is `found`.
    table: pd.DataFrame
    measure: str
    learned: bool  # Whether the models beat chance on these windows.
    over: str  # The units of the test, in words.

    @property
    def verdict(self) -> str:
        """For under a figure."""
        found = self.table["found"]
        marked = f"White dots mark the {found.sum()} of {len(found)} found at a false discovery rate of {LEVEL:.0%}"
        return f"{marked if found.any() else self._nothing}.\nTested over {self.over}."

    @property
    def _nothing(self) -> str:
        if self.learned:
            return "Nothing found: the models beat chance, but no one part does clear harm"
        return "Nothing found: within their test folds, the models do not beat chance"

    def in_words(self, parts: Sequence[str], summary: str) -> list[str]:
        """`parts` names each row. `summary` says what the models rely on, and is used if anything was found."""
        table = self.table.reset_index(drop=True)
        if not table["found"].any():
            return [f"{self._nothing}. The test was over {self.over}."]
        at = int(table["harm"].where(table["found"]).argmax())
        harm, low, high = table.loc[at, ["harm", "low", "high"]]
        return [
            f"The models rely on {summary}.",
            f"Swapping {parts[at]} with another window's does most harm: a {self.measure[0].lower()}{self.measure[1:]} "
            f"of {harm:.3g} (95% interval {low:.3g} to {high:.3g}).",
            f"The test was over {self.over}, at a false discovery rate of {LEVEL:.0%}. It shows what these models use: "
            "a part that is not named may still carry the response.",
        ]


def swap_test(evidence: Evidence, parts: Sequence[tuple[Fold, np.ndarray]], swaps: Swaps, most: int) -> Harm:
    """`parts` are folds with their test rows, of which about `most` are used in all."""
    by_fold = []
    with progress_bar("Swapping", len(parts)) as advance:
        for fold, rows in parts:
            by_fold.append(_losses(evidence, fold, rows, swaps, max(2, most // len(parts))))
            advance(1)
    return harm_of(evidence, by_fold)


def harm_of(evidence: Evidence, by_fold: Sequence[pd.DataFrame]) -> Harm:
    """Each table is indexed by test window, and has its `loss_beyond_chance` as it is, then after each swap."""
    windows = evidence.job.windows
    # A window that several splits test counts once.
    losses = pd.concat(by_fold).groupby(level=0).mean()
    subjects = windows.subject[losses.index]
    over = f"{len(losses)} windows, taken as independent"
    if len(set(subjects)) >= _FEWEST_SUBJECTS:
        losses, over = losses.groupby(subjects).mean(), f"{len(set(subjects))} subjects"
    intact, swapped = losses.to_numpy()[:, :1], losses.to_numpy()[:, 1:]
    table, learned = mean_above_zero(swapped - intact), mean_above_zero(-intact)["p"].item() <= LEVEL
    regression = windows.classes is None
    least = _LEAST_HARM * (np.nanstd(windows.y) if regression else 1)
    table["q"] = stats.false_discovery_control(table["p"])
    table["found"] = learned & (table["q"] <= LEVEL) & (table["harm"] >= least)
    measure = "Rise in absolute error" if regression else "Fall in p(true class)"
    return Harm(table, measure, learned, over)


def mean_above_zero(values: Float[np.ndarray, "unit part"]) -> pd.DataFrame:
    """Each column's mean, with its two-sided interval and a one-sided t-test. Without spread there is no evidence."""
    count, mean = len(values), values.mean(axis=0)
    error = values.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.full(len(mean), np.nan)
    reach = stats.t.isf(LEVEL / 2, count - 1) * error
    p = np.nan_to_num(stats.t.sf(mean / np.where(error > 0, error, np.nan), count - 1), nan=1)
    return pd.DataFrame({"harm": mean, "low": mean - reach, "high": mean + reach, "p": p})


def _losses(evidence: Evidence, fold: Fold, rows: np.ndarray, swaps: Swaps, most: int) -> pd.DataFrame:
    """A row a window: its loss as it is, then after each swap."""
    windows, models = evidence.job.windows, evidence.models(fold)
    chosen = np.random.default_rng(fold.index).permutation(rows)[:most]
    tested, scaling = windows.take(chosen), evidence.job.scaling(fold)
    X, baseline = tested.X, evidence.job.baseline
    predict = partial(evidence.stages[-1].outputs, [(models, scaling)])
    fitted: Fitted = {}
    if baseline:
        predict(baseline.take(np.isin(baseline.subject, tested.subject)), fitted)

    def loss(inputs: Signals) -> np.ndarray:
        [output] = predict(tested.replace(X=inputs), fitted if baseline else {})
        return loss_beyond_chance(output, tested.y, windows.y[rows], windows.target)

    return pd.DataFrame(np.transpose([loss(X), *map(loss, swaps(X, np.roll(X, 1, axis=0)))]), chosen)


def loss_beyond_chance(output: Output, y: np.ndarray, labels: np.ndarray, target: Target) -> np.ndarray:
    """Each window's loss, less its mean loss under the other windows' `labels`, which include `y`.

    A swap also makes a window odd, which can move a model whatever the label. That part cancels here,
    so where labels and signals are unrelated the expected harm is zero for any model.
    """
    values, counts = np.unique(labels, return_counts=True)
    output = output.astype(np.float64)
    losses = target.costs(output, values)
    own = losses[np.arange(len(y)), np.searchsorted(values, y)]
    return (own[:, None] - losses) @ counts / max(len(labels) - 1, 1)


def colour_reach(harm: Harm) -> float:
    """The end of the colour scale. It is at least twice the widest interval, which keeps noise pale."""
    table = harm.table
    return np.fmax(table["harm"].abs().max(), 2 * (table["high"] - table["low"]).max()) or 1.0


def draw_harm(axes: Axes, harm: Harm, edges: np.ndarray, names: list[str]) -> None:
    """A row a name, and columns between `edges`; the table runs along the rows."""
    values, found = (harm.table[column].to_numpy().reshape(len(names), -1) for column in ("harm", "found"))
    reach, (rows, columns) = colour_reach(harm), np.nonzero(found)
    mesh = axes.pcolormesh(edges, np.arange(len(names) + 1), values, cmap="RdBu_r", vmin=-reach, vmax=reach)
    axes.scatter((edges[columns] + edges[columns + 1]) / 2, rows + 0.5, 14, "white", edgecolors="black", linewidths=0.6)
    axes.set_yticks(np.arange(len(names)) + 0.5, names)
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, ax=axes, label=harm.measure, pad=0.02)
