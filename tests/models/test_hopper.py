"""The kernels for Hopper cards. Anywhere they are lowered for one, and on one they are set against the plain forms."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from painjax.models.alstm import ALSTM
from painjax.models.fast import attention, lstm
from painjax.models.fast.operations import on_hopper
from painjax.models.fusion import Fusion

FOLDS = 3
# A model, the shape of a batch, and how many kernels its gradient calls.
CASES = {
    "fusion": (Fusion(2, 128, 8, 128, (32,), 0.3), (2, 5, 138, 128), 6),
    "fusion of few steps and wide heads": (Fusion(2, 64, 2, 16, (32,)), (2, 3, 49, 64), 6),
    "fusion of the most steps": (Fusion(2, 32, 2, 16, (32,)), (2, 3, 176, 32), 6),
    "fusion of too many steps": (Fusion(2, 32, 2, 16, (32,)), (2, 3, 177, 32), 0),
    "alstm": (ALSTM(2, 64, 2, 0.1), (70, 138, 1), 4),
    "narrow alstm of one step": (ALSTM(2, 5, 1), (3, 1, 3), 2),
    "alstm too wide": (ALSTM(2, 65, 1), (3, 9, 3), 0),
}


def gradient_of(case, size=1.0):
    """A function of each fold's variables and batch, and those."""
    model, shape, _ = CASES[case]
    keys, x = jax.random.split(jax.random.key(0), FOLDS), np.random.default_rng(0).standard_normal((FOLDS, *shape), "f")

    def loss(params, rest, x, key):
        outputs, _ = model.apply(rest | {"params": params}, x, True, rngs={"dropout": key}, mutable=list(rest))
        output = outputs["output"] if isinstance(outputs, dict) else outputs
        return size * jnp.sin(output + jnp.arange(2)).sum(), output

    def gradient(x, key):
        variables = model.init(key, x, False)
        return jax.grad(loss, has_aux=True)(variables.pop("params"), variables, x, key)

    return jax.jit(jax.vmap(gradient)), (x, keys)


@pytest.mark.parametrize("case", CASES)
def test_the_kernels_are_lowered_where_they_suit(case, monkeypatch):
    for module in (attention, lstm):
        monkeypatch.setattr(module, "on_hopper", lambda: True)
    gradient, given = gradient_of(case)
    program = gradient.trace(*given).lower(lowering_platforms=("cuda",)).as_text()
    assert program.count("custom_call @mosaic_gpu") == CASES[case][2]


@pytest.mark.gpu
@pytest.mark.parametrize(("case", "size"), [*((case, 1e-12) for case in CASES if CASES[case][2]), ("fusion", 1e12)])
def test_they_round_no_more_than_tf32_does(case, size):
    """Neither size of a loss leaves a gradient that float16 could hold."""
    if not on_hopper():
        pytest.skip("needs a Hopper card")

    def results(precision):
        gradient, given = gradient_of(case, size)
        with jax.default_matmul_precision(precision):
            found = gradient(*given)
        return [np.concatenate(list(map(np.ravel, jax.tree.leaves(part))), dtype=float) for part in found]

    exact = results("highest")
    errors = partial(map, lambda right, own: np.linalg.norm(own - right) / np.linalg.norm(right), exact)
    ours, plain = (np.array(list(errors(results(precision)))) for precision in (None, "tensorfloat32"))
    print(f"{case}: gradients and outputs are off by {ours}, and in TF32 by {plain}")
    assert (ours > 0).all() and (ours < np.maximum(3 * plain, 2e-3)).all()
