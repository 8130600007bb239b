import numpy as np
import pandas as pd
import pytest
from scipy import stats

from painjax import PainjaxError
from painjax.analysis.scores.groups import between_subjects_p, scores_by, within_subjects_p
from painjax.analysis.scores.statistics import subjects_needed
from painjax.data.targets import Classes

TARGET, PEOPLE, EACH = Classes(("rest", "pain")), 16, 40
PERSON, TRIAL = np.divmod(np.arange(PEOPLE * EACH), EACH)


def by(values, right, pain=TRIAL % 2, column="by"):
    """`right` is each window's chance of a right answer."""
    answer = np.where(np.random.default_rng(0).random(len(pain)) < right, pain, 1 - pain)
    ids = {"subject": PERSON.astype(str), "window": np.arange(len(pain)), "fold": 0, "label": TARGET.decoded(pain)}
    table = pd.DataFrame(ids | TARGET.columns(TARGET.encoded(answer)) | {column: values})
    return scores_by(table, table[["subject"]].drop_duplicates(), TARGET, column.upper()), table


@pytest.mark.parametrize(("group", "kind"), [(PERSON % 2, "between subjects"), (TRIAL // 20, "within subjects")])
def test_a_planted_difference_is_found(group, kind):
    found, table = by(group, 0.9 - 0.25 * group)
    right = (table["label"] == table["prediction"]).groupby([group, PERSON]).mean().groupby(level=0).mean()
    np.testing.assert_allclose(found.table["accuracy"], right)
    assert found.test["kind"] == kind and found.test["p"] < 0.01 and "differs by" in found.sentence
    assert "no clear difference" in by(group, 0.8)[0].sentence


def test_the_mix_of_classes_is_not_taken_for_a_difference():
    session = TRIAL // 20
    pain = ((TRIAL % 20 < 4) ^ session).astype(int)
    found, _ = by(session, np.where(pain, 1.0, 0.5), pain)
    assert found.metric == "balanced_accuracy" and found.test["p"] > 0.05
    assert "different classes" in by(TRIAL % 2, 0.8)[0].sentence


def test_patients_who_are_harder_and_mostly_women_make_no_difference_by_sex():
    patient = PERSON % 2
    woman = np.isin(PERSON, [1, 3, 5, 7, 9, 11, 13, 0])
    assert by(woman, np.where(patient, 0.6, 1.0), patient)[0].test["p"] > 0.05


def test_how_values_become_groups():
    assert list(by(PERSON * 4 + 18, 0.8, column="age")[0].table["group"]) == ["up to 35", "36 to 50", "over 50"]
    thirds = by(TRIAL * 1.5, 0.8)[0].table
    assert list(thirds["group"]) == ["0 to 19.5", "21 to 39", "40.5 to 58.5"] and thirds["windows"].sum() == len(TRIAL)
    partly = by(np.where(PERSON < 2, "", "a"), 0.8)[0]
    assert partly.test["p"] is None and "80 windows are left out" in partly.sentence
    for values, words in ((np.full(len(TRIAL), ""), "No tested window"), ([f"n{n}" for n in range(640)], "too many")):
        with pytest.raises(PainjaxError, match=words):
            by(values, 0.8)


@pytest.mark.parametrize("sizes", [(8, 8), (4, 16), (5, 5, 10)])
def test_both_tests_hold_their_level(sizes):
    rng, group = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
    windows = 5 * np.array(sizes)  # The smaller groups have fewer windows too, and so the wider spread.
    between = [
        between_subjects_p(rng.binomial(windows[group], 0.75) / windows[group], group, 0 * group) for _ in range(600)
    ]
    within = [within_subjects_p(rng.binomial(windows, 0.75, (14, len(sizes))) / windows) for _ in range(600)]
    assert 0.02 < np.mean(np.less(between, 0.05)) < 0.08 and 0.02 < np.mean(np.less(within, 0.05)) < 0.08


@pytest.mark.parametrize("difference", [0.3, 0.6, 1.0])
def test_planned_sizes_have_their_power(difference):
    rng, one, each = np.random.default_rng(0), subjects_needed(difference, 1), subjects_needed(difference, 1, 2, 2)
    alone = stats.ttest_1samp(rng.normal(difference, 1, (one, 4000)), 0)
    groups = stats.ttest_ind(rng.normal(difference, 1, (each, 4000)), rng.normal(size=(each, 4000)))
    assert 0.78 < np.mean(alone.pvalue < 0.05) < 0.84 and 0.78 < np.mean(groups.pvalue < 0.05) < 0.84
    assert (subjects_needed(0.5, 1), subjects_needed(0.5, 1, 2, 2), subjects_needed(99, 1)) == (34, 64, 2)
