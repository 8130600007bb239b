import sys
from dataclasses import replace
from types import ModuleType

import pytest

from painjax.own_models.choice import choose_method

MODEL = """
import functools
import flax.linen as nn, jax, numpy as np
import helpers

TAPS = np.array([1.0, 2.0])
SIZES = {"hidden": [4]}

@jax.jit
def squash(x, by=2):
    return x / by

class Base(nn.Module):
    _GAIN = 3

    @property
    def slope(self):
        return 0.25

class Block(Base):
    @nn.compact
    def __call__(self, x):
        return nn.relu(x) * self.slope * self._GAIN

class Net(nn.Module):
    width: int = 5
    start: object = nn.initializers.normal(0.5)
    last: object = functools.partial(nn.leaky_relu, negative_slope=0.125)

    @nn.compact
    def __call__(self, x, train):
        x = sum(Block()(helpers.shift(squash(x))) * TAPS for _ in SIZES["hidden"])
        return self.last(nn.Dense(self.width, kernel_init=self.start)(x))
"""


@pytest.fixture
def digest(tmp_path, monkeypatch):
    def of(old="", new=""):
        helpers = ModuleType("helpers")
        exec("def shift(x): return x + 7\ndef unused(): return 9".replace(old, new), vars(helpers))
        monkeypatch.setitem(sys.modules, "helpers", helpers)
        file = tmp_path / f"model{len(list(tmp_path.iterdir()))}.py"
        file.write_text(MODEL.replace(old, new))
        return choose_method(f"{file}:Net").digest

    return of


def on_another_python(digest):
    return replace(digest, python="3.99", bytecode="other")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0]", "3.0]"),
        ("[4]", "[6]"),
        ("by=2", "by=3"),
        ("_GAIN = 3", "_GAIN = 4"),
        ("0.25", "0.26"),
        ("nn.relu", "nn.gelu"),
        ("int = 5", "int = 6"),
        ("(0.5)", "(0.6)"),
        ("0.125", "0.2"),
        ("x + 7", "x + 8"),
    ],
)
def test_whatever_the_model_refers_to_counts(digest, old, new):
    before, after = digest(), digest(old, new)
    assert not before.matches(after) and not before.matches(on_another_python(after))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return 9", "return 10"),
        ("    return x / by", '    "Halves."\n\n    return (x /\n by)  # So.'),
        ("TAPS =", "A = 1\nTAPS ="),
    ],
)
def test_nothing_else_does(digest, old, new):
    before, after = digest(), digest(old, new)
    assert before.matches(after) and before.matches(on_another_python(after))
