"""What the auto-encoders reconstruct and generate, and how the gate shares its weight among the signals."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.data.problem import Problem
from painjax.files import write_csv
from painjax.methods.common.segment import cuts_of
from painjax.methods.ddcvae import FIRST_STAGE, generator
from painjax.models.ddcvae import DDCVAE
from painjax.settings import Count
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.trainer import TARGET_SCALING, forward
from painjax.training.stage import Signals

_BATCH = 64
_MOST_CLASSES = len(COLOURS)


@dataclass(frozen=True)
class Options:
    # Test windows to use, over all folds.
    windows: Count = 1024
    # Windows to draw reconstructed, and to generate.
    examples: Count = 3
    generated: Count = 12
    # The traces of this many signals are drawn; the tables hold all.
    signals: Count = 6


@dataclass(frozen=True)
class _Tested:
    """Test segments with the training noise added, each through its own fold's model."""

    rows: np.ndarray
    clean: Signals
    noisy: Signals
    reconstruction: Signals
    gate_share: np.ndarray  # (window, signal), for the clean segment.


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    problem = Problem.of(evidence.job.windows)
    tested = _test(evidence, problem, options.windows)
    _reconstructions(evidence, problem, tested, options, out)
    _gate(evidence, problem, tested, out)
    if isinstance(evidence.stage(evidence.stages[0].name).network.model, DDCVAE):
        _generated(evidence, problem, tested, options, out)


def _test(evidence: Evidence, problem: Problem, windows: int) -> _Tested:
    name = evidence.stages[-1].name
    network = evidence.stage(name).network
    apply, parts = jax.jit(partial(forward, network)), []
    for fold in evidence.folds:
        rows, X = evidence.test_sample(fold, max(1, windows // len(evidence.folds)))
        clean, model = network.view(X), partial(apply, jax.device_put(evidence.job.trained(name, fold).model))
        noise = np.random.default_rng([evidence.job.seed, fold.index]).standard_normal(clean.shape, np.float32)
        noisy = clean + network.model.noise * noise
        gate_share = np.exp(in_batches(model, clean, _BATCH)["log_gate"]).sum(axis=2)
        parts.append((rows, clean, noisy, in_batches(model, noisy, _BATCH)["reconstruction"], gate_share))
    return _Tested(*map(np.concatenate, zip(*parts, strict=True)))


def _seconds(evidence: Evidence, problem: Problem) -> np.ndarray:
    cuts = cuts_of(evidence.config.segment, problem)
    return (problem.start or 0) + (cuts.first + np.arange(cuts.length)) / problem.fs


def _traces(problem: Problem, seconds: np.ndarray, each: dict[str, np.ndarray], **traces: Signals) -> pd.DataFrame:
    """A row a sample; `each` has a value a window."""
    window, time, channel = np.indices(next(iter(traces.values())).shape).reshape(3, -1)
    columns = {name: values[window] for name, values in each.items()}
    columns |= {"channel": np.array(problem.channels)[channel], "time": seconds[time]}
    return pd.DataFrame(columns | {name: values.ravel() for name, values in traces.items()})


def _grid(figure: Figure, problem: Problem, signals: list[str], titles: list[str]) -> np.ndarray:
    """Axes with a row a signal and a column a title."""
    grid = figure.subplots(len(signals), len(titles), sharex=True, sharey="row", squeeze=False)
    for axes, signal in zip(grid[:, 0], signals, strict=True):
        axes.set_ylabel(f"{signal} (scaled)")
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title)
    origin = "window's start" if problem.start is None else "stimulus onset"
    figure.supxlabel(f"Seconds from the {origin}", fontsize="medium")
    return grid


def _reconstructions(evidence: Evidence, problem: Problem, tested: _Tested, options: Options, out: Path) -> None:
    errors = {
        name: ((values - tested.clean) ** 2).mean(axis=(0, 1))
        for name, values in (("noisy_mse", tested.noisy), ("reconstruction_mse", tested.reconstruction))
    }
    write_csv(out / "denoising.csv", pd.DataFrame({"channel": problem.channels, **errors}))

    # Spread over the labels, and not chosen for a good fit.
    windows, count = evidence.job.windows, min(options.examples, len(tested.rows))
    by_label = np.argsort(windows.y[tested.rows], kind="stable")
    shown = by_label[np.linspace(0, len(by_label) - 1, count).round().astype(int)]
    rows, seconds = tested.rows[shown], _seconds(evidence, problem)
    labels = problem.target.decoded(windows.y[rows])
    each = {"subject": windows.subject[rows], "window": windows.window[rows], "label": labels}
    traces = {name: getattr(tested, name)[shown] for name in ("noisy", "clean", "reconstruction")}
    write_csv(out / "reconstructions.csv", _traces(problem, seconds, each, **traces))

    signals = list(problem.signals)[: options.signals]
    titles = [
        f"Subject {subject}, {f'target {label:.3g}' if problem.regression else label}"
        for subject, label in zip(each["subject"], labels, strict=True)
    ]
    with figure_file(out / "reconstructions.png", 2.2 + 2 * count, 1 + 1.2 * len(signals)) as figure:
        grid = _grid(figure, problem, signals, titles)
        for (signal, example), axes in np.ndenumerate(grid):
            for (name, values), colour in zip(traces.items(), ("0.7", "black", COLOURS[1]), strict=True):
                trace = values[example, :, problem.signals[signals[signal]][0]]
                axes.plot(seconds, trace, color=colour, linewidth=0.9, label=name)
        figure.legend(handles=grid[0, 0].lines, loc="outside right center")
        figure.suptitle(evidence.title("Test windows reconstructed from noisy copies"))


def _gate(evidence: Evidence, problem: Problem, tested: _Tested, out: Path) -> None:
    windows, signals = evidence.job.windows, list(problem.signals)
    groups = problem.classes if problem.classes and len(problem.classes) <= _MOST_CLASSES else ("all",)
    label = problem.target.decoded(windows.y[tested.rows]) if len(groups) > 1 else np.full(len(tested.rows), "all")
    index = pd.MultiIndex.from_arrays([windows.subject[tested.rows], label], names=["subject", "label"])
    shares = pd.DataFrame(tested.gate_share, index, pd.Index(signals, name="signal"))
    shares = shares.groupby(level=["subject", "label"]).mean()
    write_csv(out / "gate.csv", shares.stack().rename("share").reset_index())

    with figure_file(out / "gate.png", max(6.5, 0.15 * len(signals) * len(groups))) as figure:
        axes, width = figure.subplots(), 0.8 / len(groups)
        bars: list[Any] = []
        for number, group in enumerate(groups):
            own = shares[shares.index.get_level_values("label") == group]
            position = np.arange(len(signals)) + (number + 0.5) * width - 0.4
            bars.append(axes.bar(position, own.mean(), 0.9 * width, color=COLOURS[number], alpha=0.75))
            jitter = np.random.default_rng(0).uniform(-0.25, 0.25, own.shape) * width
            axes.scatter(position + jitter, own, s=3, color="black", linewidths=0, alpha=0.6)
        even = axes.axhline(1 / len(signals), color="0.5", linestyle="--", linewidth=0.8)
        axes.set_xticks(range(len(signals)), signals, rotation=90 * (len(signals) > 8))
        axes.set_ylabel("Share of the gate's weight")
        axes.set_title(evidence.title("Gate weight by signal; a dot is a test subject"))
        figure.legend([*bars, even], [*groups, "even shares"], loc="outside right center")


def _generated(evidence: Evidence, problem: Problem, tested: _Tested, options: Options, out: Path) -> None:
    """From the model that self-training starts from, and draws its windows from."""
    fold, stage = evidence.folds[0], evidence.stage(FIRST_STAGE)
    variables = evidence.job.trained(FIRST_STAGE, fold).model
    key = jax.random.key(fold.index)
    segments, y = generator(stage.network.model)(variables, key, options.generated)
    if problem.regression:
        centre, spread = variables[TARGET_SCALING]["centre_and_spread"]
        y = y * spread + centre
    seconds, each = _seconds(evidence, problem), {"sample": np.arange(len(y)), "model_label": problem.target.decoded(y)}
    write_csv(out / "generated.csv", _traces(problem, seconds, each, value=segments))

    real = np.random.default_rng(0).permutation(len(tested.rows))[: options.generated]
    sides = ((tested.clean[real], evidence.job.windows.y[tested.rows[real]]), (segments, y))
    signals, levels = list(problem.signals)[: options.signals], evidence.job.windows.y
    scale = ScalarMappable(Normalize(levels.min(), levels.max()), "viridis")
    named = problem.classes if problem.classes and len(problem.classes) <= _MOST_CLASSES else ()
    with figure_file(out / "generated.png", 7.5, 1 + 1.2 * len(signals)) as figure:
        grid = _grid(figure, problem, signals, ["Test windows, true labels", "Generated, model-labelled"])
        for (signal, side), axes in np.ndenumerate(grid):
            for window, level in zip(*sides[side], strict=True):
                colour = COLOURS[level] if named else scale.to_rgba(level)
                axes.plot(seconds, window[:, problem.signals[signals[signal]][0]], color=colour, linewidth=0.8)
        if named:
            lines = [Line2D([], [], color=colour) for colour in COLOURS[: len(named)]]
            figure.legend(lines, named, loc="outside right center")
        else:
            figure.colorbar(scale, ax=grid, label="Target" if problem.regression else "Class number")
        figure.suptitle(evidence.title(f"Windows drawn from the priors of fold {fold.index}"))
