import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax import PainjaxError, Windows, load_windows
from painjax.data.labels import by_meaning, natural_order
from painjax.data.tasks import Task, apply_task


def labelled(y, subject=None):
    return Windows(np.zeros((len(y), 4)), y, np.zeros(len(y)) if subject is None else subject, 1)


ORDERS = [
    ("rest", "pain"),
    ("Baseline", "Heat"),
    ("no pain", "low pain", "high pain"),
    ("NoPain", "LowPain", "HighPain"),
    ("pain_free", "chronic"),
    ("control", "chronic pain"),
    ("healthy", "fibromyalgia"),
    ("none", "mild", "moderate", "severe"),
    ("very low", "low", "medium", "high", "very high"),
    ("warm", "painful"),
    ("before", "after"),
    ("False", "True"),
    ("T0", "T2", "T10"),
    ("1 strong", "2 weak"),
]


@pytest.mark.parametrize("order", ORDERS, ids=" < ".join)
@given(data=st.data())
def test_classes_are_ordered_by_meaning_however_they_arrive(order, data):
    names = data.draw(st.permutations(order))
    windows = labelled(names)
    assert windows.classes == order and [windows.classes[label] for label in windows.y] == names


def test_a_given_order_wins():
    ordered = pd.Series(pd.Categorical(["rest", "pain", None], ["pain", "rest"], ordered=True))
    assert labelled(ordered).classes == ("pain", "rest") and labelled(ordered).y.tolist() == [1, 0, -1]
    assert labelled(pd.Categorical([2, 1], [2, 1], ordered=True)).y.tolist() == [0, 1]
    assert apply_task(labelled(["rest", "pain"]), Task(classes=("pain", "rest"))).y.tolist() == [1, 0]


@pytest.mark.parametrize("order", [("z", "m", "a"), (2, 0, 1)])
def test_a_tables_ordered_categorical_keeps_its_order(order):
    label = pd.Categorical(np.repeat(order[::-1], 4), order, ordered=True)
    frame = pd.DataFrame({"subject": 1, "window": np.arange(12) // 4, "label": label, "eda": np.arange(12.0)})
    windows = load_windows(frame, 4)
    assert windows.classes == tuple(map(str, order)) and windows.y.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("labels", "classes", "expected"),
    [
        (["high", "low", "medium"], ("low", "medium", "high"), [2, 0, 1]),
        (["high", "low", "medium"], (), [2, 0, 1]),
        (["cold", "hot", "ambient"], ("cold", "ambient", "hot"), [0, 2, 1]),
        (["T0", "T1", "T4"], ("T4", "T1", "T0"), [2, 1, 0]),
        (["10", "50", "20"], ("50", "10", "20"), [10, 50, 20]),
    ],
)
def test_regression_levels_follow_the_given_order(labels, classes, expected):
    assert apply_task(labelled(labels), Task(classes=classes, regression=True)).y.tolist() == expected


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        (["a", None, "b"], "string"),
        ([0, None, 1], "Int64"),
        ([False, None, True], "boolean"),
        ([0, None, 1], "Float64"),
        (["a", None, "b"], "category"),
        (["a", pd.NA, "b"], object),
        (["a", None, "b"], "string[pyarrow]"),
        ([0, None, 1], "int64[pyarrow]"),
    ],
)
def test_a_missing_value_is_neither_a_class_nor_a_person(values, dtype):
    column = pd.Series(values, dtype=dtype)
    assert labelled(column).y.tolist() == [0, -1, 1] and len(labelled(column).classes) == 2
    with pytest.raises(PainjaxError, match="Window 1 has no subject"):
        labelled([0, 1, 0], subject=column)


@pytest.mark.parametrize(
    "names",
    [
        ("rest 5 min", "cold pressor"),
        ("rest_5min", "heat"),
        ("Baseline (2.5 Min)", "CPT"),
        ("baseline min 1", "ischaemia"),
        ("10 min rest", "3 min pain"),
        ("120s rest", "60s pain"),
        ("rest", "min pain", "max pain"),
        ("5 min", "10 min"),
    ],
)
def test_a_duration_is_neither_a_level_nor_a_rank(names):
    assert by_meaning(natural_order(names)) == names
