"""The host's loop: groups of folds, epoch after epoch, with saves in between."""

from functools import partial
from math import ceil
from time import monotonic

import jax
import numpy as np

from painjax.training import trainer
from painjax.training.batching import batches_of, pad_rows, shuffled
from painjax.training.devices import claim_devices, free_bytes
from painjax.training.fold_inputs import FoldInputs
from painjax.training.inference import Inference
from painjax.training.layout import Layout, choose_layout, measure_workload
from painjax.training.mapping import FoldMapper, unstack
from painjax.training.trainer import Batches, Examples, Learner, Progress

State = tuple[Learner, Progress]
_EPOCH_OUTPUTS = "epoch_outputs"


class Engine:
    """Trains groups of `layout.width` folds like `sample`, of which there are `folds` in all."""

    def __init__(self, inference: Inference, sample: FoldInputs, folds: int, batch_size: int) -> None:
        network, job = inference.network, sample.unit.job
        self.inference, self.stage, self.network = inference, inference.stage, network
        self.batch_size, self.resources = batch_size, job.resources
        devices = claim_devices(self.resources.devices)
        self.layout = self._choose_layout(sample, folds, devices)
        self.mapper = mapper = FoldMapper(devices[: self.layout.devices], self.layout.folds_a_device)
        self.shared = mapper.share(job.windows.X)
        train = trainer.train_epoch if self.layout.compiled_epoch else trainer.train_step
        self._initialise = mapper.map(partial(trainer.initialise, network))
        self._train = mapper.map(partial(train, network), donate=(1,))
        self._validate = mapper.map(partial(trainer.validate_batch, network))
        self._end_epoch = mapper.map(lambda _, *per_fold: trainer.end_epoch(network, *per_fold), donate=(1,))

    def _choose_layout(self, sample: FoldInputs, folds: int, devices: list[jax.Device]) -> Layout:
        X, examples = sample.unit.job.windows.X, sample.examples
        learner, _ = jax.eval_shape(partial(trainer.initialise, self.network), X, examples, sample.key, sample.earlier)
        batches = batches_of(np.arange(1), 1, self.batch_size)
        step = jax.make_jaxpr(partial(trainer.train_step, self.network))(X, learner, examples, batches)
        workload = measure_workload(step, (learner, examples))
        at_once = self.resources.folds_at_once
        return choose_layout(workload, folds, devices[0].platform, len(devices), free_bytes(devices), at_once)

    def train(self, group: list[FoldInputs]) -> list[State]:
        """Each fold's final state, on the host."""
        # Spare slots repeat the first fold, so every group has one shape. They are never read back.
        slots = group + group[:1] * (self.layout.width - len(group))
        size = max(len(inputs.examples.target) for inputs in group)
        examples = self.mapper.stack([_padded(inputs.examples, size) for inputs in slots])
        learner, progress = self._resume_or_start(slots, examples)
        validation = self._validation_batches(slots)
        most_steps = ceil(self.network.passes * size / self.batch_size)
        reported, last_save = np.zeros(len(group)), monotonic()
        while True:
            epoch, finished = jax.device_get((learner.epoch, progress.finished))
            self._watch_test_windows(group, learner, epoch)
            reported = self._report(group, progress, epoch, reported)
            if finished.all():
                return _to_host((learner, progress), len(group))
            if epoch.any() and monotonic() - last_save >= self.resources.checkpoint_seconds:
                self._save(group, (learner, progress))
                last_save = monotonic()
            orders = [self._order(*own) for own in zip(slots, epoch, finished, strict=True)]
            batches = self.mapper.stack([batches_of(order, most_steps, self.batch_size) for order in orders])
            steps = np.int32(ceil(max(map(len, orders)) / self.batch_size))
            if self.layout.compiled_epoch:
                learner = self._train((self.shared, steps), learner, examples, batches)
            else:
                for _ in range(steps):
                    learner = self._train(self.shared, learner, examples, batches)
            sums = np.zeros((len(slots), 3), np.float32)
            for batch in validation:
                sums += np.asarray(self._validate(self.shared, learner.variables, examples, batch))
            learner, progress = self._end_epoch(None, learner, progress, batches, self.mapper.stack(list(sums)))

    def _order(self, inputs: FoldInputs, epoch: int, finished: bool) -> np.ndarray:
        visits = 0 if finished else self.network.passes * inputs.fit_count
        return shuffled(visits, inputs.unit.job.seed, inputs.unit.fold.index, epoch) % inputs.fit_count

    def _validation_batches(self, slots: list[FoldInputs]) -> list[Batches]:
        size = self.inference.batch_size
        steps = ceil(max(inputs.validation_count for inputs in slots) / size)
        per_fold = [batches_of(inputs.fit_count + np.arange(inputs.validation_count), steps, size) for inputs in slots]
        return [self.mapper.stack([unstack(batches, step) for batches in per_fold]) for step in range(steps)]

    def _report(
        self, group: list[FoldInputs], progress: Progress, epoch: np.ndarray, reported: np.ndarray
    ) -> np.ndarray:
        finished, curves = jax.device_get((progress.finished, progress.curves))
        done = np.where(finished, 1, epoch / self.network.schedule.epochs)[: len(group)]
        for slot, inputs in enumerate(group):
            latest = zip(trainer.CURVES, curves[slot, epoch[slot] - 1].tolist(), strict=True)
            if done[slot] > reported[slot]:
                inputs.unit.job.advance(
                    done[slot] - reported[slot], {name: value for name, value in latest if np.isfinite(value)}
                )
        return done

    def _watch_test_windows(self, group: list[FoldInputs], learner: Learner, epoch: np.ndarray) -> None:
        """Keep each epoch's test outputs for the optimism check. Training never sees them."""
        for slot, inputs in enumerate(group):
            job, fold, _ = inputs.unit
            if job.watched_stage == self.stage and len(fold.test) and len(inputs.epoch_outputs) < epoch[slot]:
                models = inputs.models(self.stage, unstack(jax.tree.map(np.array, learner.variables), slot))
                inputs.epoch_outputs.append(self.inference(models, job.inputs(fold, fold.test))[0])

    def _resume_or_start(self, slots: list[FoldInputs], examples: Examples) -> State:
        starts = [(inputs.key, inputs.earlier if self.network.start else {}, inputs.unit.knobs) for inputs in slots]
        states = _to_host(self._initialise(self.shared, examples, *self.mapper.stack(starts)), len(slots))
        for slot, inputs in enumerate(slots):
            saved = inputs.unit.job.checkpoints.read_unfinished(self.stage, inputs.unit.fold.index)
            if saved is not None:
                states[slot] = jax.tree.map_with_path(lambda path, _, saved=saved: saved[_key(path)], states[slot])
                inputs.epoch_outputs = list(saved.get(_EPOCH_OUTPUTS, ()))
        return self.mapper.stack(states)

    def _save(self, group: list[FoldInputs], state: State) -> None:
        for inputs, own in zip(group, _to_host(state, len(group)), strict=True):
            arrays = {_key(path): leaf for path, leaf in jax.tree.leaves_with_path(own)}
            if inputs.epoch_outputs:
                arrays[_EPOCH_OUTPUTS] = np.stack(inputs.epoch_outputs)
            job, fold, _ = inputs.unit
            job.checkpoints.write_unfinished(self.stage, fold.index, int(own[0].epoch), arrays)


def _to_host(state: State, count: int) -> list[State]:
    on_host = jax.tree.map(np.array, state)
    return [unstack(on_host, slot) for slot in range(count)]


def _key(path: tuple) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-")


def _padded(examples: Examples, size: int) -> Examples:
    rows, target, own = pad_rows((examples.rows, examples.target, examples.own), size)
    return examples._replace(rows=rows, target=target, own=own)
