import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from painjax.analysis.scores.scoring import Guessing, Scored, is_clear, score, summarise
from painjax.analysis.scores.statistics import paired_cohort_test, paired_test
from painjax.analysis.tables import latex
from painjax.data.targets import Classes, Values

CLASSES = ["control", "patient"]
TARGET = Classes(tuple(CLASSES))


def guessing(predictions, target):
    return Guessing(Scored(predictions, target)).scores()


def table(subject, y, p):
    names = np.array(CLASSES)
    columns = {"label": names[y], "prediction": names[(p > 0.5) * 1], "p_control": 1 - p, "p_patient": p}
    return pd.DataFrame({"subject": np.asarray(subject).astype(str), **columns})


def cohort(effect, seed=0):
    """16 controls and 4 patients, with unequal numbers of windows. Errors go by the person."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(20), 5 + np.arange(20) % 7)
    y = (subject >= 16) * 1
    logit = effect * (y - 0.5) + rng.normal(size=20)[subject] + rng.normal(size=len(y)) / 2
    return subject, y, 1 / (1 + np.exp(-logit))


def test_one_class_a_subject_is_scored_as_scikit_learn_scores_the_cohort():
    subject, y, p = cohort(1.5)
    results, weights = score(table(subject, y, p), TARGET), {"sample_weight": 1 / np.bincount(subject)[subject]}
    expected = {
        "accuracy": metrics.accuracy_score(y, p > 0.5, **weights),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, p > 0.5, **weights),
        "precision": metrics.precision_score(y, p > 0.5, **weights),
        "f1": metrics.f1_score(y, p > 0.5, **weights),
        "sensitivity": metrics.recall_score(y, p > 0.5, **weights),
        "specificity": metrics.recall_score(y, p > 0.5, pos_label=0, **weights),
        "kappa": metrics.cohen_kappa_score(y, p > 0.5, **weights),
        "auc": metrics.roc_auc_score(y, p, **weights),
    }
    assert {name: own["mean"] for name, own in results["metrics"].items()} == pytest.approx(expected)
    assert results["across_subjects"] and results["headline"] == "balanced_accuracy"


def test_its_interval_is_near_welchs_over_subjects():
    subject, y, p = cohort(0)
    hits = pd.Series((p > 0.5) == y).groupby(subject).mean().to_numpy()
    expected = np.divide(stats.ttest_ind(hits[:16], -hits[16:], equal_var=False).confidence_interval(), 2)
    found = score(table(subject, y, p), TARGET)["metrics"]["balanced_accuracy"]["ci95"]
    assert found == pytest.approx(list(expected), abs=0.025)
    # More windows of the same people are no more evidence.
    more = score(table(*(np.tile(column, 5) for column in (subject, y, p))), TARGET)
    assert more["metrics"]["balanced_accuracy"]["ci95"] == pytest.approx(found)


def test_always_answering_the_commoner_class_scores_a_half():
    subject, y, p = cohort(0)
    means = {name: own["mean"] for name, own in score(table(subject, y, 0 * p), TARGET)["metrics"].items()}
    assert (means["accuracy"], means["balanced_accuracy"], means["auc"]) == pytest.approx((0.8, 0.5, 0.5))


def test_two_cohort_runs_differ_only_if_they_do():
    good, poor = table(*cohort(6)), table(*cohort(-6))
    assert paired_cohort_test([good], [poor], TARGET, "balanced_accuracy", True)["p"] < 0.01
    assert paired_cohort_test([good], [good], TARGET, "auc", True)["p"] == 1


@pytest.mark.parametrize(("every", "lead"), [(10, "balanced_accuracy"), (2, "accuracy")])
def test_guessing_is_what_one_answer_gives(every, lead):
    y = (np.arange(200) % every == 0) * 1
    predictions = table(np.arange(200) // 50, y, np.random.default_rng(0).random(200))
    found = guessing(predictions, TARGET)
    assert score(predictions, TARGET)["headline"] == lead
    assert found["accuracy"] == pytest.approx(metrics.accuracy_score(y, 0 * y))
    assert found["f1"] == pytest.approx(metrics.f1_score(y, 0 * y + 1))
    assert (found["balanced_accuracy"], found["auc"], found["kappa"]) == pytest.approx((0.5, 0.5, 0))


def test_guessing_a_number_is_the_median_or_the_mean():
    y = np.random.default_rng(0).exponential(size=51)
    found = guessing(pd.DataFrame({"subject": "a", "label": y, "prediction": 0.0}), Values())
    nothing = dict.fromkeys(("within_r", "absolute_bias", "r2", "icc"), 0)
    assert found == pytest.approx({"mae": np.abs(y - np.median(y)).mean(), "rmse": y.std(), **nothing})


def test_accuracies_tie_as_their_whole_counts_do():
    rng, misled = np.random.default_rng(0), 0
    for _ in range(200):
        first, second = rng.binomial(40, 0.75, 26), rng.binomial(40, 0.71, 26)
        expected = stats.wilcoxon(first, second, alternative="greater").statistic
        ranks = np.count_nonzero(first != second) * (np.count_nonzero(first != second) + 1) / 2
        assert paired_test(first / 40, second / 40, True)["rank_biserial"] == pytest.approx(2 * expected / ranks - 1)
        misled += stats.wilcoxon(first / 40, second / 40, alternative="greater").statistic != pytest.approx(expected)
    assert misled > 100


def test_latex_has_readable_headers_and_joins_mean_and_sd():
    row = {"run": "a_1 & 5%", "balanced_accuracy": 0.75, "sd": 0.1, "ci95_low": 0.7, "ci95_high": 0.8, "note": ""}
    lines = latex(pd.DataFrame([row])).splitlines()
    assert lines[2] == r"Run & Balanced accuracy (mean $\pm$ SD) & 95\% interval \\"
    assert lines[4] == r"a\_1 \& 5\% & 0.750 $\pm$ 0.100 & 0.700 to 0.800 \\"


@given(st.lists(st.floats(0, 1), min_size=2, max_size=12), st.sampled_from([(0, 1), (-1, 1), (0, np.inf)]))
def test_an_interval_stays_in_range_and_is_students_where_that_does(values, limits):
    summary = summarise(values, limits)
    low, high = summary["ci95"]
    assert limits[0] <= low <= summary["mean"] + 1e-9 and summary["mean"] - 1e-9 <= high <= limits[1]
    plain = summarise(values)["ci95"]
    assert summary["ci95"] == plain or plain[0] < limits[0] or plain[1] > limits[1]


def test_an_interval_near_the_end_still_covers():
    samples = np.random.default_rng(0).binomial(20, 0.95, (400, 6)) / 20
    intervals = np.array([summarise(own, (0, 1))["ci95"] for own in samples])
    assert np.mean((intervals[:, 0] <= 0.95) & (intervals[:, 1] >= 0.95)) > 0.92


def test_the_gain_over_guessing_is_a_paired_t_interval():
    rng, subject = np.random.default_rng(0), np.arange(200) // 20
    label = rng.normal(size=200) * (1 + subject)  # People differ far more than the model and the guess do.
    model = Scored(pd.DataFrame({"subject": subject.astype(str), "label": label, "prediction": label / 10}), Values())
    guess = Guessing(model).best("mae")
    errors = [[own["mae"] for own in one.subjects.values()] for one in (guess, model)]
    paired = model.gain_over(guess, "mae")
    assert paired["ci95"] == pytest.approx(stats.ttest_rel(*errors).confidence_interval()) and is_clear(paired)
    assert model.summary("mae")["ci95"][1] > guess.means["mae"]
    assert np.ptp(Scored(model.predictions, model.target, True).gain_over(guess, "mae")["ci95"]) == pytest.approx(
        np.ptp(paired["ci95"]) * 2**0.5
    )
