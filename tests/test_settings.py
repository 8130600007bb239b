import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax import PainjaxError
from painjax.data.problem import Problem
from painjax.files import guard_cell, unguard_cell, write_csv
from painjax.methods import get_method
from painjax.settings import from_json, override, to_json
from painjax.signal.steps import Detrend
from tests.support import planted

CONFIG = get_method("fcn").preset("quick", Problem.of(planted()))


def test_overrides_by_path_tail_and_step_name():
    changes = {"epochs": "3", "fcn.filters": "8,8,8", "resample.length": np.int64(20), "patience": "none"}
    changed = override(CONFIG, changes)
    assert (changed.fcn.train.epochs, changed.fcn.filters, changed.preprocess[0].length) == (3, (8, 8, 8), 20)
    assert override(CONFIG, {"preprocess": '[{"step": "detrend"}]'}).preprocess == (Detrend(),)
    assert override(CONFIG, {"preprocess": "none"}).preprocess == ()
    assert from_json(type(CONFIG), to_json(changed)) == changed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fcn.train.epoch": "3"}, "Did you mean 'fcn.train.epochs'"),
        ({"epochs": "1.5"}, "valid integer"),
        ({"learning_rate": "nan"}, "finite"),
        ({"preprocess": '[{"step": "detrend", "degre": 2}]'}, "degre"),
        ({"preprocess": "[{"}, "not valid JSON"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(PainjaxError, match=message):
        override(CONFIG, changes)


@given(st.text("'=+-@\t 1.eA"))
def test_guarding_a_cell_can_be_undone(text):
    assert unguard_cell(guard_cell(text)) == text


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=name": ["=1+1", "@x", "-1", "a,b"], "value": [-1.5, 0, 1, 2]}))
    names, values = zip(*csv.reader((tmp_path / "t.csv").read_text().splitlines()), strict=True)
    assert (names, values[1]) == (("'=name", "'=1+1", "'@x", "-1", "a,b"), "-1.5")
