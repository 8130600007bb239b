"""Where the learned filters are active: Grad-CAM++ at the temporal filters, split into bands (FCAM)."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.pair_tests import BATCH, held_out_rows
from painjax.analysis.explain.common.scalp import Places, draw_scalp, scalp_places
from painjax.analysis.figures.style import figure_file
from painjax.files import write_csv
from painjax.settings import Count
from painjax.signal.filters import butterworth, resample
from painjax.signal.spectrum import FULL_BAND, ORDER, Band, bands_at
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.network import Variables
from painjax.training.networks.selection_stage import trained_network

Statistic = Literal["energy", "sum"]
Maps = Float[np.ndarray, "window class time channel"]
Relevance = Float[np.ndarray, "class band channel"]

_CAVEAT = "Never checked against the labels: a model at chance gives vivid maps too. The band swaps are the evidence."


@dataclass(frozen=True)
class Options:
    # `sum` is the paper's equation 12. A band-passed signal sums to zero but for edge effects.
    statistic: Statistic = "energy"
    subject: str | int | None = None
    # Test windows to use, over all folds.
    windows: Count = 512


@partial(jax.jit, static_argnums=0)
def grad_cam(model: Any, variables: Variables, x: Array) -> Float[Array, "batch class step channel"]:
    """Grad-CAM++ for the score exp(logit), each window's maps divided by their joint maximum (equations 9-11)."""
    filtered = model.apply(variables, x, method="filtered")
    logits, pull_back = jax.vjp(partial(model.apply, variables, method="from_filtered"), filtered)
    totals = filtered.sum(axis=(2, 3), keepdims=True)

    def one_class(unit: Array) -> Array:
        (slope,) = pull_back(jnp.broadcast_to(unit, logits.shape))
        # The coefficient g² / (2g² + g³ΣZ), with g² cancelled.
        divisor = 2 + totals * slope
        weights = (jax.nn.relu(slope) / jnp.where(divisor == 0, 1, divisor)).sum(axis=(2, 3))
        return jax.nn.relu(jnp.einsum("bf,bfct->btc", weights, filtered))

    # The softmax is exp(logit) up to a factor that the division removes.
    maps = jax.lax.map(one_class, jnp.eye(logits.shape[1])).swapaxes(0, 1) * jax.nn.softmax(logits)[:, :, None, None]
    peak = maps.max(axis=(1, 2, 3), keepdims=True)
    return maps / jnp.where(peak > 0, peak, 1)


def band_totals(maps: Maps, fs: float, bands: dict[str, Band], statistic: Statistic, length: int) -> Relevance:
    """Each band's part of the maps, summed over windows."""
    signals = maps.reshape(-1, *maps.shape[2:]).astype(np.float64)
    if statistic == "sum":
        # The paper stretches the map to the window's length, which lowers every frequency in it.
        signals = resample(signals, length, "linear")
    parts = (butterworth(signals, fs, low, high, ORDER) for low, high in bands.values())
    values = np.stack([part.sum(axis=1) if statistic == "sum" else (part**2).mean(axis=1) for part in parts], axis=1)
    return values.reshape(*maps.shape[:2], len(bands), -1).sum(axis=0)


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    windows = evidence.job.windows
    bands, classes = bands_at(windows.fs) | {"full": FULL_BAND}, windows.classes or ("target",)
    value, mean_map = average_maps(evidence, options, bands)
    # The full band holds the others, so it has a scale of its own.
    relevance = np.concatenate([_to_unit(value[:, :-1]), _to_unit(value[:, -1:])], axis=1)
    index = pd.MultiIndex.from_product([classes, list(bands), windows.channels], names=["class", "band", "channel"])
    columns = {options.statistic: value.ravel(), "relevance": relevance.ravel()}
    write_csv(out / "fcam.csv", pd.DataFrame(columns, index).reset_index())

    rows = dict(zip(classes, relevance, strict=True))
    whose = "" if options.subject is None else f", subject {options.subject}"
    title = evidence.title(f"{evidence.method}: FCAM, where the learned filters are active{whose}")
    labels = [f"{name}\n{low:g}–{min(high, windows.fs / 2):g} Hz" for name, (low, high) in bands.items()]
    _draw_channels(out / "fcam-channels.png", title, rows, list(bands), windows.channels)
    if (places := scalp_places(windows.channels, "FCAM")) is not None:
        _draw_scalps(out / "fcam.png", title, rows, labels, places)
    _write_mean_map(evidence, mean_map, classes, whose, out)


def average_maps(evidence: Evidence, options: Options, bands: dict[str, Band]) -> tuple[Relevance, np.ndarray]:
    """The bands' values and the maps themselves, averaged over test windows."""
    windows, parts = evidence.job.windows, held_out_rows(evidence, options.subject)
    values, in_place, covered = [], np.zeros(()), np.zeros(windows.length)
    for fold, rows in parts:
        rows = np.random.default_rng(fold.index).permutation(rows)[: max(2, options.windows // len(parts))]
        network, variables = trained_network(evidence.stages[-1], evidence.job, fold)
        maps = in_batches(partial(grad_cam, network.model, variables), evidence.job.inputs(fold, rows), BATCH)
        values.append(band_totals(maps, windows.fs, bands, options.statistic, windows.length))
        # An unpadded filter's output belongs to the middle of the samples it covers.
        lost = windows.length - maps.shape[2]
        in_place = in_place + np.pad(maps.sum(axis=0), ((0, 0), (lost // 2, lost - lost // 2), (0, 0)))
        covered[lost // 2 :][: maps.shape[2]] += len(rows)
    return np.sum(values, axis=0) / covered.max(), in_place / np.where(covered, covered, np.nan)[:, None]


def _to_unit(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) or 1)


def _label(figure: Figure, grid: np.ndarray, image: AxesImage, title: str) -> None:
    figure.colorbar(image, ax=grid, label="Activation, stretched to 1", pad=0.02, aspect=10 * len(grid))
    figure.suptitle(title)
    figure.supxlabel(_CAVEAT, fontsize=8)


def _draw_scalps(path: Path, title: str, rows: dict[str, np.ndarray], bands: list[str], places: Places) -> None:
    with figure_file(path, 7.2, 0.9 + 1.2 * len(rows)) as figure:
        grid = figure.subplots(len(rows), len(bands), squeeze=False)
        for position, (name, values) in enumerate(rows.items()):
            for column, axes in enumerate(grid[position]):
                image = draw_scalp(axes, places, values[column], "YlOrRd", (0, 1))
                axes.set(title="" if position else bands[column], ylabel="" if column else name)
        _label(figure, grid, image, title)


def _draw_channels(
    path: Path, title: str, rows: dict[str, np.ndarray], bands: list[str], channels: tuple[str, ...]
) -> None:
    with figure_file(path, 7.2, 1.1 + len(rows)) as figure:
        grid = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
        for axes, (name, values) in zip(grid, rows.items(), strict=True):
            image = axes.imshow(values, "YlOrRd", vmin=0, vmax=1, aspect="auto")
            axes.set_yticks(range(len(bands)), bands)
            axes.set_ylabel(name)
        grid[-1].set_xticks(range(len(channels)), channels, rotation=90, fontsize=min(9, 350 / len(channels)))
        _label(figure, grid, image, title)


def _write_mean_map(
    evidence: Evidence, maps: Float[np.ndarray, "class time channel"], classes: tuple[str, ...], whose: str, out: Path
) -> None:
    windows = evidence.job.windows
    seconds, channels = (windows.start or 0) + np.arange(windows.length) / windows.fs, windows.channels
    index = pd.MultiIndex.from_product([classes, seconds], names=["class", "time"])
    table = pd.DataFrame(maps.reshape(-1, len(channels)), index, channels)
    write_csv(out / "grad-cam.csv", table.reset_index(allow_duplicates=True))
    low, high = np.nanmin(maps), np.nanmax(maps)
    with figure_file(out / "grad-cam.png", 7.2, min(1.8 + 0.08 * len(channels), 9)) as figure:
        grid = figure.subplots(1, len(classes), sharey=True, squeeze=False)[0]
        for axes, name, values in zip(grid, classes, maps, strict=True):
            mesh = axes.pcolormesh(seconds, range(len(channels)), values.T, cmap="YlOrRd", vmin=low, vmax=high)
            axes.set_title(name)
        grid[0].set_yticks(range(len(channels)), channels, fontsize=min(9, 360 / len(channels)))
        grid[0].invert_yaxis()
        figure.supxlabel(
            "Seconds from the " + ("window's start" if windows.start is None else "stimulus onset"), size=9
        )
        figure.colorbar(mesh, ax=grid, label="Mean activation", aspect=40)
        figure.suptitle(evidence.title(f"{evidence.method}: Grad-CAM++ activation{whose}"))
