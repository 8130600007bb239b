"""The tables and box plots of Thiam et al. (2021), with the published figures beside ours.

attention       Tables 3 and 4, Figures 7 and 8: the DDCAE without and with attention.
self-training   Tables 5 and 6: original, augmented and self-trained models, with adaptive and fixed priors.
fusion          Table 7: our three models beside the fusion methods that the paper lists.

--data senseemotion means senseemotion/wide, whose windows hold the paper's nine shifts.
"""

import argparse
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import painjax
from experiments import common
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.analysis.scores.statistics import paired_test
from painjax.console import warn
from painjax.data.problem import Problem
from painjax.data.sensors import sensor_of
from painjax.methods import get_method
from painjax.methods.common.segment import cuts_of
from painjax.methods.ddcae import preset_config
from painjax.methods.ddcvae import FIRST_STAGE, SECOND_STAGE
from painjax.methods.published.thiam import CLASSIFICATION, FUSION, RECONSTRUCTION, SAMPLES, TRAINING
from painjax.runs.reopen import open_evidence
from painjax.settings import from_json, names_in

TASKS = ("binary", "threshold", "multi-class", "regression")


class Variant(NamedTuple):
    folder: str
    method: str
    settings: Mapping[str, Any]
    stage: str | None = None  # By default the last.


_SHIFTED, _ORIGINAL = {"max_shift": 1.0}, {"max_shift": 0.0}
SELF_TRAINED, AUGMENTED = "DDCVAE adaptive, self-trained", "DDCAE, augmented"
ATTENTION = {
    "without attention": Variant("no-attention", "ddcae", _SHIFTED | {"attention": False}),
    "with attention": Variant("augmented", "ddcae", _SHIFTED),
}
# In the order of the paper's columns.
TRAININGS = {
    "DDCVAE adaptive, original": Variant("adaptive", "ddcvae", _ORIGINAL, FIRST_STAGE),
    "DDCVAE adaptive, augmented": Variant("adaptive-augmented", "ddcvae", _SHIFTED | {"self_training.enabled": False}),
    SELF_TRAINED: Variant("adaptive", "ddcvae", _ORIGINAL),
    "DDCVAE fixed, self-trained": Variant("fixed", "ddcvae", _ORIGINAL | {"prior": "fixed"}),
    AUGMENTED: ATTENTION["with attention"],
    "DDCAE, original": Variant("original", "ddcae", _ORIGINAL),
}


class Tables:
    def __init__(self, study: common.Study) -> None:
        self.study, windows = study, study.windows
        if windows.classes is None:
            raise painjax.PainjaxError(f"{windows.name} has no classes, which these tables need. Give other --data.")
        levels = windows.classes
        self.tasks: dict[str, dict[str, Any]] = {"binary": {"classes": (levels[0], levels[-1])}}
        if len(levels) > 2:
            self.tasks |= {"threshold": {"classes": (levels[1], levels[-1])}, "multi-class": {"classes": levels}}
        self.tasks["regression"] = {"regression": True}
        # Other data is set beside BioVid's figures, and the heading says so.
        self.source = "senseemotion" if study.dataset == "senseemotion" else "biovid"
        self.paper = f"paper, {self.source}"
        self.channels = names_in(study.options.channels) or windows.channels
        self._runs: dict[str, painjax.Run] = {}
        problem = Problem.of(windows)
        if len(cuts_of(preset_config("paper", problem).segment, problem).training_firsts) == 1:
            warn(
                f"The windows of {windows.name} leave no room for shifts, so the augmented and original models train "
                "alike. Give windows from 3 s after the onset, such as senseemotion/wide."
            )

    def chosen(self, *tasks: str) -> list[str]:
        chosen = [task for task in tasks if task in self.tasks and task in self.study.options.tasks]
        if not chosen:
            print(f"\nSkipped a table: it needs one of the tasks {', '.join(tasks)}, which --tasks or the data lacks.")
        return chosen

    def name(self, task: str) -> str:
        return " vs ".join(self.tasks[task]["classes"]) if task in ("binary", "threshold") else task

    def run(self, task: str, variant: Variant) -> painjax.Run:
        folder = f"{task}-{variant.folder}"
        if folder not in self._runs:
            arguments = {"channels": self.channels, "settings": variant.settings, **self.tasks[task]}
            self._runs[folder] = self.study.run(folder, variant.method, **arguments)
        return self._runs[folder]

    def scores(self, task: str, variant: Variant) -> pd.DataFrame:
        """A row a subject."""
        results = self.run(task, variant).results
        subjects = results["stages"][variant.stage]["subjects"] if variant.stage else results["subjects"]
        return pd.DataFrame.from_dict(subjects, orient="index", dtype=float)

    def attention(self) -> None:
        if not (tasks := self.chosen("binary", "threshold", "multi-class")):
            return
        scores = {task: {name: self.scores(task, one) for name, one in ATTENTION.items()} for task in tasks}
        errors = {task: {name: _errors(self.run(task, one)) for name, one in ATTENTION.items()} for task in tasks}
        title = "without and with attention: mean % (SD), two-sided paired t test over subjects"
        table = self._attention_table(scores, "score", {"accuracy": "accuracy", "f1": "f1"}, CLASSIFICATION)
        self.study.table("attention", f"Classification {title}", table)
        signals = {name: sensor_of(name) for name in errors[tasks[0]]["with attention"]}
        table = self._attention_table(errors, "signal", signals, RECONSTRUCTION)
        self.study.table("reconstruction", f"Reconstruction MSE (the paper does not state its scale) {title}", table)
        self._box_plots("attention", scores)

    def _attention_table(self, values: Mapping, heading: str, keys: Mapping, published: Mapping) -> pd.DataFrame:
        rows = []
        for task, by_model in values.items():
            for column, key in keys.items():
                without, with_attention = (table[column].to_numpy() for table in by_model.values())
                p = paired_test(with_attention, without, shared_training=True)["p"]
                theirs = published[self.source][task].get(key, (None, None))
                for (model, table), paper, tested in zip(by_model.items(), theirs, (None, p), strict=True):
                    ours = {self.study.ours: _cell(table[column], 100), "p": tested}
                    rows.append({"task": self.name(task), heading: column, "model": model, self.paper: paper} | ours)
        return pd.DataFrame(rows)

    def self_training(self) -> None:
        if not (tasks := self.chosen("binary", "multi-class", "regression")):
            return
        scores = {task: {name: self.scores(task, one) for name, one in TRAININGS.items()} for task in tasks}
        rows, tests = [], []
        for task in tasks:
            for (model, variant), paper in zip(TRAININGS.items(), SAMPLES[self.source][task], strict=True):
                shifts, samples = _training_set(self.run(task, variant), variant)
                place = {"task": self.name(task), "score": "samples", "model": model, "shifts used": shifts}
                rows.append(place | {self.paper: paper, self.study.ours: samples})
            for score in _scores_of(task):
                place = {"task": self.name(task), "score": score}
                for model, paper in zip(TRAININGS, TRAINING[self.source][task][score], strict=True):
                    ours = _cell(scores[task][model][score], 1 if task == "regression" else 100)
                    rows.append(place | {"model": model, self.paper: paper, self.study.ours: ours})
                tests += [place | test for test in _tests(scores[task], score, lower_is_better=task == "regression")]
        title = "Training data and priors: the largest fold's samples; mean (SD) over subjects, accuracy and F1 in %"
        self.study.table("self-training", title, pd.DataFrame(rows).convert_dtypes())
        table = pd.DataFrame(tests).rename(columns={"difference": f"difference, {self.study.ours}"})
        self.study.table(
            "self-training-tests",
            "Paired t tests over subjects, and the paper's one-sided Wilcoxon test that first is better",
            table,
        )
        self._box_plots("self-training", scores)

    def fusion(self) -> None:
        if not self.chosen("binary"):
            return
        variants = (*ATTENTION.values(), TRAININGS[SELF_TRAINED])
        ours = [_cell(self.scores("binary", variant)["accuracy"], 100) for variant in variants]
        table = pd.DataFrame({"approach": list(FUSION), "paper, biovid T0 vs T4": list(FUSION.values())})
        table[self.study.ours] = [None] * (len(FUSION) - len(ours)) + ours
        self.study.table("fusion", f"Accuracy in %; ours is {self.name('binary')}", table)

    def _box_plots(self, name: str, scores: Mapping[str, Mapping[str, pd.DataFrame]]) -> None:
        models = list(next(iter(scores.values())))
        height = 0.7 + len(scores) * (0.7 + 0.25 * len(models))
        with figure_file(self.study.out / f"{name}.png", 8, height) as figure:
            grid = figure.subplots(len(scores), 2, sharey=True, squeeze=False)
            for row, (task, by_model) in zip(grid, scores.items(), strict=True):
                for axes, score in zip(row, _scores_of(task), strict=True):
                    axes.boxplot(
                        [table[score].dropna() for table in by_model.values()],
                        orientation="horizontal",
                        widths=0.6,
                        showmeans=True,
                        meanprops={"marker": "o", "markersize": 4, "mfc": COLOURS[1], "mec": COLOURS[1]},
                        medianprops={"color": COLOURS[0]},
                        flierprops={"markersize": 3},
                    )
                    axes.set_title(f"{self.name(task)}: {score if score == 'accuracy' else score.upper()}")
            grid[0, 0].set_yticks(range(1, len(models) + 1), models)
            grid[0, 0].invert_yaxis()
            figure.suptitle(f"Scores of subjects (dot: mean; line: median)\n{self.study.ours}", fontsize="medium")


def _scores_of(task: str) -> tuple[str, str]:
    return ("mae", "rmse") if task == "regression" else ("accuracy", "f1")


def _cell(values: pd.Series, factor: int) -> str:
    digits = 2 if factor > 1 else 3
    return f"{factor * values.mean():.{digits}f} ({factor * values.std():.{digits}f})"


def _errors(run: painjax.Run) -> pd.DataFrame:
    """Reconstruction error, a row a subject and a column a signal."""
    evidence = open_evidence(run)
    job = evidence.job
    tables = [
        pd.DataFrame(job.trained("ddcae", fold).measures, job.windows.subject[fold.test]) for fold in evidence.folds
    ]
    by_subject = pd.concat(tables).groupby(level=0).mean().reindex(run.subjects.index).astype(float)
    return by_subject.rename(columns=lambda name: name.removeprefix("reconstruction_mse_"))


def _training_set(run: painjax.Run, variant: Variant) -> tuple[int, str]:
    """The shifts used, and the paper's "Samples": the windows times those shifts, then any generated ones."""
    config = from_json(get_method(variant.method).config, run.record.settings)
    shifts = len(cuts_of(config.segment, run.record.preprocessed).training_firsts)
    windows = max(len(fold.train) for fold in open_evidence(run).job.folds)
    self_trained = (variant.stage or run.record.last_stage) == SECOND_STAGE
    generated = f" + {max(1, round(config.self_training.generated * windows)):,}" if self_trained else ""
    return shifts, f"{shifts * windows:,}{generated}"


def _tests(scores: Mapping[str, pd.DataFrame], score: str, lower_is_better: bool) -> list[dict[str, Any]]:
    """The paper's test, then whether self-training and the adaptive prior help."""
    rows = []
    for first, second in (
        (AUGMENTED, SELF_TRAINED),
        (SELF_TRAINED, "DDCVAE adaptive, original"),
        (SELF_TRAINED, "DDCVAE fixed, self-trained"),
    ):
        test = paired_test(scores[first][score].to_numpy(), scores[second][score].to_numpy(), shared_training=True)
        gain = np.round(scores[first][score] - scores[second][score], 12).dropna()
        one_sided = (
            stats.wilcoxon(gain, alternative="less" if lower_is_better else "greater").pvalue if gain.any() else 1.0
        )
        outcome = {"difference": test["difference"], "p, two-sided": test["p"], "p, one-sided": float(one_sided)}
        rows.append({"first": first, "second": second} | outcome)
    return rows


TABLES = {"attention": Tables.attention, "self-training": Tables.self_training, "fusion": Tables.fusion}


def script(study: common.Study) -> None:
    tables = Tables(study)
    for name in study.options.tables:
        TABLES[name](tables)


def _with_room_for_shifts(data: str) -> str:
    return "senseemotion/wide" if data == "senseemotion" else data


def parser() -> argparse.ArgumentParser:
    options = common.parser(__doc__, "ddcae", "biovid", read_data=_with_room_for_shifts)
    options.add_argument("--tables", nargs="+", choices=list(TABLES), default=list(TABLES))
    options.add_argument(
        "--tasks", nargs="+", choices=TASKS, default=TASKS, help="threshold is T1 against the top level"
    )
    options.add_argument("--channels", help="with commas between (default: all)")
    return options


if __name__ == "__main__":
    common.main(script, parser())
