import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax import PainjaxError, Windows
from painjax.analysis.scores.results import permuted
from painjax.data.checks.copies import overlaps
from painjax.data.design import ROWS, design_of
from painjax.data.splits import Split, make_folds
from painjax.data.tasks import matching

PEOPLE, EACH = 6, 24
SUBJECT, TRIAL = np.divmod(np.arange(PEOPLE * EACH), EACH)
NOISE = np.random.default_rng(0).normal(size=(len(TRIAL), 16))


def study(y, X=NOISE, **meta):
    return Windows(X, y, SUBJECT, 4, meta=meta)


def randomised(seed, size=1):
    labels = np.tile(np.arange(EACH // size) % 2, (PEOPLE, 1))
    return np.random.default_rng(seed).permuted(labels, axis=1).ravel().repeat(size)


def same_groups(first, second):
    return (np.equal.outer(first, first) == np.equal.outer(second, second)).all()


@pytest.mark.parametrize(
    "meta",
    [
        {"block": TRIAL // 6},
        {"Trial": TRIAL // 6},
        {"recording": np.char.add("file-", (TRIAL // 6).astype(str))},
        {"session": TRIAL // 12, "block": TRIAL // 6 % 2},
        {"onset": TRIAL * 4.0},
        {"ONSET": [f"10:{minute:02d}:00" for minute in TRIAL]},
        {"timestamp": [f"2020-01-01T10:{minute:02d}" for minute in TRIAL]},
    ],
)
def test_blocks_are_found_however_the_data_tells_them(meta):
    windows = study(TRIAL // 6 % 2, **meta)
    rows = np.random.default_rng(0).permutation(len(windows))
    assert same_groups(design_of(windows.take(rows)).block, (SUBJECT * 4 + TRIAL // 6)[rows])


@given(st.integers(0, 999))
def test_randomised_trials_are_no_blocks_even_in_a_file_sorted_by_class(seed):
    windows = study(randomised(seed), onset=TRIAL * 4.0)
    by_class = windows.take(np.lexsort((windows.y, SUBJECT)))
    assert not design_of(by_class).in_blocks
    without_times = design_of(by_class.replace(meta={}))
    assert not without_times.in_blocks and not without_times.progress


def test_a_start_within_the_trial_is_no_clock():
    design = design_of(study(TRIAL % 2, start=np.where(TRIAL % 2, 0, -5), trial=TRIAL // 2))
    assert design.time_columns == ("trial",) and not design.in_blocks and design.alternates


def test_windows_that_follow_on_from_each_other_are_in_time_order():
    unbroken = NOISE.ravel().cumsum().reshape(NOISE.shape)
    design = design_of(study(TRIAL // 12, unbroken))
    assert design.time_columns == (ROWS,) and same_groups(design.block, SUBJECT * 2 + TRIAL // 12)
    assert design_of(study(TRIAL // 12, unbroken - unbroken[:, :1])).clock is None


@given(st.integers(0, 999), st.sampled_from([1, 2, 3, 6]))
def test_shuffles_and_splits_keep_blocks_whole(seed, size):
    windows = study(randomised(seed, size), block=TRIAL // size)
    design, block = design_of(windows), np.arange(len(TRIAL)) // size
    shuffled = permuted(windows, design, seed, 0).y
    assert not np.ptp(shuffled.reshape(-1, size), axis=1).any() and (shuffled != windows.y).any()
    assert (shuffled.reshape(PEOPLE, EACH).sum(axis=1) == EACH / 2).all()
    for fold in make_folds(windows, Split("within:2"), seed, block=design.block):
        assert not set(block[fold.train]) & set(block[fold.test]) and len(fold.train) + len(fold.test) == EACH
        assert set(windows.y[fold.train]) == set(windows.y[fold.test]) == {0, 1}


def test_ratings_in_time_are_rotated_so_that_their_trend_stays():
    windows = study(TRIAL + 0.5, onset=TRIAL * 9.0)
    rows = np.random.default_rng(0).permutation(len(windows))
    shuffled = permuted(mixed := windows.take(rows), design_of(mixed), 0, 0).y[np.argsort(rows)].reshape(PEOPLE, EACH)
    assert (np.diff(shuffled) % EACH == 1).all() and len(set(shuffled[:, 0])) > 2


def test_labels_are_shuffled_within_their_session():
    y = (np.where(TRIAL < 12, 3, 9) > TRIAL % 12) * 1
    windows = study(y, session=TRIAL // 12)
    shuffled = permuted(windows, design_of(windows), 0, 0).y
    assert (shuffled != y).any() and (shuffled.reshape(-1, 12).sum(axis=1) == y.reshape(-1, 12).sum(axis=1)).all()


@pytest.mark.parametrize(
    ("meta", "overlapping"),
    [
        ({"onset": TRIAL * 2.0}, True),
        ({"onset": TRIAL * 4.0}, False),
        ({"onset": TRIAL % 12 * 4.0 + TRIAL // 12, "recording": TRIAL // 12}, False),
        ({"onset": TRIAL % 12 * 4.0 + TRIAL // 12}, False),
    ],
)
def test_overlap_is_seen_in_the_onsets(meta, overlapping):
    windows = study(randomised(0), **meta)
    assert bool(list(overlaps(windows, make_folds(windows, Split("within:1"), 0)))) == overlapping


def test_where_compares_numbers():
    quality = np.where(TRIAL == 0, np.nan, TRIAL / 10).astype(np.float32)
    windows = study(TRIAL % 2, quality=quality, sex=np.full(len(TRIAL), "f"), **{"age>40": TRIAL < 3})
    for condition, wanted in (
        ("quality>0.8", TRIAL > 8),
        ("Quality >= 0,8", TRIAL >= 8),
        ("quality<0.3", (TRIAL > 0) & (TRIAL < 3)),
        ("subject<=1", SUBJECT <= 1),
        ("age>40=True", TRIAL < 3),
    ):
        assert (matching(windows, condition) == wanted).all()
    for condition, stray in (("sex>1", "'f'"), ("quality<low", "'low'")):
        with pytest.raises(PainjaxError, match=f"compares numbers, and {stray}"):
            matching(windows, condition)
