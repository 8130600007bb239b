"""Tables 1-6 and Figures 5-7 of Gkikas et al. (2025), with the published scores beside ours.

    python -m experiments.resp_encoder
    python -m experiments.resp_encoder --data simulated --preset quick --tables 2 5

resp_encoder_published.csv has a row for each of the paper's runs: its settings, and its scores in percent on
AI4Pain's validation subjects. The quick preset trains for a hundredth of each row's epochs.
"""

from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from experiments import common
from painjax.analysis.figures import COLOURS, figure_file
from painjax.methods.resp_encoder import COOLDOWN_EPOCHS, WARMUP_EPOCHS
from painjax.models.resp_encoder import EncoderSettings, RespEncoder

PUBLISHED = pd.read_csv(Path(__file__).with_name("resp_encoder_published.csv"))
# Table 2: depth and self-attentions, to millions of parameters and GFLOPs.
COSTS = {
    (1, 0): (3.62, 1.65),
    (2, 0): (6.84, 3.30),
    (1, 1): (7.82, 3.80),
    (1, 2): (12.02, 5.94),
    (2, 1): (15.24, 7.60),
    (2, 2): (23.64, 11.88),
}
# The paper's scores are macro averages.
SCORES = {"accuracy": "balanced_accuracy", "precision": "precision", "f1": "f1"}
# A table's subject, and the settings that vary in it.
TABLES = {
    1: ("architectures", ["epochs", "depth", "self_attentions"]),
    3: ("padding", ["window_seconds", "fusion", "pad_seconds"]),
    4: ("window lengths", ["epochs", "window_seconds", "fusion"]),
    5: ("fusions", ["fusion"]),
    6: ("augmentation and regularisation", ["epochs", "chance_low", "chance_high", "label_smoothing", "dropout"]),
}
# A table's figure: its number, the setting along the x axis, and those that tell the lines apart.
FIGURES = {
    1: (5, "epochs", ["depth", "self_attentions"]),
    3: (6, "window_seconds", ["fusion", "pad_seconds"]),
    4: (7, "window_seconds", ["fusion", "epochs"]),
}
PAPER = "paper, AI4Pain validation"


def cost(depth: int, self_attentions: int, samples: int = 1000) -> tuple[float, float]:
    """Millions of parameters at the paper's size, and GFLOPs as it counts them: the plain form's linear layers."""
    encoder = RespEncoder(EncoderSettings(depth=depth, self_attentions=self_attentions))
    shapes = jax.eval_shape(partial(encoder.init, train=False), jax.random.key(0), [np.zeros((1, samples, 1))])
    products = 0
    for path, leaf in jax.tree.leaves_with_path(shapes["params"]):
        names = [part.key for part in path]
        if names[-1] == "kernel":
            on_tokens = names[0].startswith("cross") and names[1] in ("key", "value")
            products += leaf.size * (
                1 if names[0] == "embedding" else samples if on_tokens else encoder.settings.latents
            )
    return sum(leaf.size for leaf in jax.tree.leaves(shapes)) / 1e6, 2 * products / 1e9


def costs(study: common.Study) -> None:
    rows = [(*shape, *np.column_stack([cost(*shape), published]).ravel()) for shape, published in COSTS.items()]
    columns = ["depth", "self_attentions", "M parameters", "M parameters (paper)", "GFLOPs", "GFLOPs (paper)"]
    study.table("table-2", "Table 2: size and cost at the paper's size", pd.DataFrame(rows, columns=columns))


def our_scores(study: common.Study, row: dict[str, Any]) -> dict[str, float]:
    quick, chance = study.options.preset == "quick", (row["chance_low"], row["chance_high"])
    epochs = study.options.epochs or (ceil(row["epochs"] / 100) if quick else row["epochs"])
    shared = ("depth", "self_attentions", "fusion", "window_seconds", "pad_seconds", "label_smoothing", "dropout")
    settings = {key: row[key] for key in shared} | dict.fromkeys(("polarity", "noise", "mask"), chance)
    if not quick:
        settings |= {"warmup": WARMUP_EPOCHS / row["epochs"], "cooldown": COOLDOWN_EPOCHS / row["epochs"]}
    # Named by its settings, so that rows which agree share a run.
    name = "_".join(map(str, (epochs if quick else row["epochs"], *(row[key] for key in shared), *chance)))
    metrics = study.run(name, "resp-encoder", epochs=epochs, settings=settings).metrics
    return {f"{score} (ours)": round(100 * metrics[ours]["mean"], 2) for score, ours in SCORES.items()}


def scores(study: common.Study, number: int) -> None:
    (subject, varied), rows = TABLES[number], PUBLISHED[PUBLISHED["table"] == number]
    ours = pd.DataFrame([our_scores(study, row) for row in rows.to_dict("records")], index=rows.index)
    table = pd.concat([rows[varied], ours, rows[list(SCORES)].add_suffix(f" ({PAPER})")], axis=1)
    if number == 4:
        windows = np.ceil(
            np.maximum(rows["pad_seconds"], study.windows.length / study.windows.fs) / rows["window_seconds"]
        )
        each = [cost(1, 0, 100 * seconds)[1] for seconds in rows["window_seconds"]]
        table.insert(len(varied), "GFLOPs at the paper's size", windows * each)
    if number in FIGURES:
        draw(study, table, *FIGURES[number])
    table = table.rename(columns=lambda name: name.replace("(ours)", f"({study.ours})"))
    if study.options.epochs or study.options.preset == "quick":
        table = table.rename(columns={"epochs": "the paper's epochs"})
    study.table(f"table-{number}", f"Table {number}: {subject}, in percent", table)


def draw(study: common.Study, table: pd.DataFrame, number: int, along: str, apart: list[str]) -> None:
    with figure_file(study.out / f"figure-{number}.png", width=9) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, source, title in zip(panels, ("ours", PAPER), (study.ours, PAPER), strict=True):
            for colour, (values, line) in zip(COLOURS, table.groupby(apart), strict=False):
                label = ", ".join(f"{name} {value}" for name, value in zip(apart, values, strict=True))
                axes.plot(line[along], line[f"accuracy ({source})"], "o-", color=colour, label=label.replace("_", " "))
            xlabel = "The paper's epochs" if along == "epochs" else "Window (s)"
            axes.set(title=title, xlabel=xlabel, xticks=table[along].unique())
        panels[0].set_ylabel("Macro accuracy (%)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def script(study: common.Study) -> None:
    for number in study.options.tables:
        if number == 2:
            costs(study)
        else:
            scores(study, number)


if __name__ == "__main__":
    options = common.parser(__doc__, "resp-encoder", "ai4pain", split="holdout")
    options.add_argument("--tables", type=int, nargs="+", choices=range(1, 7), default=range(1, 7))
    common.main(script, options)
