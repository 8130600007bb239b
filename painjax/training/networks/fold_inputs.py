"""Gathering, on the host, what one fold of a network stage trains on."""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from painjax.data.splits import Fold, carve_validation
from painjax.data.targets import Values
from painjax.models.fast.random import key_from
from painjax.training.networks.inference import Inference
from painjax.training.networks.mapping import pad_rows
from painjax.training.networks.network import Earlier, Variables
from painjax.training.networks.schedule import Hyperparameters
from painjax.training.networks.trainer import TARGET_SCALING, Examples
from painjax.training.stage import Job


class Unit(NamedTuple):
    """One place on the fold axis. Units that train together may come from different jobs on the same signals."""

    job: Job
    fold: Fold
    hyperparameters: Hyperparameters


@dataclass
class FoldInputs:
    unit: Unit
    key: np.ndarray
    earlier: Earlier  # Empty unless a compiled hook reads it.
    earlier_diverged: bool
    examples: Examples  # Those to fit, then those to validate on, then padding.
    fit_count: int
    validation: np.ndarray  # Positions in `examples`.
    target_scaling: Variables  # For regression, the centre and spread of the target; otherwise empty.
    epoch_outputs: list[np.ndarray] = field(default_factory=list)
    reported: float = 0.0  # The share of its training that the job has been told of.

    def is_watched(self, stage: str) -> bool:
        return self.unit.job.watched_stage == stage and len(self.unit.fold.test) > 0

    def stacks_with(self, other: "FoldInputs") -> bool:
        """An earlier stage such as a forest has arrays of another size in each fold."""
        return jax.tree.map(np.shape, self.earlier) == jax.tree.map(np.shape, other.earlier)


def gather(inference: Inference, reads: tuple[str, ...], unit: Unit, least_size: int) -> FoldInputs:
    """`least_size` pads every fold's examples alike, which means one compilation."""
    job, fold, _ = unit
    network, windows = inference.network, job.windows
    seeds = np.random.SeedSequence([job.seed, fold.index, zlib.crc32(inference.stage.encode())])
    key, generation_key = seeds.generate_state(4).reshape(2, 2)
    read = {name: job.trained(name, fold) for name in reads}
    earlier = {name: trained.model for name, trained in read.items()}
    fit, validation = carve_validation(windows, fold, network.schedule.validation_share, job.seed, job.same_mix)
    rows = np.concatenate([fit, validation]).astype(np.int32)
    target, target_scaling = windows.y[rows], {}
    if isinstance(windows.target, Values):
        centre, spread = windows.y[fold.train].mean(), windows.y[fold.train].std() or 1.0
        target = ((target - centre) / spread).astype(np.float32)
        target_scaling = {TARGET_SCALING: {"centre_and_spread": np.array([centre, spread], np.float32)}}

    own, fit_count = None, len(fit)
    if network.training_set:
        x, y = network.training_set(earlier, job.inputs(fold, fit), target[:fit_count], key_from(generation_key))
        own = np.concatenate([x, job.inputs(fold, validation)]) if len(validation) else np.asarray(x)
        target, fit_count = np.concatenate([y, target[fit_count:]]).astype(target.dtype), len(y)
    rows, target, own = pad_rows((rows, target, own), max(len(target), least_size))
    return FoldInputs(
        unit=unit,
        key=key,
        earlier=earlier if network.features or network.start else {},
        earlier_diverged=any(trained.diverged for trained in read.values()),
        examples=Examples(rows, target, job.scaling(fold), own, job.class_weights(fold)),  # type: ignore[arg-type]
        fit_count=fit_count,
        validation=fit_count + np.arange(len(validation)),
        target_scaling=target_scaling,
    )
