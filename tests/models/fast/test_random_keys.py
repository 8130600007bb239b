import jax
import numpy as np
from scipy import stats

from painjax.models.fast.random import key_from


@jax.jit
def streams(words):
    """Draws from keys as closely related as training makes them: neighbouring epochs, steps and splits."""
    key = key_from(words)
    steps = [jax.random.fold_in(jax.random.fold_in(key, epoch), step) for epoch in range(3) for step in range(3)]
    return jax.numpy.stack([jax.random.normal(one, (20000,)) for one in (key, *jax.random.split(key, 3), *steps)])


def test_streams_are_normal_and_independent():
    draws = np.concatenate([streams(np.array(words, np.uint32)) for words in ([11, 7], [11, 8])])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    lagged = np.concatenate([draws[:, 1:], draws[:, :-1]])
    assert np.abs(np.corrcoef(lagged) - np.eye(len(lagged))).max() < 4.5 / np.sqrt(20000)


def test_the_bits_that_checkpoints_rely_on_are_murmurhash3s():
    def finalised(value):
        for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
            value = (value ^ value >> shift) * factor % 2**32
        return value ^ value >> 16

    bits = jax.random.bits(key_from(np.array([11, 7], np.uint32)), (5,))
    assert bits.tolist() == [finalised(finalised(11 + count) ^ 7) for count in range(5)]
