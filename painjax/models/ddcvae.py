"""The variational form of the gated auto-encoders, and its running priors: Thiam et al. (2021), equations 12-17."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.ddcae import DDCAE, Codes
from painjax.models.fast.conv import Maps

PRIORS = "priors"
# Keeps logarithms finite when a softplus or a softmax underflows.
_FLOOR = 1e-12


class GaussianPrior(nn.Module):
    """Starts as the standard normal. If adaptive, it follows the posterior averaged over inputs."""

    shape: tuple[int, int]
    decay: float
    adaptive: bool

    def setup(self) -> None:
        self.mean = self.variable(PRIORS, "mean", jnp.zeros, self.shape)
        self.variance = self.variable(PRIORS, "variance", jnp.ones, self.shape)

    def __call__(self, mean: Codes, variance: Codes, train: bool) -> Float[Array, "batch signal"]:
        """KL(posterior ‖ prior), before this batch moves the prior."""
        ratio, offset = variance / self.variance.value, mean - self.mean.value
        divergence = 0.5 * (ratio - jnp.log(ratio) - 1 + offset**2 / self.variance.value).sum(axis=2)
        if train and self.adaptive:
            # The mean and variance of the mixture decay * prior + (1 - decay) * the batch's posteriors.
            step = (1 - self.decay) * offset.mean(axis=0)
            spread = (variance + offset**2).mean(axis=0)
            self.variance.value = self.decay * self.variance.value + (1 - self.decay) * spread - step**2
            self.mean.value += step
        return divergence

    def sample(self, draws: Codes) -> Codes:
        return self.mean.value + jnp.sqrt(self.variance.value) * draws


class CategoricalPrior(nn.Module):
    """The running mean of a distribution, from uniform. The mean divergence from it is a mutual information."""

    decay: float

    @nn.compact
    def __call__(self, log_shares: Float[Array, "batch choice"], train: bool) -> Float[Array, " batch"]:
        shares, choices = jnp.exp(log_shares), log_shares.shape[1]
        prior = self.variable(PRIORS, "mean", jnp.full, (choices,), 1 / choices, jnp.float32)
        divergence = (shares * (log_shares - jnp.log(prior.value + _FLOOR))).sum(axis=1)
        if train:
            prior.value += (1 - self.decay) * (shares.mean(axis=0) - prior.value)
        return divergence


class LevelPrior(nn.Module):
    """The same for a regression output, which is read as the mean of a Gaussian of unit variance."""

    decay: float

    @nn.compact
    def __call__(self, level: Float[Array, "batch 1"], train: bool) -> Float[Array, " batch"]:
        prior = self.variable(PRIORS, "mean", jnp.zeros, (1,))
        offset = level - prior.value
        if train:
            prior.value += (1 - self.decay) * offset.mean(axis=0)
        return 0.5 * offset[:, 0] ** 2


class DDCVAE(DDCAE):
    """Codes are drawn from the posterior in training, and are its mean in testing."""

    adaptive: bool
    decay: float

    @property
    def encoder_width(self) -> int:
        return 2 * self.latent

    def setup(self) -> None:
        super().setup()
        self.code_prior = GaussianPrior((len(self.signals), self.latent), self.decay, self.adaptive)
        self.gate_prior = CategoricalPrior(self.decay)
        self.output_prior = LevelPrior(self.decay) if self.outputs == 1 else CategoricalPrior(self.decay)

    def posterior(self, x: Maps, train: bool) -> tuple[Codes, Codes]:
        """Mean and variance."""
        mean, spread = jnp.split(self.encode(x, train), 2, axis=2)
        return mean, nn.softplus(spread) + _FLOOR

    def __call__(self, x: Maps, train: bool) -> dict[str, Any]:
        mean, variance = self.posterior(x, train)
        codes = mean + jnp.sqrt(variance) * jax.random.normal(self.make_rng("noise"), mean.shape) if train else mean
        outputs = self.from_codes(codes, x, train)
        decision = outputs["output"] if self.outputs == 1 else nn.log_softmax(outputs["output"])
        return outputs | {
            "code_divergence": self.code_prior(mean, variance, train),
            "gate_divergence": self.gate_prior(outputs["log_gate"].reshape(len(x), -1), train),
            "output_divergence": self.output_prior(decision, train),
        }

    def generate(self, draws: Codes) -> tuple[Maps, Float[Array, "batch output"]]:
        """Windows from the priors, for standard normal `draws`, and the model's output on each."""
        windows = self.join(self.decode(self.code_prior.sample(draws)))
        return windows, self(windows, False)["output"]
