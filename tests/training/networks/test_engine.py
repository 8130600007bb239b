from dataclasses import replace
from functools import partial

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest

from painjax.data.splits import Split, make_folds
from painjax.models.fast.random import Dropout, key_from
from painjax.models.fcn import FCN
from painjax.training.checkpoints import Checkpoints
from painjax.training.networks import engine, trainer
from painjax.training.networks.fold_inputs import Unit, gather
from painjax.training.networks.mapping import FoldMapper, batches_of, shuffled
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule
from painjax.training.networks.sizing import Placement, Workload, choose_placement
from painjax.training.pipeline import run_stage
from painjax.training.stage import Job, Resources, Trained, to_checkpoint
from tests.support import planted

WINDOWS = planted((9, 30, 12, 17, 10), length=16)
SCHEDULE = Schedule(epochs=3, batch_size=16, learning_rate=0.02, weight_decay=0.1, decay="cosine", label_smoothing=0.1)


class Linear(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(2)(x.reshape(len(x), -1))


class Convolutional(nn.Module):
    """With XLA's own convolution, which makes the engine step from the host."""

    @nn.compact
    def __call__(self, x, train):
        x = nn.BatchNorm(use_running_average=not train, momentum=0.9)(nn.Conv(4, (3,), use_bias=False)(x))
        return nn.Dense(2)(Dropout(0.2)(nn.relu(x), train).mean(axis=1))


def job_in(folder, windows=WINDOWS, **resources):
    return Job(
        windows, make_folds(windows, Split("loso"), 0), 0, Checkpoints(folder), "standard", Resources(**resources)
    )


def stage_of(model, schedule=SCHEDULE, **hooks):
    return NetworkStage("net", Network(model=model, schedule=schedule, **hooks), None)


def fit(stage, job):
    return [trained for _, trained in stage.fit(job, job.folds)]


def plain_loop(stage, job):
    """Each fold alone: no vmap, no devices, no padding steps."""
    network, X = stage.network, job.windows.X
    start, step = jax.jit(partial(trainer.initialise, network)), jax.jit(partial(trainer.train_step, network))
    for fold in job.folds:
        inputs = gather(stage.inference, (), Unit(job, fold, network.schedule.hyperparameters), len(X))
        learner, _ = start(X, inputs.examples, inputs.key, {})
        for epoch in range(network.schedule.epochs):
            batches = batches_of(shuffled(len(fold.train), 0, fold.index, epoch), 5, 16)
            learner = learner._replace(epoch=np.int32(epoch), cursor=np.int32(0))
            for _ in range(-(-len(fold.train) // 16)):
                learner = step(X, learner, inputs.examples, batches)
        yield stage.predict({"net": learner.variables}, job.inputs(fold, fold.test))


@pytest.fixture(scope="module")
def convolutional(tmp_path_factory):
    stage = stage_of(Convolutional())
    return stage, list(plain_loop(stage, job_in(tmp_path_factory.mktemp("loop"))))


@pytest.mark.parametrize(("devices", "at_once"), [(1, 5), (4, None), (4, 5)])
def test_five_unequal_folds_together_match_a_plain_loop(convolutional, tmp_path, devices, at_once):
    stage, expected = convolutional
    for trained, alone in zip(
        fit(stage, job_in(tmp_path, devices=devices, folds_at_once=at_once)), expected, strict=True
    ):
        np.testing.assert_allclose(trained.output, alone, atol=2e-5)


class Noisy(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        x += jax.random.normal(jax.random.split(self.make_rng("noise"))[1], x.shape) if train else 0
        return nn.Dense(2)(Dropout(0.4)(nn.Dense(8)(x.reshape(len(x), -1)), train))


@pytest.mark.parametrize("at_once", [1, 5])
def test_a_batch_in_parts_trains_as_a_whole_one_with_the_same_noise(tmp_path, at_once):
    whole, parts = (
        fit(stage_of(Noisy(), windows_a_part=size), job_in(tmp_path / str(size), devices=1, folds_at_once=at_once))
        for size in (None, 5)
    )
    for one, other in zip(whole, parts, strict=True):
        np.testing.assert_allclose(other.output, one.output, atol=2e-5)
        np.testing.assert_allclose(other.curves["loss"], one.curves["loss"], rtol=1e-5)


def test_a_compiled_epoch_matches_optax_adamw_on_unpadded_batches(tmp_path):
    stage, job = stage_of(Linear()), job_in(tmp_path, devices=2, folds_at_once=4)
    fold, trained = job.folds[0], fit(stage, job)[0]
    inputs = gather(stage.inference, (), Unit(job, fold, SCHEDULE.hyperparameters), 0)
    params = jax.jit(Linear().init)(jax.random.split(key_from(inputs.key))[0], WINDOWS.X[:1], False)
    raw, y, steps = WINDOWS.X[fold.train], WINDOWS.y[fold.train], 5
    x = (raw - raw.mean(axis=(0, 1))) / raw.std(axis=(0, 1))
    optimiser = optax.adamw(
        lambda step: 0.01 * (1 + jax.numpy.cos(np.pi * (step + 0.5) / (3 * steps))), weight_decay=0.1
    )

    @jax.jit
    def update(params, state, x, y):
        wanted = jax.nn.one_hot(y, 2) * 0.9 + 0.05
        gradients = jax.grad(lambda p: optax.softmax_cross_entropy(Linear().apply(p, x, True), wanted).mean())(params)
        changes, state = optimiser.update(gradients, state, params)
        return optax.apply_updates(params, changes), state

    state = optimiser.init(params)
    for epoch in range(3):
        for batch in np.split(shuffled(len(y), 0, 0, epoch), range(16, len(y), 16)):
            params, state = update(params, state, x[batch], y[batch])
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-5), trained.model, params)


def test_early_stopping_keeps_the_best_epoch_and_plateaus_cut_the_rate(tmp_path):
    schedule = Schedule(
        epochs=40, batch_size=16, learning_rate=0.05, patience=4, plateau_patience=2, plateau_factor=0.5
    )
    stage, job = stage_of(Linear(), schedule), job_in(tmp_path, planted((9, 30, 12, 17, 10), length=16, effect=0.5))
    results = fit(stage, job)
    assert len({len(trained.curves["loss"]) for trained in results}) > 1
    for fold, trained in zip(job.folds, results, strict=True):
        losses, rates = trained.curves["validation_loss"], trained.curves["learning_rate"]
        assert len(losses) == losses.argmin() + 5
        assert rates[-2] == pytest.approx(rates[-3] / 2)
        inputs = gather(stage.inference, (), Unit(job, fold, schedule.hyperparameters), 0)
        rows = inputs.examples.rows[inputs.fit_count :]
        output = stage.predict({"net": trained.model}, job.inputs(fold, rows))
        assert -np.log(output[np.arange(len(rows)), job.windows.y[rows]]).mean() == pytest.approx(
            losses.min(), rel=1e-4
        )


def test_bfloat16_changes_the_result_only_slightly(tmp_path):
    job = job_in(tmp_path, devices=1)
    exact, rounded = (
        next(stage_of(Convolutional(), replace(SCHEDULE, precision=precision)).fit(job, job.folds[:1]))[1].output
        for precision in ("float32", "bfloat16")
    )
    assert 0 < np.abs(exact - rounded).max() < 0.02


def test_a_diverging_fold_leaves_its_neighbours_alone(tmp_path):
    stage, job = stage_of(Linear()), job_in(tmp_path, devices=2, folds_at_once=4)
    units = [Unit(job, fold, SCHEDULE.hyperparameters) for fold in job.folds]
    units[1] = units[1]._replace(hyperparameters=replace(SCHEDULE, learning_rate=1e30).hyperparameters)
    for (unit, trained), healthy in zip(stage.fit_units(units), fit(stage, job), strict=True):
        assert trained.diverged == (unit.fold.index == 1)
        if not trained.diverged:
            np.testing.assert_array_equal(trained.output, healthy.output)


def test_a_later_stage_reads_its_own_folds_checkpoint(tmp_path):
    job = job_in(tmp_path)
    run_stage(stage_of(Linear()), job)
    still = Schedule(epochs=1, batch_size=16, learning_rate=1e-12)
    network = Network(model=Linear(), schedule=still, start=lambda _, earlier: earlier["net"])
    for fold, trained in NetworkStage("later", network, None, reads=("net",)).fit(job, job.folds):
        np.testing.assert_allclose(trained.output, job.trained("net", fold).output, atol=1e-6)


def test_layout_follows_back_end_model_and_memory():
    def placed(workload, folds, platform, devices, free, at_once=None, on_host=10**12):
        return choose_placement(workload, folds, platform, devices, free, on_host, at_once)

    small, large = Workload(True, 4 * 10**7, lambda: 3 * 10**6, 10**6), Workload(False, 10**11, lambda: 9 * 10**9, 0)
    assert placed(small, 87, "cpu", 2, 10**10) == Placement(2, 2, False)
    assert placed(large, 87, "cpu", 8, 2 * 10**9) == Placement(1, 1, True)
    assert placed(small, 87, "gpu", 2, 10**10) == Placement(2, 87, True)
    assert placed(small, 87, "gpu", 1, 10**8) == Placement(1, 22, True)
    assert placed(small, 87, "gpu", 1, 10**10, on_host=5 * 10**7) == Placement(1, 29, True)
    assert placed(small, 87, "cpu", 2, 10**10, 8) == Placement(2, 8, False)
    nine_on_eight = placed(small, 9, "gpu", 8, 10**10)
    assert {place // nine_on_eight.folds_a_device for place in nine_on_eight.places(9)} == set(range(8))
    assert placed(large, 87, "gpu", 4, 24 * 10**9) == Placement(4, 4, True)


class OnFeatures(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(2)(x)


@pytest.mark.parametrize("ragged", [False, True])
def test_frozen_features_on_the_fold_axis_equal_those_made_on_the_host(ragged, tmp_path):
    job = job_in(tmp_path, devices=2, folds_at_once=4)
    job.folds = job.folds[:3]
    for fold in job.folds:
        mixing = np.random.default_rng(fold.index).normal(size=(1 + fold.index // 2 * ragged, 32, 3))
        job.checkpoints.write("mix", fold.index, to_checkpoint(Trained({"mixing": mixing}, [1], 0), job.scaling(fold)))

    def features(earlier, x):
        return x.reshape(len(x), -1) @ earlier["mix"]["mixing"].sum(axis=0)

    def on_the_host(earlier, x, y, key):
        return features(earlier, x).astype(np.float32), y

    stage, plain = (
        NetworkStage("net", Network(model=OnFeatures(), schedule=SCHEDULE, **hook), None, reads=("mix",))
        for hook in (
            {"features": features},
            {"training_set": on_the_host, "view": lambda x: x.reshape(len(x), -1)[:, :3]},
        )
    )
    for fold, ours, theirs in zip(job.folds, fit(stage, job), fit(plain, job), strict=True):
        jax.tree.map(partial(np.testing.assert_allclose, atol=1e-4), ours.model, theirs.model)
        layer, x = ours.model["params"]["Dense_0"], job.inputs(fold, fold.test)
        logits = features({"mix": job.trained("mix", fold).model}, x) @ layer["kernel"] + layer["bias"]
        np.testing.assert_allclose(ours.output, jax.nn.softmax(logits), atol=1e-5)


@pytest.mark.parametrize("patience", [None, 3])
def test_short_epochs_are_sent_many_at_a_time_with_the_same_result_and_reports(patience, tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "_SECONDS_A_STRIDE", 50)
    sent, send = [], engine.Group.send_epochs
    monkeypatch.setattr(engine.Group, "send_epochs", lambda self, count: sent.append(count) or send(self, count))
    stage, results = stage_of(Linear(), replace(SCHEDULE, epochs=40, patience=patience)), []
    for at_a_time in (lambda self: 1, engine.Group._epochs_to_send):
        monkeypatch.setattr(engine.Group, "_epochs_to_send", at_a_time)
        job, reports = (
            job_in(tmp_path, planted((9, 30, 12, 17, 10), length=16, effect=1), devices=1, folds_at_once=5),
            [],
        )
        job.advance = lambda folds, values, reports=reports: reports.append((folds, values))
        sent.clear()
        results.append(fit(stage, job))
        lengths = [len(trained.curves["loss"]) for trained in results[-1]]
        assert sum(sent) == max(lengths) and sum(folds for folds, _ in reports) == pytest.approx(5)
        logged = sorted((values["fold"], values["epoch"], values["loss"]) for _, values in reports if values)
        assert [loss for _, _, loss in logged] == [loss for one in results[-1] for loss in one.curves["loss"]]
    assert max(sent) > 2
    for one, other in zip(*results, strict=True):
        np.testing.assert_array_equal(one.output, other.output)


def test_the_mapped_epoch_lowers_for_cuda(tmp_path, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    stage, job = stage_of(FCN(2, (4,), (3,), dropout=0.2)), job_in(tmp_path)
    inputs = gather(stage.inference, (), Unit(job, job.folds[0], SCHEDULE.hyperparameters), 0)
    learner, _ = jax.jit(partial(trainer.initialise, stage.network))(WINDOWS.X, inputs.examples, inputs.key, {})
    mapper = FoldMapper(jax.devices()[:2], 2)
    per_fold = mapper.stack([(learner, inputs.examples, batches_of(np.arange(32), 2, 16))] * 4)
    traced = mapper.map(partial(trainer.train_epoch, stage.network)).trace((WINDOWS.X, np.int32(2)), *per_fold)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.convolution" in text and "stablehlo.while" in text
    assert "all_reduce" not in text and "all_gather" not in text
