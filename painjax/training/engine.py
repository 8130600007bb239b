"""The host's loop: groups of folds, epoch after epoch, with saves in between."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import ceil
from time import monotonic

import jax
import numpy as np

from painjax.data.splits import Fold, carve_validation
from painjax.training import trainer
from painjax.training.batching import batches_of, pad_rows, shuffled
from painjax.training.devices import claim_devices, free_bytes
from painjax.training.fold_inputs import FoldInputs
from painjax.training.layout import Layout, choose_layout, measure_workload
from painjax.training.mapping import FoldMapper, unstack
from painjax.training.network import Network, Tree
from painjax.training.stage import Job
from painjax.training.trainer import Batches, Learner, Progress

State = tuple[Learner, Progress]


def train_folds(
    stage: str, network: Network, job: Job, folds: Sequence[Fold], gather: Callable[[Fold], FoldInputs]
) -> Iterator[tuple[FoldInputs, State]]:
    """Each fold's final state, on the host. Only one group's inputs are in memory at a time."""
    group = [gather(folds[0])]
    engine = Engine(stage, network, job, group[0], len(folds))
    for first in range(0, len(folds), engine.layout.width):
        group += [gather(fold) for fold in folds[first + len(group) : first + engine.layout.width]]
        yield from zip(group, engine.train(group), strict=True)
        group = []


class Engine:
    def __init__(self, stage: str, network: Network, job: Job, sample: FoldInputs, folds: int) -> None:
        self.stage, self.network, self.job = stage, network, job
        share = network.schedule.validation_share
        # Sized over all the job's folds, not the pending ones, so that a resumed run batches alike.
        parts = [carve_validation(job.windows, fold, share, job.seed) for fold in job.folds]
        most_fit, most_validation = (max(len(part[side]) for part in parts) for side in (0, 1))
        self.batch_size = min(network.schedule.batch_size, most_fit)
        self.least_steps = 1 if network.training_set else ceil(most_fit / self.batch_size)
        self.validation_batch = min(self.batch_size, most_validation)

        devices = claim_devices(job.resources.devices)
        self.layout = self._choose_layout(sample, folds, devices)
        self.mapper = mapper = FoldMapper(devices[: self.layout.devices], self.layout.folds_a_device)
        self.shared = mapper.share(job.windows.X)
        train = trainer.train_epoch if self.layout.compiled_epoch else trainer.train_step
        self._initialise = mapper.map(partial(trainer.initialise, network))
        self._train = mapper.map(partial(train, network), donate=(1,))
        self._validate = mapper.map(partial(trainer.validate_batch, network))
        self._end_epoch = mapper.map(lambda _, *per_fold: trainer.end_epoch(network, *per_fold))

    def _choose_layout(self, sample: FoldInputs, folds: int, devices: list[jax.Device]) -> Layout:
        X, examples = self.job.windows.X, sample.examples
        learner, _ = jax.eval_shape(partial(trainer.initialise, self.network), X, examples, sample.key, sample.earlier)
        batches = batches_of(np.arange(1), 1, self.batch_size)
        step = jax.make_jaxpr(partial(trainer.train_step, self.network))(X, learner, examples, batches)
        workload = measure_workload(step, (learner, examples))
        at_once = self.job.resources.folds_at_once
        return choose_layout(workload, folds, devices[0].platform, len(devices), free_bytes(devices), at_once)

    def train(self, group: list[FoldInputs]) -> list[State]:
        # Spare slots repeat the first fold, so every group has one shape. They are never read back.
        slots = group + group[:1] * (self.layout.width - len(group))
        size = max(len(inputs.examples.target) for inputs in group)
        examples = self.mapper.stack([_padded(inputs.examples, size) for inputs in slots])
        learner, progress = self._resume_or_start(slots, examples)
        steps = max(self.least_steps, *(ceil(inputs.fit_count / self.batch_size) for inputs in group))
        validation = self._validation_batches(slots)
        reported, last_save = 0.0, monotonic()
        while True:
            epoch, finished = jax.device_get((learner.epoch, progress.finished))
            done = np.where(finished, 1, epoch / self.network.schedule.epochs)[: len(group)].sum()
            self.job.advance(done - reported, _latest_curves(progress, epoch[: len(group)]))
            reported = done
            if finished.all():
                return self._to_host((learner, progress), len(group))
            if epoch.any() and monotonic() - last_save >= self.job.resources.checkpoint_seconds:
                self._save(group, (learner, progress))
                last_save = monotonic()
            orders = [
                shuffled(0 if finished[slot] else inputs.fit_count, self.job.seed, inputs.fold.index, epoch[slot])
                for slot, inputs in enumerate(slots)
            ]
            batches = self.mapper.stack([batches_of(order, steps, self.batch_size) for order in orders])
            longest = ceil(max(map(len, orders)) / self.batch_size)
            for _ in range(1 if self.layout.compiled_epoch else longest):
                learner = self._train(self.shared, learner, examples, batches)
            sums = np.zeros((len(slots), 3), np.float32)
            for batch in validation:
                sums += np.asarray(self._validate(self.shared, learner.variables, examples, batch))
            learner, progress = self._end_epoch(None, learner, progress, batches, self.mapper.stack(list(sums)))

    def _validation_batches(self, slots: list[FoldInputs]) -> list[Batches]:
        if not self.validation_batch:
            return []
        steps = ceil(max(inputs.validation_count for inputs in slots) / self.validation_batch)
        per_fold = [
            batches_of(inputs.fit_count + np.arange(inputs.validation_count), steps, self.validation_batch)
            for inputs in slots
        ]
        return [self.mapper.stack([unstack(batches, step) for batches in per_fold]) for step in range(steps)]

    def _resume_or_start(self, slots: list[FoldInputs], examples: Tree) -> State:
        keys = self.mapper.stack([inputs.key for inputs in slots])
        earlier = self.mapper.stack([inputs.earlier if self.network.start else {} for inputs in slots])
        fresh = self._initialise(self.shared, examples, keys, earlier)
        states = self._to_host(fresh, len(slots))
        for slot, inputs in enumerate(slots):
            saved = self.job.checkpoints.read_unfinished(self.stage, inputs.fold.index)
            if saved is not None:
                states[slot] = jax.tree.map_with_path(lambda path, _, saved=saved: saved[_key(path)], states[slot])
        return self.mapper.stack(states)

    def _save(self, group: list[FoldInputs], state: State) -> None:
        for inputs, own in zip(group, self._to_host(state, len(group)), strict=True):
            arrays = {_key(path): leaf for path, leaf in jax.tree.leaves_with_path(own)}
            self.job.checkpoints.write_unfinished(self.stage, inputs.fold.index, int(own[0].epoch), arrays)

    @staticmethod
    def _to_host(state: State, count: int) -> list[State]:
        on_host = jax.tree.map(np.array, state)
        return [unstack(on_host, slot) for slot in range(count)]


def _key(path: tuple) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-")


def _padded(examples: trainer.Examples, size: int) -> trainer.Examples:
    rows, target, own = pad_rows((examples.rows, examples.target, examples.own), size)
    return examples._replace(rows=rows, target=target, own=own)


def _latest_curves(progress: Progress, epoch: np.ndarray) -> dict[str, float]:
    latest = np.asarray(progress.curves)[np.arange(len(epoch)), epoch - 1].mean(axis=0)
    return {name: float(value) for name, value in zip(trainer.CURVES, latest, strict=True) if np.isfinite(value)}
