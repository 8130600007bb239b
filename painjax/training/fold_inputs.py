"""Gathering, on the host, what one fold of a network stage trains on."""

import zlib
from dataclasses import dataclass

import jax
import numpy as np

from painjax.data.splits import Fold, carve_validation
from painjax.training.batching import pad_rows
from painjax.training.inference import Inference
from painjax.training.network import Earlier
from painjax.training.stage import Job
from painjax.training.trainer import Examples


@dataclass
class FoldInputs:
    fold: Fold
    key: np.ndarray
    earlier: Earlier
    earlier_diverged: bool
    examples: Examples  # Those to fit, then those to validate on, then padding.
    fit_count: int
    validation_count: int
    target_scaling: np.ndarray | None  # Centre and spread of a regression target.


def gather(inference: Inference, reads: tuple[str, ...], job: Job, fold: Fold) -> FoldInputs:
    network, windows = inference.network, job.windows
    # Two words of a seed sequence are a raw threefry key.
    key, generation_key = (
        np.random.SeedSequence([job.seed, fold.index, zlib.crc32(inference.stage.encode())])
        .generate_state(4)
        .reshape(2, 2)
    )
    read = {name: job.trained(name, fold) for name in reads}
    earlier = {name: trained.model for name, trained in read.items()}
    fit, validation = carve_validation(windows, fold, network.schedule.validation_share, job.seed)
    rows = np.concatenate([fit, validation]).astype(np.int32)
    target, target_scaling = windows.y[rows], None
    if network.regression:
        target_scaling = np.array([windows.y[fold.train].mean(), windows.y[fold.train].std() or 1.0], np.float32)
        target = ((target - target_scaling[0]) / target_scaling[1]).astype(np.float32)

    own, fit_count = None, len(fit)
    if network.training_set:
        x, y = network.training_set(
            earlier, job.inputs(fold, fit), target[:fit_count], jax.numpy.asarray(generation_key)
        )
        own = np.concatenate([x, job.inputs(fold, validation)]) if len(validation) else np.asarray(x)
        target, fit_count = np.concatenate([y, target[fit_count:]]).astype(target.dtype), len(y)
    # One size for all folds means one compilation.
    size = max(len(target), *(len(other.train) for other in job.folds))
    if network.features:
        x = job.inputs(fold, rows) if own is None else own
        own = inference.features(earlier, x, size)
    return FoldInputs(
        fold=fold,
        key=key,
        earlier=earlier,
        earlier_diverged=any(trained.diverged for trained in read.values()),
        examples=Examples(pad_rows(rows, size), pad_rows(target, size), job.scaling(fold), pad_rows(own, size)),
        fit_count=fit_count,
        validation_count=len(validation),
        target_scaling=target_scaling,
    )
