"""Tables 5-7 and Figures 3-8 of Farmani et al. (2025), with the published scores beside ours.

python -m experiments.crossmod                                  # BioVid: 10 folds, then LOSO
python -m experiments.crossmod --data ai4pain/baseline --split holdout
python -m experiments.crossmod --data simulated --preset quick --split kfold:5 --parts stages
"""

import argparse
from timeit import repeat
from typing import Any

import jax
import numpy as np
import pandas as pd
from sklearn.metrics import f1_score

import painjax
from experiments import common
from painjax.analysis.figures.plots import draw_violins
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.analysis.scores.statistics import paired_tests
from painjax.data.sensors import sensor_of
from painjax.data.splits import Fold
from painjax.methods.published.farmani import ACCURACIES, AI4PAIN, FULL_LENGTH_GAIN, MFLOPS
from painjax.runs.reopen import open_evidence
from painjax.training.networks.network import Network, Tree
from painjax.training.networks.trainer import forward

BIOVID_PAIR = ("T0", "T4")  # The classes that the paper tells apart.
PARTS = ("stages", "attention", "cost", "length", "end-to-end")
SCORES = ("accuracy", "f1", "precision", "sensitivity", "specificity")


def named(kind: str, *splits: str) -> str:
    """Files carry their splits, so that one command's do not replace another's."""
    return "-".join((kind, *splits)).replace(":", "-")


def run(study: common.Study, split: str, variant: str = "staged", **settings: Any) -> painjax.Run:
    classes = BIOVID_PAIR if set(BIOVID_PAIR) <= set(study.windows.classes or ()) else None
    arguments = {"split": split, "classes": classes, "channels": study.options.channels, "settings": settings}
    return study.run(named(variant, split), "crossmod", **arguments)


def as_published(stage: str) -> str:
    network, _, channel = stage.partition("-")
    return f"{network}-{sensor_of(channel)}" if channel else network


def accuracies(run: painjax.Run) -> pd.Series:
    return pd.Series({name: stage["metrics"]["accuracy"]["mean"] for name, stage in run.results["stages"].items()})


def published(split: str, stages: pd.Index) -> pd.Series:
    protocol, scores = ACCURACIES.get("kfold:10" if split.startswith("kfold") else split, ("no such split", {}))
    return pd.Series([scores.get(as_published(name), np.nan) for name in stages], stages, name=f"paper, {protocol}")


def by_subject(run: painjax.Run, score: str) -> dict[str, pd.Series]:
    stages = run.results["stages"].items()
    return {name: pd.DataFrame(stage["subjects"], dtype=float).loc[score] for name, stage in stages}


def f1_by_fold(run: painjax.Run) -> dict[str, pd.Series]:
    """Over all of a fold's test windows, as the paper's violins have it."""
    evidence = open_evidence(run)
    job, average = evidence.job, "binary" if len(run.classes or ()) == 2 else "macro"

    def f1(stage: str, fold: Fold) -> float:
        return f1_score(job.windows.y[fold.test], job.trained(stage, fold).output.argmax(axis=1), average=average)

    return {stage: pd.Series([f1(stage, fold) for fold in evidence.folds]) for stage in run.record.stages}


def stage_tables(study: common.Study, split: str, run: painjax.Run) -> None:
    stages = run.results["stages"]
    means = {stage: {score: own["metrics"][score]["mean"] for score in SCORES} for stage, own in stages.items()}
    table = pd.DataFrame.from_dict(means, orient="index", dtype=float)
    table.insert(1, "accuracy SD", [stage["metrics"]["accuracy"]["std"] for stage in stages.values()])
    paper = published(split, table.index)
    table = table.rename(columns={"accuracy": f"accuracy ({study.ours})"}).assign(**{f"accuracy ({paper.name})": paper})
    study.table(named("stages", split), f"Tables 5-7: every stage, {split}", table.reset_index(names="stage"))
    pairs = [(stage, earlier) for stage, own in run.config["stages"].items() for earlier in own["reads"]]
    title = f"Paired t tests of each fusion against the stages under it, {split}: {study.ours}"
    study.table(
        named("tests", split),
        title,
        paired_tests(by_subject(run, "accuracy"), run.record.experiment.split.shares_training, pairs),
    )


def stage_figures(study: common.Study, runs: dict[str, painjax.Run]) -> None:
    width = 1 + 5 * len(runs)
    with figure_file(study.out / f"{named('figure-3', *runs)}.png", width) as figure:
        panels = figure.subplots(1, len(runs), sharey=True, squeeze=False)[0]
        for axes, (split, own) in zip(panels, runs.items(), strict=True):
            ours = accuracies(own)
            paper = published(split, ours.index)
            axes.bar(ours.index, ours, label=study.ours)
            axes.scatter(paper.index, paper, color="black", marker="D", s=20, label=paper.name)
            axes.set(title=split, ylim=(0, 1.15), yticks=np.linspace(0, 1, 6))
            axes.set_xticks(range(len(ours)), ours.index, rotation=30, ha="right")
            axes.legend(loc="upper left")
        panels[0].set_ylabel("Accuracy")
    with figure_file(study.out / f"{named('figure-4', *runs)}.png", width) as figure:
        panels = figure.subplots(1, len(runs), sharey=True, squeeze=False)[0]
        for axes, (split, own) in zip(panels, runs.items(), strict=True):
            if split.startswith("kfold"):
                draw_violins(axes, f1_by_fold(own), "F1, a dot a fold")
            else:
                draw_violins(axes, by_subject(own, "f1"), "F1, a dot a subject")
            axes.set_title(f"{split}: {study.ours}")


def mflops(params: Tree, steps: int) -> float:
    """Twice the multiply-adds of one network's plain layers, on one sequence of `steps`."""
    products = 0
    for path, leaf in jax.tree.leaves_with_path(params):
        names = [part.key for part in path]
        if leaf.ndim > 1:
            products += leaf.size * (1 if names[0] in ("head", "embedder") else steps)
        if "query" in names:  # An attention's scores, and its weighted sum of values.
            products += 2 * steps**2 * leaf.shape[1]
    return 2 * products / 1e6


def costs(run: painjax.Run) -> pd.DataFrame:
    """Each stage's own network, without those that feed it, on one window."""
    evidence = open_evidence(run)
    fold, rows = evidence.folds[0], {}
    models, window = evidence.models(fold), evidence.job.inputs(fold, fold.test[:1])
    for name in models:
        network, variables = evidence.stage(name).network, jax.device_put(models[name])
        x = network.view(jax.jit(network.features)(models, window) if network.features else window)
        rows[name] = {
            "MFLOPs": mflops(variables["params"], jax.tree.leaves(x)[0].shape[1]),
            "MFLOPs (paper)": MFLOPS.get(name.partition("-")[0], np.nan),
            "ms": _milliseconds(network, variables, x),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _milliseconds(network: Network, variables: Tree, x: Tree) -> float:
    apply = jax.jit(lambda variables, x: forward(network, variables, x)["output"])
    return 1000 * float(np.median(repeat(lambda: apply(variables, x).block_until_ready(), number=1, repeat=21)))


def cost_figure(study: common.Study, split: str, run: painjax.Run) -> None:
    table, name = costs(run), named("figure-8", split)
    study.table(name, f"Figure 8: the cost of one window; {study.ours}", table.reset_index(names="stage"))
    with figure_file(study.out / f"{name}.png") as figure:
        axes = figure.subplots()
        axes.bar(table.index, table["MFLOPs"], label="MFLOPs")
        axes.scatter(table.index, table["MFLOPs (paper)"], color="black", marker="D", s=20, label="MFLOPs (paper)")
        axes.set(ylabel="MFLOPs", title=study.ours)
        times = axes.twinx()
        times.plot(table.index, table["ms"], "o-", color=COLOURS[1], label="ms on this machine")
        times.set(ylabel="Inference on one window (ms)", ylim=(0, None))
        times.spines["right"].set_visible(True)
        figure.legend(loc="outside lower center", ncols=3)


def script(study: common.Study) -> None:
    parts, runs = study.options.parts, {split: run(study, split) for split in study.options.split.split(",")}
    split, staged = next(iter(runs.items()))
    if "stages" in parts:
        for name, own in runs.items():
            stage_tables(study, name, own)
        stage_figures(study, runs)
    if "attention" in parts:
        painjax.explain(staged, out=study.out / named("figures-5-7", split))
    if "cost" in parts:
        cost_figure(study, split, staged)
    if "length" in parts and staged.record.preprocessed.length < study.windows.length:
        short, length = accuracies(staged), study.windows.length
        full = accuracies(run(study, split, "full-length", **{"resample.length": length}))
        table = pd.DataFrame({f"{staged.config['preprocessed']['length']} samples": short, "full length": full})
        table[f"gain ({study.ours})"] = full - short
        table["gain (paper, BioVid)"] = [FULL_LENGTH_GAIN.get(as_published(name), np.nan) for name in table.index]
        study.table(
            named("length", split), f"Accuracy with all {length} samples, {split}", table.reset_index(names="stage")
        )
    if "end-to-end" in parts:
        pair = {"stage by stage": staged, "end to end": run(study, split, "end-to-end", end_to_end=True)}
        rows = [(training, own.metrics["accuracy"]["mean"]) for training, own in pair.items()]
        table = pd.DataFrame(rows, columns=["training", f"accuracy ({study.ours})"])
        study.table(
            named("end-to-end", split),
            f"Training, {split}. The paper found end to end worse, and gives no figure",
            table,
        )


def _as_in_the_paper(data: str) -> str:
    return AI4PAIN if data == "ai4pain" else data


def parser() -> argparse.ArgumentParser:
    options = common.parser(__doc__, "crossmod", "biovid", split="kfold:10,loso", read_data=_as_in_the_paper)
    options.add_argument("--channels", help="two, such as eda,bvp (default: EDA and a cardiac signal)")
    options.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="all but stages use the first split")
    return options


if __name__ == "__main__":
    common.main(script, parser())
