"""Which channels and rhythms tell the labels apart: the harm of swapping one band of one channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.pair_tests import held_out_rows
from painjax.analysis.explain.common.scalp import Places, draw_scalp, scalp_places
from painjax.analysis.explain.common.swaps import Harm, colour_reach, draw_harm, swap_test
from painjax.analysis.figures.style import figure_file
from painjax.data.problem import Problem
from painjax.errors import listing
from painjax.files import write_csv
from painjax.settings import Count
from painjax.signal.filters import butterworth
from painjax.signal.spectrum import ORDER, bands_at
from painjax.training.stage import Signals


@dataclass(frozen=True)
class Options:
    subject: str | int | None = None
    # Test windows to use, over all folds.
    windows: Count = 512


def band_harm(evidence: Evidence, options: Options) -> Harm:
    """Its table is indexed by band and channel."""
    problem = Problem.of(evidence.job.windows)
    bands = bands_at(problem.fs)

    def swaps(X: Signals, donors: Signals) -> Iterator[Signals]:
        for low, high in bands.values():
            change = butterworth(donors - X, problem.fs, low, high, ORDER)
            for columns in map(list, problem.signals.values()):
                swapped = X.copy()
                swapped[:, :, columns] += change[:, :, columns]
                yield swapped

    harm = swap_test(evidence, held_out_rows(evidence, options.subject), swaps, options.windows)
    harm.table.index = pd.MultiIndex.from_tuples(product(bands, problem.signals), names=["band", "channel"])
    return harm


def explain(evidence: Evidence, options: Options, out: Path) -> list[str]:
    harm = band_harm(evidence, options)
    write_csv(out / "band-swap.csv", harm.table.reset_index())
    bands, channels = (list(harm.table.index.unique(level)) for level in ("band", "channel"))
    whose = "" if options.subject is None else f", subject {options.subject}"
    title = evidence.title(f"{evidence.method}: harm done by swapping one band of one channel{whose}")
    with figure_file(out / "band-swap-channels.png", 7.2, 2.8) as figure:
        axes = figure.subplots()
        draw_harm(axes, harm, np.arange(len(channels) + 1) - 0.5, bands)
        axes.set_xticks(range(len(channels)), channels, rotation=90, fontsize=min(9, 350 / len(channels)))
        axes.set_title(title)
        figure.supxlabel(harm.verdict, fontsize=8)
    if (places := scalp_places(channels, "the band swaps")) is not None:
        _draw_scalps(out / "band-swap.png", title, harm, bands, places)
    found = harm.table[harm.table["found"]].sort_values("harm", ascending=False).reset_index()
    summary = "; ".join(f"{band} at {listing(own['channel'], 6)}" for band, own in found.groupby("band", sort=False))
    return harm.in_words([f"{band} at {channel}" for band, channel in harm.table.index], summary + whose)


def _draw_scalps(path: Path, title: str, harm: Harm, bands: list[str], places: Places) -> None:
    reach = colour_reach(harm)
    with figure_file(path, 7.2, 2.6) as figure:
        grid = figure.subplots(1, len(bands), squeeze=False)[0]
        for axes, band in zip(grid, bands, strict=True):
            own = harm.table.loc[band]
            image = draw_scalp(axes, places, own["harm"].to_numpy(), "RdBu_r", (-reach, reach), own["found"].to_numpy())
            axes.set_title(band)
        figure.colorbar(image, ax=grid, label=harm.measure, pad=0.02, shrink=0.8)
        figure.suptitle(title)
        figure.supxlabel(harm.verdict, fontsize=8)
