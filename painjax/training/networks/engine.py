"""The host's loop: it keeps the devices busy with a group of folds, and now and then looks at how far they have come.

Signals, frozen features, weights and tests stay on the devices and on the fold axis. The host sends only each epoch's
order of batches.
"""

import re
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from math import ceil
from time import monotonic
from typing import NamedTuple

import jax
import numpy as np

from painjax.memory import host_bytes
from painjax.training.checkpoints import background
from painjax.training.machine import termination
from painjax.training.machine.devices import claim_devices, free_bytes, release_freed_memory
from painjax.training.networks import trainer
from painjax.training.networks.fold_inputs import FoldInputs
from painjax.training.networks.inference import Inference
from painjax.training.networks.mapping import FoldMapper, batches_of, pad_rows, shuffled, unstack
from painjax.training.networks.network import Tree, Variables
from painjax.training.networks.sizing import choose_placement, measure_workload
from painjax.training.networks.trainer import Batches, Examples, Learner, Progress
from painjax.training.stage import Output

_EPOCH_OUTPUTS = "epoch_outputs"
_SECONDS_A_STRIDE = 0.5


class Status(NamedTuple):
    """What the host knows of the folds since its last look."""

    epoch: np.ndarray
    cursor: np.ndarray
    finished: np.ndarray
    diverged: np.ndarray
    best_epoch: np.ndarray
    curves: np.ndarray


class Result(NamedTuple):
    """One fold at its end, on the host."""

    variables: Variables
    status: Status
    output: Output
    measures: dict[str, np.ndarray]


class Engine:
    """The compiled programs for groups of `placement.width` folds like `sample`, of which there are `folds` in all."""

    def __init__(
        self,
        inference: Inference,
        sample: FoldInputs,
        folds: int,
        batch_size: int,
        at_once: int | None,
        starts_like: str = "",
    ) -> None:
        job = sample.unit.job
        network = replace(inference.network, target=job.windows.target)
        self.pretrained, self.starts_like = job.pretrained, starts_like or inference.stage
        if job.pretrained and job.pretrained.frozen:
            network = replace(network, frozen=True)
        self.inference, self.stage, self.network = inference, inference.stage, network
        self.batch_size, self.resources = batch_size, job.resources

        devices, X = claim_devices(self.resources.devices), job.windows.X
        platform = devices[0].platform
        workload = measure_workload(network, X, sample.examples, sample.earlier, batch_size)
        free = free_bytes(devices) - (0 if platform == "cpu" else X.nbytes)
        self.placement = choose_placement(workload, folds, platform, len(devices), free, host_bytes(), at_once)
        self.mapper = mapper = FoldMapper(devices[: self.placement.devices], self.placement.folds_a_device)
        self.shared = mapper.share(X)
        train = trainer.train_epoch if self.placement.compiled_epoch else trainer.train_step

        def train_unless_finished(
            shared: Tree, learner: Learner, examples: Examples, batches: Batches, finished: jax.Array
        ) -> Learner:
            return train(network, shared, learner, examples, batches._replace(real=batches.real & ~finished))

        self.features = mapper.map(partial(trainer.frozen_features, network))
        self.initialise = mapper.map(partial(trainer.initialise, network))
        self._train = mapper.map(train_unless_finished, donate=(1,), tuned=True)
        self.validate = mapper.map(lambda X, sums, *own: sums + trainer.validate_batch(network, X, *own))
        self.end_epoch = mapper.map(lambda _, *own: trainer.end_epoch(network, *own), donate=(1,))
        self.test = mapper.map(lambda X, models, scaling, rows: inference.one_batch(models, scaling.apply(X[rows])))
        self._compiled = False
        self.stride = 2  # The steps between two looks. It grows until they take half a second.

    def take_steps(self, steps: int, learner: Learner, *per_fold: Tree) -> Learner:
        """It does not wait for them."""
        shared = (self.shared, np.int32(steps)) if self.placement.compiled_epoch else self.shared
        if not self._compiled:
            release_freed_memory()
            self._train.lower(shared, learner, *per_fold).compile()
            release_freed_memory()
            self._compiled = True
        for _ in range(1 if self.placement.compiled_epoch else steps):
            learner = self._train(shared, learner, *per_fold)
        return learner

    def train(self, folds: list[FoldInputs]) -> list[Result]:
        return Group(self, folds).train()


class Group:
    """Folds in training together. Each has a slot on the fold axis."""

    def __init__(self, engine: Engine, folds: Sequence[FoldInputs]) -> None:
        self.engine, self.network, self.stack = engine, engine.network, engine.mapper.stack
        placement = engine.placement
        self.folds = dict(zip(placement.places(len(folds)), folds, strict=True))
        # Spare slots repeat the first fold, so every group has one shape. They are never read back.
        self.slots = [self.folds.get(slot, folds[0]) for slot in range(placement.devices * placement.folds_a_device)]
        size = max(len(inputs.examples.target) for inputs in folds)
        self.most_steps = ceil(self.network.passes * size / engine.batch_size)
        self.examples = self.stack([_padded(inputs.examples, size) for inputs in self.slots])
        self.earlier = self.stack([inputs.earlier for inputs in self.slots])
        if self.network.features:
            own = engine.features(engine.shared, self.examples, self.earlier)
            self.examples = self.examples._replace(own=own)
        self.validation = self._in_batches([inputs.validation for inputs in self.slots])
        self.no_sums = self.stack([np.zeros(3, np.float32)] * len(self.slots))
        self.learner, self.progress = self._resume_or_start()
        self.watched = [slot for slot, inputs in self.folds.items() if inputs.is_watched(engine.stage)]
        self._steps_since_look, self._test_compiled = 0, self._compile_test_meanwhile()
        self.look()
        self._reported = np.maximum(self.status.epoch - 1, 0)  # Epochs.

    def train(self) -> list[Result]:
        last_save = monotonic()
        while not self.status.finished.all():
            self.send_epochs(self._epochs_to_send())
            self.look()
            self._watch_test_windows()
            due = monotonic() - last_save >= self.engine.resources.checkpoint_seconds
            if due and not self.status.finished.all():
                self._save()
                last_save = monotonic()
            self._stop_if_asked()
        self._report()
        return self._results()

    def send_epochs(self, count: int) -> None:
        """Each is shuffled, and earlier ones are reported, while the devices work. It waits only after a stride."""
        engine, first = self.engine, self.status.epoch
        for ahead in range(count):
            orders = [self._order(slot, first[slot] + ahead) for slot in range(len(self.slots))]
            batches = self.stack([batches_of(order, self.most_steps, engine.batch_size) for order in orders])
            left = self._steps_an_epoch() - (0 if ahead else int(self.status.cursor.min()))
            while left > 0:
                steps = min(left, engine.stride)
                self.learner = engine.take_steps(steps, self.learner, self.examples, batches, self.progress.finished)
                self._steps_since_look += steps
                left -= steps
                self._report()
                if left:
                    self.look()
                    self._stop_if_asked()
            sums = self.no_sums
            for batch in self.validation:
                sums = engine.validate(engine.shared, sums, self.learner.variables, self.examples, batch)
            self.learner, self.progress = engine.end_epoch(None, self.learner, self.progress, batches, sums)

    def look(self) -> None:
        """Wait for all that was sent."""
        state = self.learner._asdict() | self.progress._asdict()
        self.status: Status = jax.device_get(Status._make(state[name] for name in Status._fields))
        now = monotonic()
        if self._steps_since_look > self.engine.stride / 2 and now - self._looked < _SECONDS_A_STRIDE:
            self.engine.stride *= 2
        self._looked: float = now
        self._steps_since_look = 0

    def _steps_an_epoch(self) -> int:
        longest = np.where(self.status.finished, 0, [inputs.fit_count for inputs in self.slots]).max()
        return ceil(self.network.passes * longest / self.engine.batch_size)

    def _epochs_to_send(self) -> int:
        """As many as fill a stride, and as some fold is sure to need."""
        status, schedule = self.status, self.network.schedule
        if self.watched or self.engine.resources.checkpoint_seconds < _SECONDS_A_STRIDE:
            return 1
        last = np.minimum(status.best_epoch + (schedule.patience or schedule.epochs) + 1, schedule.epochs)
        sure = int((last - status.epoch)[~status.finished].max())
        return max(1, min(sure, self.engine.stride // max(self._steps_an_epoch(), 1)))

    def _order(self, slot: int, epoch: int) -> np.ndarray:
        inputs = self.slots[slot]
        visits = 0 if self.status.finished[slot] else self.network.passes * inputs.fit_count
        return shuffled(visits, inputs.unit.job.seed, inputs.unit.fold.index, epoch) % max(inputs.fit_count, 1)

    def _in_batches(self, positions: Sequence[np.ndarray]) -> list[Batches]:
        """From each slot's positions to one batch after another for all slots."""
        size = self.network.test_batch_size
        steps = ceil(max(map(len, positions)) / size)
        per_fold = [batches_of(own, steps, size) for own in positions]
        return [self.stack([unstack(batches, step) for batches in per_fold]) for step in range(steps)]

    def _report(self) -> None:
        """Tell each job what the last look showed, with the values of every new epoch."""
        status = self.status
        share = (status.epoch + status.cursor / max(self._steps_an_epoch(), 1)) / self.network.schedule.epochs
        done = np.where(status.finished, 1.0, share)
        for slot, inputs in self.folds.items():
            job, fold, _ = inputs.unit
            for epoch in range(self._reported[slot], status.epoch[slot]):
                values = zip(trainer.CURVES, status.curves[slot, epoch].tolist(), strict=True)
                finite = {name: value for name, value in values if np.isfinite(value)}
                job.advance(0, finite | {"fold": fold.index, "epoch": epoch + 1})
            if done[slot] > inputs.reported:
                job.advance(done[slot] - inputs.reported, {})
                inputs.reported = done[slot]
        self._reported = status.epoch

    def _test_arguments(self, variables: Variables) -> list[tuple[Tree, ...]]:
        variables = {**variables, **self.stack([inputs.target_scaling for inputs in self.slots])}
        models = {**(self.earlier if self.network.features else {}), self.engine.stage: variables}
        batches = self._in_batches([inputs.unit.fold.test for inputs in self.slots])
        return [(self.engine.shared, models, self.examples.scaling, batch.position) for batch in batches]

    def _compile_test_meanwhile(self) -> Future | None:
        """While a card trains, the host has nothing else to do."""
        on_cpu = self.engine.mapper.mesh.devices.flat[0].platform == "cpu"
        if on_cpu or not (tests := self._test_arguments(self.learner.variables)):
            return None
        return ThreadPoolExecutor(1).submit(self.engine.test.lower(*tests[0]).compile)

    def _tested(self, variables: Variables) -> dict[int, tuple[Output, dict[str, np.ndarray]]]:
        """Each fold's outputs and measures for its test windows."""
        if self._test_compiled:
            self._test_compiled.result()
        rows = [inputs.unit.fold.test for inputs in self.slots]
        parts = [self.engine.test(*arguments) for arguments in self._test_arguments(variables)]
        tested = {slot: (np.empty((0, 0), np.float32), dict[str, np.ndarray]()) for slot in self.folds}
        if parts:
            joined = jax.tree.map(lambda *steps: np.concatenate(steps, axis=1), *jax.device_get(parts))
            tested |= {slot: unstack(joined, (slot, slice(len(rows[slot])))) for slot in tested if len(rows[slot])}
        return tested

    def _watch_test_windows(self) -> None:
        """Keep each epoch's test outputs for the optimism check. Training never sees them."""
        tested = self._tested(self.learner.variables) if self.watched else {}
        for slot in self.watched:
            if len(self.folds[slot].epoch_outputs) < self.status.epoch[slot]:
                self.folds[slot].epoch_outputs.append(tested[slot][0])

    def _results(self) -> list[Result]:
        variables = self.progress.best_variables or self.learner.variables
        tested, on_host = self._tested(variables), jax.tree.map(np.array, variables)
        return [Result(unstack(on_host, slot), unstack(self.status, slot), *tested[slot]) for slot in self.folds]

    def _resume_or_start(self) -> tuple[Learner, Progress]:
        engine = self.engine
        keys, hyperparameters = self.stack([(inputs.key, inputs.unit.hyperparameters) for inputs in self.slots])
        earlier = self.earlier if self.network.start else {}
        fresh = engine.initialise(engine.shared, self.examples, keys, earlier, hyperparameters)
        saves = [own.unit.job.checkpoints.read_unfinished(engine.stage, own.unit.fold.index) for own in self.slots]
        for inputs, saved in zip(self.slots, saves, strict=True):
            inputs.epoch_outputs = list((saved or {}).get(_EPOCH_OUTPUTS, ()))
        pretrained = None if self.network.start else engine.pretrained  # One that goes on from an earlier stage does.
        if not pretrained and not any(saves):
            return fresh
        on_host = jax.device_get(fresh)
        states = [unstack(on_host, slot) for slot in range(len(self.slots))]
        if pretrained:
            begun = pretrained.starting(engine.starts_like, [learner.variables for learner, _ in states])
            for slot, (learner, progress) in enumerate(states):
                states[slot] = learner._replace(variables=begun[slot]), progress
        for slot, saved in enumerate(saves):
            if saved:
                states[slot] = jax.tree.map_with_path(lambda path, _, saved=saved: saved[_key(path)], states[slot])
        return self.stack(states)

    def _save(self) -> None:
        background.wait()  # On a slow disk, saves would otherwise pile up.
        on_host = jax.tree.map(np.array, (self.learner, self.progress))
        for slot, inputs in self.folds.items():
            arrays = {_key(path): leaf for path, leaf in jax.tree.leaves_with_path(unstack(on_host, slot))}
            if inputs.epoch_outputs:
                arrays[_EPOCH_OUTPUTS] = np.stack(inputs.epoch_outputs)
            job, fold, _ = inputs.unit
            epoch, cursor = int(self.status.epoch[slot]), int(self.status.cursor[slot])
            moment = f"{epoch}.{cursor}" if cursor else epoch
            job.checkpoints.write_unfinished(self.engine.stage, fold.index, moment, arrays)

    def _stop_if_asked(self) -> None:
        if termination.asked.is_set() and not self.status.finished.all():
            self._save()
            raise termination.Stopped


def _key(path: tuple) -> str:
    """A part of the state by its name in a checkpoint, which stays as it is when a field is renamed."""
    return re.sub("^0-hyperparameters-", "0-knobs-", jax.tree_util.keystr(path, simple=True, separator="-"))


def _padded(examples: Examples, size: int) -> Examples:
    rows, target, own = pad_rows((examples.rows, examples.target, examples.own), size)
    return examples._replace(rows=rows, target=target, own=own)
