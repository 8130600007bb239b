"""The three maps of Farmani et al. (2025), Figures 5-7, from the last fusion block of `fat` or `crossmod`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.figures.style import figure_file
from painjax.data.problem import Problem
from painjax.errors import PainjaxError, listing
from painjax.files import write_csv
from painjax.methods import crossmod, fat
from painjax.models.crossmod import FAT, CrossMod
from painjax.models.fusion import Embedder
from painjax.settings import Count, Whole
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.network import Variables

_BATCH = 16


@dataclass(frozen=True)
class Options:
    # Test windows to use, over all folds.
    windows: Count = 1024
    # The fold of the example window and of the embedding map, as units do not match across folds. Default: the first.
    fold: Whole | None = None


@dataclass(frozen=True)
class _Frame:
    """What all three figures share."""

    evidence: Evidence
    sides: Sequence[str]
    edges: np.ndarray  # Of the block's steps, in seconds.
    clock: str

    @property
    def seconds(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2


def attention_maps(model: FAT | CrossMod, variables: Variables, x: Array) -> dict[str, Array]:
    """Each has the axes (window, side, step, ...). Attention is the mean over heads."""
    outputs = model.apply(variables, x, False)
    assert isinstance(outputs, dict)
    own, cross = (jnp.stack(outputs[name], axis=1).mean(axis=2) for name in ("self_attention", "cross_attention"))
    params, shares = variables["params"]["fusion"], outputs["shares"]

    def embed(kept: Array) -> Array:
        embedder = Embedder(model.fusion.dense)
        return embedder.apply({"params": params["embedder"]}, shares.mean(axis=1), shares * kept, False)[1]  # type: ignore[return-value]

    # The first sequence's values reach the second half of the shares, where the second sequence reads them.
    from_first = jnp.arange(shares.shape[-1]) >= model.fusion.width
    units = jnp.stack([embed(from_first), embed(~from_first)], axis=1) - embed(jnp.zeros(()))[:, None]
    head = params["head"]["kernel"]
    towards_last = head[:, -1] - head[:, 0] if head.shape[1] > 1 else head[:, 0]
    return {
        "diagonal": jnp.diagonal(own, axis1=2, axis2=3),
        "received": own.mean(axis=2),
        "cross": cross,
        "contribution": units * towards_last / shares.shape[1],
    }


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    windows, problem = evidence.job.windows, Problem.of(evidence.job.windows)
    indices = [fold.index for fold in evidence.folds]
    shown = indices[0] if options.fold is None else options.fold
    if shown not in indices:
        raise PainjaxError(f"The run has no tested fold {shown}. Set attention.fold to one of {listing(indices)}.")
    if evidence.method == "crossmod":
        whole, sides = crossmod.whole(evidence.config, problem), list(problem.signals)
        columns = [own[0] for own in problem.signals.values()]
    else:
        whole, sides, columns = fat.whole(evidence.config, problem), ["FCN", "ALSTM"], [0, 0]
    steps = min(evidence.config.steps, problem.length)
    edges = (problem.start or 0) + np.linspace(0, problem.length / problem.fs, steps + 1)
    clock = "Seconds from the " + ("window's start" if problem.start is None else "stimulus onset")
    frame = _Frame(evidence, sides, edges, clock)
    names = problem.classes or ("up to the median", "above the median")
    level = windows.y if problem.classes else (windows.y > np.median(windows.y)).astype(int)

    compute = jax.jit(partial(attention_maps, whole.model))
    levels, diagonal, received, cross = [], [], [], np.zeros((2, steps, steps))
    for fold in evidence.folds:
        rows, X = evidence.test_sample(fold, max(_BATCH, options.windows // len(indices)))
        maps = in_batches(partial(compute, jax.device_put(whole.variables(evidence.models(fold)))), X, _BATCH)
        levels.append(level[rows])
        diagonal.append(maps["diagonal"])
        received.append(maps["received"])
        cross += maps["cross"].sum(axis=0)
        if fold.index == shown:
            highest = np.flatnonzero(level[rows] == level[rows].max())
            first, name = highest[0], names[level[rows].max()]
            example = X[first][:, columns], maps["diagonal"][first], f"Subject {windows.subject[rows[first]]}, {name}"
            _embedding(frame, maps["contribution"][highest].mean(axis=0), f"{name} windows of fold {shown}", out)
    sampled = np.concatenate(levels)
    table = _by_class(frame, names, sampled, diagonal=np.concatenate(diagonal), received=np.concatenate(received))
    _self_attention(frame, table, *example, out)
    _cross_attention(frame, cross / len(sampled), out)


def _by_class(frame: _Frame, names: Sequence[str], levels: np.ndarray, **maps: np.ndarray) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {"sequence": sequence, "class": names[level], "seconds": frame.seconds}
            | {name: values[levels == level, side].mean(axis=0) for name, values in maps.items()}
        )
        for side, sequence in enumerate(frame.sides)
        for level in np.unique(levels)
    )


def _self_attention(
    frame: _Frame, table: pd.DataFrame, traces: np.ndarray, diagonal: np.ndarray, example: str, out: Path
) -> None:
    write_csv(out / "self-attention.csv", table)
    steps, length = len(frame.seconds), len(traces)
    time = np.interp((np.arange(length) + 0.5) / length, [0, 1], frame.edges[[0, -1]])
    with figure_file(out / "self-attention.png", width=8, height=4.4) as figure:
        grid = figure.subplots(2, 2, sharex=True)
        for side, (left, right) in enumerate(grid):
            left.plot(time, traces[:, side], color="black", linewidth=1)
            mesh = left.pcolormesh(
                frame.edges, left.get_ylim(), steps * diagonal[side][None], cmap="Oranges", alpha=0.6
            )
            figure.colorbar(mesh, label="Diagonal weight")
            left.set_ylabel(f"{frame.sides[side]}: scaled input")
            for name, rows in table[table["sequence"] == frame.sides[side]].groupby("class", sort=False):
                right.plot(rows["seconds"], steps * rows["received"], label=name)
            right.axhline(1, color="grey", linewidth=0.6, linestyle=":")
            right.set_ylabel("Attention received")
        grid[0, 0].set_title(example)
        grid[0, 1].set_title("Mean over test windows")
        grid[0, 1].legend()
        figure.supxlabel(frame.clock, fontsize="medium")
        figure.suptitle(frame.evidence.title("Self-attention over the signal; 1 is even attention"))


def _cross_attention(frame: _Frame, weights: np.ndarray, out: Path) -> None:
    side, query, key = np.indices(weights.shape).reshape(3, -1)
    sides, seconds = np.array(frame.sides), frame.seconds
    columns = {
        "query": sides[side],
        "key": sides[1 - side],
        "query_seconds": seconds[query],
        "key_seconds": seconds[key],
    }
    write_csv(out / "cross-attention.csv", pd.DataFrame(columns | {"attention": weights.ravel()}))
    with figure_file(out / "cross-attention.png", width=8) as figure:
        for axes, own, asking, asked in zip(figure.subplots(1, 2), weights, sides, sides[::-1], strict=True):
            mesh = axes.pcolormesh(frame.edges, frame.edges, len(seconds) * own, cmap="viridis")
            axes.set(xlabel=f"{asked} (key)", ylabel=f"{asking} (query)", title=f"{asking} attends to {asked}")
            figure.colorbar(mesh, label="Mean attention")
        figure.supxlabel(frame.clock, fontsize="medium")
        figure.suptitle(frame.evidence.title("Cross-attention; 1 is even attention"))


def _embedding(frame: _Frame, contribution: np.ndarray, whose: str, out: Path) -> None:
    side, step, unit = np.indices(contribution.shape).reshape(3, -1)
    columns = {"sequence": np.array(frame.sides)[side], "seconds": frame.seconds[step], "unit": unit}
    write_csv(out / "embedding.csv", pd.DataFrame(columns | {"contribution": contribution.ravel()}))
    panels = np.stack([*contribution, contribution.sum(axis=0)])[..., np.argsort(contribution.sum(axis=(0, 1)))]
    reach, classes = np.abs(panels).max() or 1, frame.evidence.job.windows.classes
    with figure_file(out / "embedding.png", width=8) as figure:
        grid = figure.subplots(1, 3, sharey=True)
        for axes, panel, name in zip(grid, panels, (*frame.sides, "Fused"), strict=True):
            units = np.arange(panel.shape[1] + 1)
            mesh = axes.pcolormesh(frame.edges, units, panel.T, cmap="RdBu_r", vmin=-reach, vmax=reach)
            axes.set(title=name, yticks=[])
        grid[0].set_ylabel("Embedding units, by total contribution")
        figure.colorbar(mesh, label=f"Log-odds of {classes[-1]} to {classes[0]}" if classes else "Target, in SDs")
        figure.supxlabel(frame.clock, fontsize="medium")
        figure.suptitle(frame.evidence.title(f"What each moment adds to the output: {whose}"))
