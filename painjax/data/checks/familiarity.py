"""Whether new windows lie where a model's training windows did."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from painjax.data.checks.finding import Finding
from painjax.data.problem import DERIVED
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import listing

_FAR = 5  # Times beyond the range of nearly all training windows.


@dataclass(frozen=True)
class Range:
    """Of a channel's mean and SD in a window: the 1st and 99th percentile over the training windows."""

    level: tuple[float, float]
    spread: tuple[float, float]


def _levels_and_spreads(windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    # Not a stride, which would tie the figures to a rhythm.
    X = windows.X[:, np.sort(np.random.default_rng(0).permutation(windows.length)[:128])].astype(float)
    return np.nan_to_num(X.mean(axis=1)), np.nan_to_num(X.std(axis=1))


def ranges_of(windows: Windows) -> dict[str, Range]:
    levels, spreads = (np.percentile(values, (1, 99), axis=0).T.tolist() for values in _levels_and_spreads(windows))
    pairs = zip(windows.channels, levels, spreads, strict=True)
    return {name: Range(tuple(level), tuple(spread)) for name, level, spread in pairs if DERIVED not in name}


def unfamiliar(windows: Windows, trained_on: Mapping[str, Range]) -> Iterator[Finding]:
    """Both are as the model sees them, so a difference that preprocessing removes is no finding."""
    levels, spreads = _levels_and_spreads(windows)
    outside = defaultdict(list)
    for subject, rows in rows_by_subject(windows).items():
        usual = zip(windows.channels, np.median(levels[rows], axis=0), np.median(spreads[rows], axis=0), strict=True)
        for name, level, spread in usual:
            if name in trained_on and (how := _departure(level, spread, trained_on[name])):
                outside[f"{name} {how}"].append(subject)
    if outside:
        places = listing((f"{what} (subject {listing(who, 4)})" for what, who in outside.items()), 4)
        yield Finding(
            "unlike the training data",
            f"The input lies far outside what the model was trained on: {places}. The predictions are unreliable. "
            "Check that the units, sensors and channel names are those of the training data.",
        )


def _departure(level: float, spread: float, known: Range) -> str | None:
    if spread > _FAR * known.spread[1]:
        return "varies far more"
    if spread * _FAR < known.spread[0]:
        return "varies far less"
    reach = _FAR * (known.level[1] - known.level[0] + known.spread[1])
    shrunk = known.level[0] > known.spread[1] and level * _FAR**2 < known.level[0]
    return "lies at another level" if shrunk or not known.level[0] - reach <= level <= known.level[1] + reach else None
