import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax.data.detection import Detection
from painjax.data.splits import Split, make_folds, with_fewer_subjects
from painjax.training.alarms import (
    AlarmRule,
    Alarms,
    Track,
    choose_rules,
    delays,
    inner_folds,
    rule_of,
    tally,
    tally_when_moved,
)
from tests.support import planted

SEEDS = st.integers(0, 2**16)
DETECTION = Detection(label="heat", length=4, step=1, hit=(1, 4))


def track(outputs, onsets, duration=0.0, detection=DETECTION, subject="s1"):
    stop, events = 4.0 + np.arange(len(outputs)), pd.DataFrame({"onset": onsets, "duration": duration})
    whole = slice(0, len(stop))
    return Track(subject, subject, whole, stop, [whole], detection.spans(stop, events), outputs)


@given(SEEDS, st.integers(1, 6), st.integers(1, 12), st.lists(st.integers(0, 80), max_size=12))
def test_the_rule_in_any_chunks_is_a_plain_loop(seed, smoothing, pause, cuts):
    outputs, wanted = np.random.default_rng(seed).random(80), []
    for row in range(80):
        level = outputs[max(0, row + 1 - smoothing) : row + 1].sum() / smoothing
        if level > 0.55 and (not wanted or row - wanted[-1] >= pause):
            wanted.append(row)
    alarms = Alarms(AlarmRule(0.55, smoothing, pause))
    found = np.concatenate([alarms.push(part)[0] for part in np.split(outputs, sorted(cuts))])
    assert np.flatnonzero(found).tolist() == wanted


def test_both_ends_of_a_span_hit_and_a_second_alarm_in_it_is_not_false():
    one = track(np.zeros(60), [10.0, 20.0, 30.0, 40.0])
    begins = np.isin(one.stop, [10, 11, 13, 24, 35, 50])
    counts = tally(one.spans, begins[None], begins[None])
    assert (counts.hits[0], counts.events, counts.false_alarms[0]) == (2, 4, 3)
    np.testing.assert_array_equal(delays(one, begins), [1, 4, np.nan, np.nan])


def test_an_alarm_late_in_a_lasting_event_is_false_past_the_span_that_was_asked_for():
    one = track(np.zeros(60), [10.0], duration=20.0)
    counts = tally(one.spans, (one.stop == 25)[None], (one.stop >= 25)[None])
    assert (counts.hits[0], counts.false_alarms[0], counts.detected[0], counts.lasting) == (0, 1, 6, 21)


@given(SEEDS, st.sampled_from([0.0, 0.03, 0.3]), st.sampled_from([0.0, 9.0]))
def test_guessing_is_the_mean_over_every_rotation(seed, share, duration):
    rng = np.random.default_rng(seed)
    one, begins, over = track(np.zeros(50), rng.uniform(-3, 55, 4), duration), *(rng.random((2, 50)) < share)
    rolled = [np.array([np.roll(marks, shift) for shift in range(50)]) for marks in (begins, over)]
    wanted = [np.mean(value) for value in tally(one.spans, *rolled)]
    np.testing.assert_allclose(np.hstack(tally_when_moved(one.spans, begins, over)), wanted, atol=1e-12)


@pytest.mark.parametrize("budget", [0.5, 2.0])
def test_the_chosen_rule_spends_its_budget_on_new_outputs_too(budget):
    detection, onsets = (
        Detection(label="heat", length=4, step=1, hit=(1, 4), false_alarms=budget),
        np.arange(9, 9000, 30.0),
    )

    def noisy(seed):
        expected = track(np.zeros(9000), onsets).spans.expected
        return track(0.15 * expected + np.random.default_rng(seed).normal(0.4, 0.15, 9000), onsets)

    rule = rule_of([choose_rules([noisy(0)], detection)])
    seen, new = (tally(one.spans, *(marks[None] for marks in one.alarms(rule))) for one in (noisy(0), noisy(1)))
    assert 0.85 * budget <= seen.false_alarms[0] / 150 <= budget and rule.smoothing > 1
    assert new.false_alarms[0] / 150 == pytest.approx(budget, rel=0.35) and new.hits[0] / new.events > 0.4


def test_a_constant_output_raises_no_alarm():
    one = track(np.full(200, 0.5), [50.0, 100.0])
    assert not one.alarms(rule_of([choose_rules([one], DETECTION)]))[0].any()


@pytest.mark.parametrize(
    ("split", "train_only", "fewer", "models"),
    [
        ("loso", (), 0, 10),
        ("kfold:5", (), 0, 10),
        ("kfold:4", ("s1",), 0, 6),
        ("kfold:2", (), 0, 6),
        ("kfold:4", (), 2, 8),
    ],
)
def test_inner_folds_test_a_folds_training_subjects_and_never_train_on_its_tested_ones(
    split, train_only, fewer, models
):
    windows = planted((4,) * 12, length=4)
    outer = make_folds(windows, Split(split), 0, train_only)
    outer = [with_fewer_subjects(windows, fold, fewer, 0) for fold in outer] if fewer else outer
    folds, serving = inner_folds(windows, outer)
    assert len(folds) <= models
    for fold in outer:
        assert all(np.isin(one.train, fold.train).all() for one in serving[fold.index])
        assert not any(np.isin(one.train, one.test).any() for one in serving[fold.index])
        tested = np.concatenate([one.test for one in serving[fold.index]])
        assert np.isin(fold.train, tested).mean() > 0.7


def test_one_training_subject_is_too_few():
    windows = planted((4, 4), length=4)
    with pytest.raises(painjax.PainjaxError, match="Give more subjects"):
        inner_folds(windows, make_folds(windows, Split("loso"), 0))
