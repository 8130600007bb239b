"""Sorting runs by the windows that they were tested on, and summing up over those datasets."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from painjax.analysis.comparison.repeats import Repeats
from painjax.analysis.scores.statistics import corrected_table
from painjax.data.targets import sign_of
from painjax.errors import PainjaxError

_Z95 = stats.norm.isf(0.025)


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
    implied = tests["difference"] / (width.where(width > 0) / 2 / _Z95 * np.sqrt(count))
    effect = tests.get("cohens_dz", implied).fillna(implied).mask(tests["difference"] == 0, 0.0).astype(float)
    side = np.sign(tests.get("rank_biserial", tests["difference"]).fillna(tests["difference"]).astype(float))
    z = side * stats.norm.isf(tests["p"].astype(float).clip(lower=1e-300) / 2)
    return tests.assign(effect=effect, error=np.sqrt((1 + effect**2 / 2) / count), z=z)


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
