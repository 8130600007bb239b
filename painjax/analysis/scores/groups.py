"""Scores by a column of metadata, with a test of the difference between its groups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float, Int

from painjax.analysis.scores.scoring import Guessing, Scored, summary_row
from painjax.analysis.tables import header
from painjax.data.labels import as_text, natural_order
from painjax.data.targets import Classes, Target
from painjax.errors import PainjaxError, choose

_AGE_EDGES, _AGE_GROUPS = (0, 36, 51, 200), ("up to 35", "36 to 50", "over 50")
_MOST_NUMBERS, _MOST_GROUPS = 8, 40
_DRAWS = 2000
_FEWEST_PAIRS = 6  # With fewer, no change of signs can give p < 0.05.


class GroupScores(NamedTuple):
    column: str
    metric: str
    table: pd.DataFrame  # A row a group.
    test: dict[str, Any]  # `kind`, the `metric` and `subjects` that it compares, and `p`, which is None if too few.
    sentence: str


def usual_columns(facts: pd.DataFrame) -> list[str]:
    """Those by which a report gives scores unasked."""
    return [name for name in facts if name.casefold() in ("sex", "gender", "age") and (facts[name] != "").any()]


def scores_by(
    predictions: pd.DataFrame, facts: pd.DataFrame, target: Target, column: str, shared_training: bool = False
) -> GroupScores:
    """`column` is one of `predictions`, or of `facts`, which has a row a subject."""
    of_subject = facts.set_index("subject").reindex(predictions["subject"]).set_axis(predictions.index)
    columns = dict(predictions.filter(regex="^(?!p_|prediction$)").items()) | dict(of_subject.items())
    column = choose("column", column, columns)
    group, names = _grouped(column, columns[column], predictions["subject"])
    whole, rows = Scored(predictions, target), predictions.assign(group=group)[group >= 0]
    fair = not isinstance(target, Classes) or whole.one_class_each or _have_every_class(rows)
    if isinstance(target, Classes) and fair:
        rows = rows[_is_complete(rows)]
    parts = {names[number]: Scored(own, target, shared_training) for number, own in rows.groupby("group")}
    leads = {target.leading_metric(one.predictions) for one in (whole, *parts.values())}
    metric = ("balanced_accuracy" if "balanced_accuracy" in leads else leads.pop()) if fair else target.metric
    table = pd.DataFrame({"group": name, **_summary(part, metric)} for name, part in parts.items())
    test = _test(whole, list(parts.values()), target.metric if whole.one_class_each else metric)
    left = len(predictions) - len(rows)
    sentences = [
        _verdict(column, test),
        "The groups hold different classes, so a difference may be one between the classes." * (not fair),
        f"{left} windows are left out: they have no value, or their subject lacks a class in that group." * bool(left),
    ]
    return GroupScores(column, metric, table, test, " ".join(filter(None, sentences)))


def _grouped(column: str, values: pd.Series, subject: pd.Series) -> tuple[Int[np.ndarray, " window"], list[str]]:
    """Each window's group, or -1, and the groups' names. Ages fall into bands, and other numbers into thirds."""
    text = pd.Series(as_text(values.to_numpy()))
    names, numbers = natural_order(text[text != ""]), pd.to_numeric(text, errors="coerce")
    if not names:
        raise PainjaxError(f"No tested window has a value for {column}. Give --by another column.")
    numeric = numbers.count() == (text != "").sum()
    if column.casefold() == "age" and numbers.count() > (text != "").sum() / 2:
        return pd.cut(numbers, _AGE_EDGES, labels=False, right=False).fillna(-1).to_numpy(int), list(_AGE_GROUPS)
    if numeric and len(names) > _MOST_NUMBERS and column not in ("subject", "fold"):
        each_once = numbers[~pd.DataFrame({"subject": subject.to_numpy(), "value": numbers}).duplicated()].dropna()
        edges = np.unique(np.quantile(each_once, [1 / 3, 2 / 3], method="lower"))
        group = np.where(numbers.isna(), -1, np.searchsorted(edges, numbers))
        spans = [numbers[group == third] for third in range(3)]
        return group, [f"{own.min():g} to {own.max():g}" for own in spans]
    if len(names) > _MOST_GROUPS and column not in ("subject", "fold"):
        raise PainjaxError(
            f"{column} has {len(names)} different values, too many for groups. Give --by another column."
        )
    return pd.Index(names).get_indexer(text), names


def _is_complete(rows: pd.DataFrame) -> pd.Series:
    """Whether the window's subject has all their classes in its group."""
    count = [rows.groupby(keys)["label"].transform("nunique") for keys in (["subject", "group"], ["subject"])]
    return count[0] == count[1]


def _have_every_class(rows: pd.DataFrame) -> bool:
    """Whether most subjects do, in each group. Leaving out the rest then keeps the classes' mix from the test."""
    return bool(
        (_is_complete(rows).groupby([rows["group"], rows["subject"]]).all().groupby(level=0).mean() > 0.5).all()
    )


def _summary(part: Scored, metric: str) -> dict[str, Any]:
    sizes = {"subjects": len(part.subjects), "windows": len(part.predictions)}
    return summary_row(metric, part.summary(metric), Guessing(part).scores()[metric]) | sizes


def _test(whole: Scored, parts: list[Scored], metric: str) -> dict[str, Any]:
    cells = pd.DataFrame([{name: own[metric] for name, own in part.subjects.items()} for part in parts], dtype=float).T
    counts = cells.count(axis=1)
    if (counts > 1).sum() >= (counts == 1).sum():
        scores = cells[counts > 1].to_numpy()
        p = within_subjects_p(scores) if len(scores) >= _FEWEST_PAIRS else None
        return {"kind": "within subjects", "metric": metric, "subjects": len(scores), "p": p}
    # A group of one has no spread to judge it by.
    once = cells[counts == 1]
    once = once.loc[:, once.count() > 1].dropna(how="all")
    if once.shape[1] < 2:
        return {"kind": "between subjects", "metric": metric, "subjects": len(once), "p": None}
    label = whole.predictions.groupby("subject")["label"].first()[once.index]
    stratum = pd.factorize(label)[0] if whole.one_class_each else np.zeros(len(once), int)
    p = between_subjects_p(once.sum(axis=1).to_numpy(), once.notna().to_numpy().argmax(axis=1), stratum)
    return {"kind": "between subjects", "metric": metric, "subjects": len(once), "p": p}


def within_subjects_p(scores: Float[np.ndarray, "subject group"]) -> float:
    """Each subject's departures from their own mean have their sign drawn at random. NaN marks a missing group."""
    departure = np.nan_to_num(scores - np.nanmean(scores, axis=1, keepdims=True)).round(12)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_DRAWS, len(scores)))
    signs[0] = 1
    squares = (departure**2).sum(axis=0)
    return _share_as_large(((signs @ departure) ** 2 / np.where(squares, squares, 1)).sum(axis=1))


def between_subjects_p(
    scores: Float[np.ndarray, " subject"], group: Int[np.ndarray, " subject"], stratum: Int[np.ndarray, " subject"]
) -> float:
    """Subjects change groups at random within their stratum. The statistic is Welch's, as spreads may differ.

    A small group that spreads more widely misleads the permutations, so p is never below that of Welch's own test.
    """
    rng, drawn = np.random.default_rng(0), np.empty((_DRAWS, len(scores)))
    for own in pd.Series(stratum).groupby(stratum).indices.values():
        centred = scores[own] - scores[own].mean()
        drawn[:, own] = np.vstack([centred, rng.permuted(np.tile(centred, (_DRAWS - 1, 1)), axis=1)])
    groups = [drawn[:, group == number] for number in np.unique(group)]
    means = np.array([own.mean(axis=1) for own in groups])
    # Scores are coarse, so a small group's may all be equal. One subject's worth of the common variance is added.
    common = drawn[0].var() or 1.0
    weights = np.array([own.shape[1] / (own.var(axis=1) + common / own.shape[1]) for own in groups])
    p = _share_as_large((weights * (means - np.average(means, axis=0, weights=weights)) ** 2).sum(axis=0))
    observed = [own[0] for own in groups]
    spread = all(np.ptp(own) > 1e-9 for own in observed)
    return max(p, float(scipy.stats.f_oneway(*observed, equal_var=False).pvalue)) if spread else p


def _share_as_large(statistics: Float[np.ndarray, " draw"]) -> float:
    """The first is the observed one."""
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-9) - 1e-12))


def _verdict(column: str, test: dict[str, Any]) -> str:
    if test["p"] is None:
        return f"There are too few groups, or too few subjects in them, to test a difference by {column}."
    how = f"p = {test['p']:.2g}, permutation test {test['kind']}, {test['subjects']} subjects"
    if test["p"] < 0.05:
        return f"{header(test['metric'])} differs by {column} ({how})."
    return (
        f"{header(test['metric'])} shows no clear difference by {column} ({how}), which does not prove there is none."
    )
