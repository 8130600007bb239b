"""Runs that differ only in their seed, scored and tested as one, and sorted by the windows that they were tested on."""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from painjax.analysis.report.wording import caveats, metric_name, summary_columns
from painjax.analysis.scores.scoring import summarise, summary_row
from painjax.analysis.scores.statistics import corrected_table, paired_cohort_test, paired_tests
from painjax.analysis.scores.verdict import results_of
from painjax.data.targets import range_of, sign_of
from painjax.errors import PainjaxError, choose
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.settings import to_json
from painjax.training.alarms import DELAY, FALSE_ALARMS

_SYMMETRIC = ("accuracy", "balanced_accuracy", "kappa", "auc")  # They do not depend on which class is positive.

_Z95 = stats.norm.isf(0.025)


@dataclass(frozen=True, eq=False)
class Repeats:
    runs: Sequence[Run]

    @property
    def record(self) -> Record:
        return self.runs[0].record

    @property
    def shares_training(self) -> bool:
        return self.record.experiment.split.shares_training

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        return [results_of(run) for run in self.runs]

    @cached_property
    def predictions(self) -> list[pd.DataFrame]:
        return [run.predictions for run in self.runs]

    @cached_property
    def tested(self) -> frozenset[tuple[Any, ...]]:
        """Each tested window's subject, number and label. For detection, the events, and what counts as finding one."""
        if detection := self.record.experiment.detection:
            events, hit = self.results[0]["detection"]["events_hash"], detection.hit or (0.0, detection.length)
            return frozenset([(events, hit, detection.false_alarms)])
        return frozenset(pd.concat(self.predictions)[["subject", "window", "label"]].itertuples(False, None))

    def subjects(self, metric: str) -> pd.Series:
        """Each subject's score, averaged over the seeds. All are NaN if only the cohort has this score."""
        each = [pd.DataFrame(own["subjects"], dtype=float).loc[metric] for own in self.results]
        return pd.concat(each, axis=1).mean(axis=1)

    def summary(self, metric: str) -> dict[str, Any]:
        """Hits can be bought with false alarms, so those and the delay stand beside any score of a detection."""
        beside = [name for name in (FALSE_ALARMS, DELAY) if name in self.results[0]["metrics"] and name != metric]
        return self._summary(metric) | {name: self.subjects(name).mean() for name in beside}

    def _summary(self, metric: str) -> dict[str, Any]:
        if len(self.runs) == 1:
            return summary_columns(metric, self.results[0])
        seeds = pd.DataFrame([summary_columns(metric, own) for own in self.results], dtype=float)
        row = {name: None if pd.isna(mean) else mean for name, mean in seeds.mean().items()}
        if (own := summarise(self.subjects(metric).dropna(), range_of(metric), self.shares_training))["ci95"]:
            row |= summary_row(metric, own, row["guessing"])
        return {**row, "subjects": int(seeds["subjects"].max()), "seeds": len(seeds), "seed_sd": seeds[metric].std()}

    @property
    def note(self) -> str:
        each = (caveats(run.record, own).split("; ") for run, own in zip(self.runs, self.results, strict=True))
        counts, seeds = Counter(caveat for own in each for caveat in own if caveat), len(self.runs)
        return "; ".join(text + f" ({count} of {seeds} seeds)" * (count < seeds) for text, count in counts.items())


def by_seed(runs: Sequence[Run]) -> list[Repeats]:
    """A second run with the same seed, such as a copy, is no repeat, and starts a group of its own."""
    groups: dict[tuple[str, int], list[Run]] = defaultdict(list)
    copies: Counter[tuple[str, int]] = Counter()
    for run in runs:
        record, data = run.record, run.record.data
        experiment = replace(record.experiment.decisive(), seed=0, optimism=False)
        decisive = experiment, record.settings, record.model, data.fingerprint, data.channel_fingerprints
        key = json.dumps(to_json(decisive), sort_keys=True)
        copies[key, record.experiment.seed] += 1
        groups[key, copies[key, record.experiment.seed]].append(run)
    return [Repeats(own) for own in groups.values()]


def chosen_metric(rows: Sequence[Repeats], metric: str | None) -> str:
    results = [row.results[0] for row in rows]
    shared = [name for name in results[0]["metrics"] if all(name in own["metrics"] for own in results)]
    if not shared:
        raise PainjaxError("These runs have no score in common, as classes and a number do not. Compare one task.")
    leads = [own["headline"] for own in results if own["headline"] in shared] or shared
    balanced = leads[0] == "accuracy" and "balanced_accuracy" in leads
    return choose("metric", metric or ("balanced_accuracy" if balanced else leads[0]), shared)


def scores_table(rows: Mapping[str, Repeats], metric: str) -> pd.DataFrame:
    return with_seeds_counted(
        pd.DataFrame(
            {"run": name, "method": row.record.experiment.method, **row.summary(metric), "note": row.note}
            for name, row in rows.items()
        )
    )


def with_seeds_counted(table: pd.DataFrame) -> pd.DataFrame:
    if "seeds" not in table:
        return table
    last = ["seeds", "seed_sd", "note"]
    return table.assign(seeds=table["seeds"].fillna(1).astype(int))[[*table.columns.drop(last), *last]]


def tests_table(rows: Mapping[str, Repeats], pairs: Sequence[tuple[str, str]], metric: str) -> pd.DataFrame:
    """The rows were tested on the same windows."""
    if not pairs:
        return pd.DataFrame(
            columns=[
                "first",
                "second",
                "subjects",
                "difference",
                "ci95_low",
                "ci95_high",
                "p",
                "p_holm",
                "variance_factor",
            ]
        )
    orders = {row.record.recorded.classes for row in rows.values()}
    if metric not in _SYMMETRIC and len(orders) > 1 and all(len(order or ()) == 2 for order in orders):
        raise PainjaxError(
            f"These runs have different positive classes, so their {metric} differs in meaning. Use --metric auc."
        )
    scores = {name: row.subjects(metric) for name, row in rows.items()}
    shared = any(row.shares_training for row in rows.values())
    if any(own.count() for own in scores.values()):
        return paired_tests(scores, shared, pairs)
    target = next(iter(rows.values())).record.recorded.target
    return corrected_table(
        {(a, b): paired_cohort_test(rows[a].predictions, rows[b].predictions, target, metric, shared) for a, b in pairs}
    )


def runs_table(rows: Mapping[str, Repeats], metric: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "run": name,
            "seed": run.record.experiment.seed,
            metric: own["metrics"][metric]["mean"],
            "folder": str(run.path),
        }
        for name, row in rows.items()
        for run, own in zip(row.runs, row.results, strict=True)
    )


def change_in_words(tests: pd.DataFrame, first: str, metric: str, sign: int = 1) -> str:
    """How the metric changes from the row that `first` was tested against to `first`; with `sign` -1, the reverse."""
    test = tests.set_index("first").loc[first]
    if test["p_holm"] < 0.05:
        better = sign * sign_of(metric) * test["difference"] > 0
        return f"{metric_name(metric)} is {'better' if better else 'worse'} by {abs(test['difference']):.3f}"
    return f"{metric_name(metric)} changes by {sign * test['difference']:+z.3f}, which is no clear difference"


def by_dataset(rows: Sequence[Repeats]) -> list[list[Repeats]]:
    datasets: list[list[Repeats]] = []
    for row in rows:
        same = next((own for own in datasets if not any(_mismatch(other, row) for other in own)), None)
        datasets.append([row]) if same is None else same.append(row)
    return datasets


def check_comparable(datasets: Sequence[Sequence[Repeats]]) -> None:
    """A run that is alone on its windows is a mistake, unless it fills its method's line of a larger table."""
    alone = [rows[0] for rows in datasets if len(rows) == len(rows[0].runs) == 1]
    for row in alone if len(datasets) > 1 else ():
        others = [other for rows in datasets for other in rows if other is not row]
        same_people = [other for other in others if _source(other) == _source(row)]
        methods = {other.record.experiment.method for other in others if other not in same_people}
        if len(alone) == len(datasets) or row.record.experiment.method not in methods:
            other = (same_people or others)[0]
            raise PainjaxError(
                f"{_mismatch(row, other) or _mismatch(row, next(one for one in others if _mismatch(row, one)))} "
                "Compare runs on the same data, classes and test subjects, or give each dataset the same methods."
            )


def _mismatch(first: Repeats, second: Repeats) -> str | None:
    both = f"{first.runs[0].path} and {second.runs[0].path}"
    if first.record.experiment.detection or second.record.experiment.detection:
        same = first.tested == second.tested
        return None if same else f"{both} do not both detect the same events, with one --hit and one --false-alarms."
    if first.tested != second.tested:
        subject, window, label = min(first.tested ^ second.tested, key=str)
        return (
            f"{both} were tested on different windows: only one has window {window} of subject {subject} "
            f"with label {label}."
        )
    ours, theirs = first.record.data, second.record.data
    for channel, own in ours.channel_fingerprints.items() if ours.windows == theirs.windows else ():
        if theirs.channel_fingerprints.get(channel, own) != own:
            return f"{both} were run on different {channel} signals."
    return None


def _source(row: Repeats) -> Hashable:
    data = row.record.data
    return data.test_source or data.source or data.name


def studies_of(datasets: Mapping[str, Sequence[Repeats]]) -> dict[str, str]:
    """For each dataset, the first that seems to have the same people: from one source, or under the very same ids."""
    studies: dict[str, str] = {}
    for name, (row, *_) in datasets.items():
        ids = set(row.results[0]["subjects"])
        for earlier, study in studies.items():
            other = datasets[earlier][0]
            theirs = set(other.results[0]["subjects"])
            named = row.record.data.source is not None
            if row.tested == other.tested or (
                _source(row) == _source(other) and (ids & theirs if named else ids == theirs)
            ):
                studies[name] = study
                break
        studies.setdefault(name, name)
    return studies


def methods_by_datasets(scores: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Ranks are from the datasets that every method was run on; 1 is the best."""
    names, datasets = scores["run"].unique(), scores["dataset"].unique()
    table = scores.pivot(index="run", columns="dataset", values=metric).loc[names, datasets].astype(float)
    ranks = (sign_of(metric) * table.dropna(axis=1)).round(12).rank(ascending=False).mean(axis=1)
    told = scores[scores["note"] != ""]
    notes = (told["dataset"] + ": " + told["note"]).groupby(told["run"]).agg(". ".join).reindex(names, fill_value="")
    rows = table.assign(mean_rank=ranks, note=notes).sort_values("mean_rank", kind="stable")
    guessing = scores.astype({"guessing": float}).groupby("dataset")["guessing"].mean().to_frame().T.assign(note="")
    return pd.concat([rows, guessing]).rename_axis(index="run", columns=None).reset_index()


def standardised(tests: pd.DataFrame) -> pd.DataFrame:
    """Each test's effect in SDs of the subjects' differences, with its standard error, and its p as a signed z."""
    count, width = tests["subjects"].astype(float), (tests["ci95_high"] - tests["ci95_low"]).astype(float)
    # Where only the cohort has the score, its interval implies the SD.
    factor = tests["variance_factor"].astype(float)
    implied = tests["difference"] / (
        width.where(width > 0) / 2 / stats.t.isf(0.025, count - 1) * np.sqrt(count / factor)
    )
    effect = tests.get("cohens_dz", implied).fillna(implied).mask(tests["difference"] == 0, 0.0).astype(float)
    z = np.sign(tests["difference"].astype(float)) * stats.norm.isf(tests["p"].astype(float).clip(lower=1e-300) / 2)
    return tests.assign(effect=effect, error=np.sqrt((factor + effect**2 / 2) / count), z=z)


def combined_tests(tests: pd.DataFrame, studies: Mapping[str, str]) -> pd.DataFrame:
    """Effects, and p-values by Stouffer's method, weighted by the root of each study's subjects.

    Datasets of the same people are averaged first, which gives them no more weight than one.
    """
    rows = {}
    for pair, own in standardised(tests[tests["subjects"] > 0]).groupby(["first", "second"], sort=False):
        each = own.groupby(own["dataset"].map(studies))[["subjects", "effect", "error", "z"]].mean()
        weight = np.sqrt(each["subjects"].to_numpy(float))
        effect = weight @ each["effect"].to_numpy() / weight.sum()
        reach = _Z95 * np.linalg.norm(weight * each["error"]) / weight.sum()
        rows[pair] = {
            "datasets": len(own),
            "cohens_dz": effect,
            "ci95_low": effect - reach,
            "ci95_high": effect + reach,
            "p": 2 * stats.norm.sf(abs(weight @ each["z"].to_numpy()) / np.linalg.norm(weight)),
        }
    return corrected_table(rows) if rows else pd.DataFrame()
