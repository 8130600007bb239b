"""Runs that differ only in their seed, scored and tested as one."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.report.wording import caveats, metric_name, summary_columns
from painjax.analysis.scores.scoring import paired_cohort_test, summarise, summary_row
from painjax.analysis.scores.statistics import corrected_table, paired_tests
from painjax.analysis.scores.verdict import results_of
from painjax.data.targets import range_of, sign_of
from painjax.errors import PainjaxError, choose
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.settings import to_json
from painjax.training.alarms.rule import DELAY, FALSE_ALARMS

_SYMMETRIC = ("accuracy", "balanced_accuracy", "kappa", "auc")  # They do not depend on which class is positive.


@dataclass(frozen=True, eq=False)
class Repeats:
    runs: Sequence[Run]

    @property
    def record(self) -> Record:
        return self.runs[0].record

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
        if (own := summarise(self.subjects(metric).dropna(), range_of(metric)))["ci95"]:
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
            columns=["first", "second", "subjects", "difference", "ci95_low", "ci95_high", "p", "p_holm"]
        )
    orders = {row.record.recorded.classes for row in rows.values()}
    if metric not in _SYMMETRIC and len(orders) > 1 and all(len(order or ()) == 2 for order in orders):
        raise PainjaxError(
            f"These runs have different positive classes, so their {metric} differs in meaning. Use --metric auc."
        )
    scores = {name: row.subjects(metric) for name, row in rows.items()}
    if any(own.count() for own in scores.values()):
        return paired_tests(scores, pairs)
    target = next(iter(rows.values())).record.recorded.target
    return corrected_table(
        {(a, b): paired_cohort_test(rows[a].predictions, rows[b].predictions, target, metric) for a, b in pairs}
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


def change_in_words(rows: Mapping[str, Repeats], tests: pd.DataFrame, first: str, metric: str, sign: int = 1) -> str:
    """How the metric changes from the row that `first` was tested against to `first`; with `sign` -1, the reverse.

    A change is clear if the corrected test and the verdict's wider interval agree.
    """
    test = tests.set_index("first").loc[first]
    widening = np.sqrt(1 + rows[first].record.experiment.split.shares_training)
    if test["p_holm"] < 0.05 and abs(test["difference"]) > widening * (test["ci95_high"] - test["ci95_low"]) / 2:
        better = sign * sign_of(metric) * test["difference"] > 0
        return f"{metric_name(metric)} is {'better' if better else 'worse'} by {abs(test['difference']):.3f}"
    untestable = "rank_biserial" in tests and len(tests) * 2.0 ** (1 - test["subjects"]) >= 0.05
    why = "which too few subjects were tested to confirm" if untestable else "which is no clear difference"
    return f"{metric_name(metric)} changes by {sign * test['difference']:+z.3f}, {why}"
