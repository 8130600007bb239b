import jax
import jax.numpy as jnp
import numpy as np
import pytest

from painjax.training.networks.gradients import with_bfloat16_matmuls, with_untransposed_matmuls

SIZES = {"b": 3, "t": 40, "i": 14, "j": 15}


def rounded(x):
    return np.asarray(jnp.asarray(x, jnp.bfloat16), np.float64)


@pytest.mark.parametrize(
    "pattern",
    ["ti,ij->tj", "ti,tj->ji", "bti,jbt->ji", "bti,btj->bji", "tbi,jib->btj", "bti,bti->b", "i,j->ij", "i,i->"],
)
@pytest.mark.parametrize("mapped", [False, True])
def test_products_are_those_of_rounded_operands(pattern, mapped):
    rng = np.random.default_rng(0)
    names = pattern.partition("->")[0].split(",")
    operands = [rng.standard_normal([SIZES[axis] for axis in name], np.float32) for name in names]
    product = with_bfloat16_matmuls(lambda pair: jnp.einsum(pattern, *pair))
    if mapped:
        result = jax.jit(jax.vmap(product))([np.stack([0 * one, one]) for one in operands])[1]
    else:
        result = jax.jit(product)(operands)
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, np.einsum(pattern, *map(rounded, operands)), atol=2e-5)


def test_a_convolution_is_asked_for_in_bfloat16_throughout():
    signal, taps = np.random.default_rng(0).standard_normal((2, 40), np.float32)
    convolve = jax.jit(with_bfloat16_matmuls(lambda pair: jnp.convolve(*pair)))
    [line] = [line for line in convolve.lower((signal, taps)).as_text().splitlines() if "stablehlo.convolution" in line]
    result = convolve((signal, taps))
    assert "bf16" in line and "f32" not in line and result.dtype == np.float32
    np.testing.assert_allclose(result, np.convolve(rounded(signal), rounded(taps)), rtol=2**-8, atol=1e-5)


def test_a_product_between_transposes_runs():
    # XLA's CPU back end folds both transposes into the product, in a form that it has no bfloat16 kernel for.
    left, right = np.random.default_rng(0).standard_normal((2, 4096, 14), np.float32)
    product = with_bfloat16_matmuls(lambda pair: jax.lax.dot_general(pair[0].T, pair[1], (((1,), (0,)), ((), ()))).T)
    result = jax.jit(product)((left, right))
    np.testing.assert_allclose(result, rounded(right).T @ rounded(left), atol=1e-3)


@pytest.mark.parametrize(
    ("dimensions", "left", "right"),
    [
        ((((0,), (0,)), ((), ())), (700, 30), (700, 70)),
        ((((0, 1), (1, 0)), ((), ())), (7, 100, 5, 14), (100, 7, 3, 10)),
        ((((2,), (0,)), ((1, 0), (1, 2))), (2, 3, 140, 70), (140, 3, 2, 30)),
    ],
)
def test_upright_products_are_the_same_sums(dimensions, left, right):
    rng = np.random.default_rng(0)
    operands = rng.standard_normal(left, np.float32), rng.standard_normal(right, np.float32)
    plain = jax.jit(lambda *pair: jax.lax.dot_general(*pair, dimensions))
    upright = jax.jit(with_untransposed_matmuls(plain))
    assert "optimization_barrier" in upright.lower(*operands).as_text()
    np.testing.assert_allclose(upright(*operands), plain(*operands), atol=2e-4)
