import numpy as np
import pytest

from painjax import PainjaxError, Windows
from painjax.data.labels import natural_order
from painjax.data.sensors import sensor_of
from painjax.data.windows import fingerprint

X = np.arange(24.0).reshape(4, 3, 2)


@pytest.mark.parametrize(
    ("y", "classes", "encoded", "names"),
    [
        (["pain", "base", "pain", ""], None, [1, 0, 1, -1], ("base", "pain")),
        ([b"b", b"a", b"b", b"a"], None, [1, 0, 1, 0], ("a", "b")),
        ([10, 2, -1, 2], None, [2, 1, 0, 1], ("-1", "2", "10")),
        ([4.0, 0.0, np.nan, 4.0], None, [1, 0, -1, 1], ("0", "4")),
        ([1, 0, -1, 1], ["rest", "heat"], [1, 0, -1, 1], ("rest", "heat")),
        (["heat", "rest", "heat", "rest"], ["rest", "heat"], [1, 0, 1, 0], ("rest", "heat")),
        ([4, 0, 4, 0], ["0", "4"], [1, 0, 1, 0], ("0", "4")),
        ([0.5, 1.0, 2.0, 3.0], None, [0.5, 1, 2, 3], None),
        (None, None, [-1] * 4, ()),
    ],
)
def test_labels(y, classes, encoded, names):
    windows = Windows(X, y, [1.0, 1.0, 2.0, 2.0], 10, classes=classes)
    assert (windows.y.tolist(), windows.classes, windows.subjects) == (encoded, names, ["1", "2"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.zeros(4)}, r"shape \(4,\)"),
        ({"X": [[1, 2], [3]]}, "equal length"),
        ({"y": [0, 1]}, "X has 4 windows"),
        ({"y": [0, 1, 2, 0], "classes": ["a", "b"]}, "labels are 0, 1, 2, but classes holds a, b"),
        ({"subject": ["a", "a", "", "b"]}, "Window 2 has no subject"),
        ({"fs": 0}, "positive"),
        ({"channels": ["a", "b", "c"]}, "Swap its last two axes"),
        ({"channels": ["a", "a"]}, "more than once"),
    ],
)
def test_bad_arrays_name_the_cause(change, message):
    with pytest.raises(PainjaxError, match=message):
        Windows(**({"X": X, "y": [0, 1, 0, 1], "subject": [1, 1, 2, 2], "fs": 10} | change))


def test_selection_keeps_source_positions_and_metadata():
    windows = Windows(X, [0, 1, 0, 1], [1, 1, 2, 2], 10, ["EDA", "ecg"], meta={"age": [20, 20, 30, 30]})
    chosen = windows.take(np.array([3, 1])).pick(["eda"])
    assert (chosen.window.tolist(), chosen.meta["age"].tolist(), chosen.channels) == ([3, 1], [30, 20], ("EDA",))
    np.testing.assert_array_equal(chosen.X, X[[3, 1], :, :1])


def test_fingerprint_follows_the_contents_alone():
    given = {"X": X, "y": [0, 1, 0, 1], "subject": [1, 1, 2, 2], "fs": 10}
    changes = [{}, {"X": X + 1e-3}, {"y": [1, 0, 0, 1]}, {"subject": [1, 2, 2, 2]}, {"fs": 11}]
    assert len({fingerprint(Windows(**given | change)) for change in changes}) == len(changes)
    assert fingerprint(Windows(**given)) == fingerprint(Windows(**given | {"X": np.asfortranarray(X)}, name="other"))


def test_names():
    assert natural_order(["s10", "S2", "s1", "s1"]) == ["s1", "S2", "s10"]
    assert [sensor_of(name) for name in ("Eda_RB", "gsr", "emg_trapezius", "pedal")] == ["eda", "eda", "emg", None]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"labels": 1}, "no attribute labels"), ({"y": np.zeros(3)}, "y has 3 values"), ({"channels": ("a",)}, "1 names")],
)
def test_replace_refuses_what_does_not_fit(change, cause):
    with pytest.raises(PainjaxError, match=cause):
        Windows(np.zeros((4, 5, 2)), None, [1] * 4, 1).replace(**change)
