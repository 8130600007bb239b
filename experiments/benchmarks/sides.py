"""The contestants. Each is a function that calls `lap(units)` after every round of work."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np
import torch

from experiments.benchmarks.case import Case
from painjax import Windows
from painjax.data.splits import fold_of_all
from painjax.signal.scaling import no_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.machine.devices import cores
from painjax.training.networks import trainer
from painjax.training.networks.engine import Engine, Group
from painjax.training.networks.fold_inputs import Unit, gather
from painjax.training.networks.mapping import batches_of
from painjax.training.networks.network import Network, Variables
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule
from painjax.training.stage import Job

BATCH = 32
LEARNING_RATE = 1e-4
_ENOUGH_EPOCHS = 1000

Lap = Callable[[int], None]


def noise(case: Case, size: int) -> Windows:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((size, case.length, case.channels), np.float32)
    return Windows(X, np.arange(size) % case.classes, np.zeros(size), 1)


def with_adam(case: Case, precision: str = "float32") -> Network:
    schedule = Schedule(epochs=_ENOUGH_EPOCHS, batch_size=BATCH, learning_rate=LEARNING_RATE, precision=precision)
    return replace(case.network, schedule=schedule, passes=1)


def one_fold(case: Case, steps: int) -> tuple[np.ndarray, trainer.Learner, trainer.Examples, trainer.Batches]:
    """The arguments of `train_step`."""
    windows, rows = noise(case, steps * BATCH), np.arange(steps * BATCH)
    examples = trainer.Examples(rows, windows.y, no_scaling(case.channels), None)
    learner, _ = jax.jit(partial(trainer.initialise, with_adam(case)))(windows.X, examples, jax.random.PRNGKey(0), {})
    return jax.device_put((windows.X, learner, examples, batches_of(rows, steps, BATCH)))


def weights(case: Case) -> Variables:
    """Fresh weights, shaken so that no bias is zero and no scale is one when the two sides are compared."""
    variables, rng = jax.device_get(one_fold(case, 1)[1].variables), np.random.default_rng(0)
    params = jax.tree.map(
        lambda leaf: np.asarray(leaf + rng.normal(0, 0.02, leaf.shape), np.float32), variables["params"]
    )
    return variables | {"params": params}


def random_weights(case: Case) -> Variables:
    """Of the right shapes, and made without a device."""
    shapes, rng = jax.eval_shape(partial(one_fold, case, 1))[1].variables, np.random.default_rng(0)
    drawn = jax.tree.map(lambda leaf: np.asarray(rng.normal(0, 0.05, leaf.shape), np.float32), shapes)
    return jax.tree.map(np.ones_like, drawn) | {"params": drawn["params"]}


def engine(case: Case, steps: int, lap: Lap, precision: str = "float32", folds: int | None = None) -> None:
    """The path that `painjax run` takes, by default with a fold for each core. A round is an epoch."""
    windows, folds = noise(case, steps * BATCH), folds or cores()
    stage = NetworkStage("benchmark", with_adam(case, precision), None)
    with TemporaryDirectory() as folder:
        all_folds = [fold_of_all(windows, index) for index in range(folds)]
        job = Job(windows, all_folds, 0, Checkpoints(Path(folder)))
        units = [Unit(job, fold, stage.network.schedule.hyperparameters) for fold in all_folds]
        inputs = [gather(stage.inference, (), unit, 0) for unit in units]
        group = Group(Engine(stage.inference, inputs[0], folds, BATCH, folds), inputs)
        while True:
            group.send_epochs(1)
            group.look()
            lap(steps * folds)


def jax_loop(case: Case, steps: int, lap: Lap) -> None:
    """The same model and step, one fold after another on one device with all cores."""
    X, learner, examples, batches = one_fold(case, steps)
    step = jax.jit(partial(trainer.train_step, with_adam(case)), donate_argnums=1)
    while True:
        learner = learner._replace(cursor=jax.device_put(np.int32(0)))
        for _ in range(steps):
            learner = step(X, learner, examples, batches)
        jax.block_until_ready(learner)
        lap(steps)


def pytorch(case: Case, steps: int, lap: Lap, variables: Variables, threads: int, compiled: bool = False) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # As XLA does.
    windows, model = noise(case, steps * BATCH), case.peer(variables).train()
    X, y = torch.from_numpy(windows.X), torch.from_numpy(windows.y).long()
    optimiser = torch.optim.Adam(model.parameters(), LEARNING_RATE, fused=True)
    loss = torch.compile(model.loss, options={"compile_threads": 1}) if compiled else model.loss
    while True:
        for rows in torch.randperm(len(X)).split(BATCH):
            optimiser.zero_grad()
            loss(X[rows], y[rows]).backward()
            optimiser.step()
            model.constrain()
        lap(steps)


def jax_inference(case: Case, steps: int, lap: Lap, variables: Variables) -> None:
    network, x, on_device = case.network, noise(case, 1).X, jax.device_put(variables)
    apply = jax.jit(lambda variables, x: trainer.forward(network, variables, network.view(x))["output"])
    while True:
        for _ in range(steps):
            np.asarray(apply(on_device, x))
        lap(steps)


def pytorch_inference(case: Case, steps: int, lap: Lap, variables: Variables) -> None:
    torch.set_num_threads(cores())
    model, x = case.peer(variables).eval(), noise(case, 1).X
    with torch.inference_mode():
        while True:
            for _ in range(steps):
                model(torch.from_numpy(x)).numpy()
            lap(steps)


def disagreement(case: Case, variables: Variables) -> float:
    """The largest difference between the two sides' logits, relative to the largest logit."""
    network, x = case.network, noise(case, 4).X
    ours = np.asarray(jax.jit(partial(trainer.forward, network))(variables, network.view(x))["output"])
    with torch.inference_mode():
        theirs = case.peer(variables).eval()(torch.from_numpy(x)).numpy()
    return float(np.abs(ours - theirs).max() / np.abs(theirs).max())
