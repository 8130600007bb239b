import numpy as np
import pytest

from painjax import PainjaxError, Windows
from painjax.data.tasks import Task, apply_task


def windows(X=None):
    meta = {"sex": list("fffmmm"), "rating": [0.5, 1, 2, 3, 4, np.nan]}
    X = np.zeros((6, 4)) if X is None else X
    return Windows(X, [0, 1, 2, 2, -1, 0], list("aaabbb"), 1, ["eda"], ["T0", "T1", "T2", "T3"], meta=meta)


@pytest.mark.parametrize(
    ("task", "kept", "y", "classes"),
    [
        (Task(), [0, 1, 2, 3, 5], [0, 1, 2, 2, 0], ("T0", "T1", "T2")),
        (Task(classes=("t2", "T0")), [0, 2, 3, 5], [1, 0, 0, 1], ("T2", "T0")),
        (Task(classes=("T0", "T1+T2")), [0, 1, 2, 3, 5], [0, 1, 1, 1, 0], ("T0", "T1+T2")),
        (Task(classes=("T0", "pain=T1+T2"), where=("sex=M",)), [3, 5], [1, 0], ("T0", "pain")),
        (Task(where=("subject!=b",)), [0, 1, 2], [0, 1, 2], ("T0", "T1", "T2")),
        (Task(classes=("T0", "T2"), regression=True), [0, 2, 3, 5], [0, 2, 2, 0], None),
        (Task(target="rating"), [0, 1, 2, 3, 4], [0.5, 1, 2, 3, 4], None),
    ],
)
def test_tasks(task, kept, y, classes):
    result = apply_task(windows(), task)
    assert (result.window.tolist(), result.y.tolist(), result.classes) == (kept, y, classes)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (Task(classes=("T0", "T11")), "Did you mean 'T1'"),
        (Task(classes=("T0", "T0+T1")), "twice"),
        (Task(classes=("T0", "T3")), "no window of class T3"),
        (Task(classes=("T0",)), "two or more"),
        (Task(where=("sex",)), "sex=f"),
    ],
)
def test_bad_tasks(task, message):
    with pytest.raises(PainjaxError, match=message):
        apply_task(windows(), task)


def test_missing_samples():
    X = np.tile(np.arange(4.0), (6, 1))
    X[3, 1:3] = np.nan, np.inf
    with pytest.raises(PainjaxError, match=r"window 3 \(subject b\), channel eda"):
        apply_task(windows(X), Task())
    assert apply_task(windows(X), Task(missing="drop")).window.tolist() == [0, 1, 2, 5]
    assert apply_task(windows(X), Task(missing="interpolate")).X[3, :, 0].tolist() == [0, 1, 2, 3]
