"""Training for one fold, as pure functions. Nothing here knows about other folds, devices or files."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int, Shaped, UInt32

from painjax.data.targets import Values
from painjax.models.fast.operations import stored
from painjax.models.fast.random import key_from
from painjax.signal.scaling import Scaling
from painjax.training.networks.gradients import Part, loss_and_gradients
from painjax.training.networks.network import Network, Tree, Variables
from painjax.training.networks.pretrained import head_of
from painjax.training.networks.schedule import Hyperparameters

Shared = Float[Array, "window time channel"]
Scalar = Shaped[Array, ""]
CURVES = ("loss", "validation_loss", "validation_accuracy", "learning_rate")
TARGET_SCALING = "target_scaling"


class Examples(NamedTuple):
    """All that a fold may learn from. Its test windows and labels are not in here."""

    rows: Int[Array, " example"]  # Into the shared array.
    target: Shaped[Array, " example"]
    scaling: Scaling
    own: Tree  # Inputs that exist for this fold alone and stand in for the shared array, or None.
    class_weights: Float[Array, " class"] | None = None

    def weights(self, position: Int[Array, " batch"]) -> Array | float:
        return 1.0 if self.class_weights is None else self.class_weights[self.target[position]]


class Batches(NamedTuple):
    """Positions in `Examples`. Padding repeats real examples, which keeps batch statistics sound."""

    position: Int[Array, "step batch"]
    real: Bool[Array, "step batch"]


class Learner(NamedTuple):
    """What changes at every step."""

    variables: Variables
    optimiser: optax.OptState
    key: UInt32[Array, " 2"]
    hyperparameters: Hyperparameters
    epoch: Scalar
    cursor: Scalar
    loss_sum: Scalar


class Progress(NamedTuple):
    """What changes at the end of an epoch."""

    finished: Scalar
    diverged: Scalar
    best_loss: Scalar
    best_epoch: Scalar
    plateau_loss: Scalar
    plateau_wait: Scalar
    best_variables: Variables | None
    curves: Float[Array, "epoch curve"]


def inputs_at(shared: Shared, examples: Examples, position: Int[Array, " batch"]) -> Tree:
    if examples.own is not None:
        return jax.tree.map(lambda values: values[position], examples.own)
    return examples.scaling.apply(shared[examples.rows[position]])  # type: ignore[arg-type]


def frozen_features(network: Network, shared: Shared, examples: Examples, earlier: Tree) -> Tree:
    """What earlier stages make of every example, to stand in for its signals."""
    features, count, size = network.features, len(examples.target), network.test_batch_size
    assert features
    positions = jnp.arange(count + -count % size).reshape(-1, size) % count
    batches = jax.lax.map(lambda position: features(earlier, inputs_at(shared, examples, position)), positions)
    return jax.tree.map(lambda values: values.reshape(-1, *values.shape[2:]), batches)


def forward(network: Network, variables: Variables, x: Tree) -> dict[str, Any]:
    """The model's outputs at test time, for inputs that have been through `view`."""
    return _named(network.model.apply(variables, x, False))


def _named(outputs: Any) -> dict[str, Any]:
    return outputs if isinstance(outputs, dict) else {"output": outputs}


def random_streams(dropout: Array, noise: Array) -> dict[str, Array]:
    # Flax draws from "params" for a stream of any other name.
    return {"dropout": dropout, "noise": noise, "params": jax.random.fold_in(noise, 1)}


def initialise(
    network: Network,
    shared: Shared,
    examples: Examples,
    key: UInt32[Array, " 2"],
    earlier: Tree,
    hyperparameters: Hyperparameters | None = None,
) -> tuple[Learner, Progress]:
    schedule = network.schedule
    params_key, training_key = jax.random.split(key_from(key))
    x = network.view(inputs_at(shared, examples, jnp.zeros(1, jnp.int32)))
    variables = dict(network.model.init(params_key, x, False))
    if network.start:
        variables = {name: value for name, value in network.start(variables, earlier).items() if name != TARGET_SCALING}
    zero, no = jnp.int32(0), jnp.bool_(False)
    learner = Learner(
        variables=variables,
        optimiser=schedule.direction().init(variables["params"]),
        key=jax.random.key_data(training_key),
        hyperparameters=hyperparameters or schedule.hyperparameters,
        epoch=zero,
        cursor=zero,
        loss_sum=jnp.float32(0),
    )
    curves = jnp.full((schedule.epochs, len(CURVES)), jnp.nan, jnp.float32)
    worst = jnp.float32(jnp.inf)
    return learner, Progress(no, no, worst, zero, worst, zero, variables if schedule.patience else None, curves)


def batch_loss(
    network: Network, shared: Shared, learner: Learner, examples: Examples, params: Tree, part: Part
) -> tuple[Scalar, Variables]:
    """With the variables other than `params` as the model leaves them."""
    augment_key, dropout_key, noise_key = jax.random.split(part.key, 3)
    x = inputs_at(shared, examples, part.position)
    x = network.augment(augment_key, x) if network.augment else network.view(x)
    state = {name: values for name, values in learner.variables.items() if name != "params"}
    rngs = random_streams(dropout_key, noise_key)
    if network.frozen:
        params = _with_live_head(network, params, jax.lax.stop_gradient(params))
    variables = {"params": params, **state}
    outputs, changed = network.model.apply(variables, x, not network.frozen, rngs=rngs, mutable=list(state))
    outputs = _named(outputs)
    loss = network.target.loss(
        outputs["output"], examples.target[part.position], learner.hyperparameters.label_smoothing
    )
    loss *= examples.weights(part.position)
    if network.objective:
        loss = network.objective(loss, outputs, x, params)
    return jnp.where(part.real, loss, 0).sum() / part.windows, dict(changed)


def _with_live_head(network: Network, live: Tree, frozen: Tree) -> Tree:
    head = head_of(live, network.target.outputs)
    return jax.tree.map_with_path(lambda place, own, kept: own if place in head else kept, live, frozen)


def train_step(network: Network, shared: Shared, learner: Learner, examples: Examples, batches: Batches) -> Learner:
    """One update on the batch at the cursor. A batch that is all padding changes nothing."""
    schedule, real = network.schedule, batches.real[learner.cursor]
    real &= learner.cursor < len(batches.real)  # A fold that resumes within an epoch is ahead of its group.
    key = jax.random.fold_in(jax.random.fold_in(key_from(learner.key), learner.epoch), learner.cursor)
    batch = Part(batches.position[learner.cursor], real, jnp.maximum(real.sum(), 1), key)
    loss_of = partial(batch_loss, network, shared, learner, examples)
    (loss, state), gradients = loss_and_gradients(network, loss_of, learner.variables, batch)
    steps_an_epoch = jnp.maximum(batches.real[:, 0].sum(), 1)
    done = (learner.epoch + (learner.cursor + 0.5) / steps_an_epoch) / schedule.epochs
    rate, decay = (
        learner.hyperparameters.learning_rate * schedule.rate_factor(done),
        learner.hyperparameters.weight_decay,
    )

    def update(learner: Learner) -> Learner:
        params = learner.variables["params"]
        direction, optimiser = schedule.direction().update(gradients, learner.optimiser, params)
        params = jax.tree.map(lambda value, change: value - rate * (change + decay * value), params, direction)
        params = network.constrain(params) if network.constrain else params
        if network.frozen:
            params = _with_live_head(network, params, learner.variables["params"])
        return learner._replace(
            variables={"params": params, **state},
            optimiser=optimiser,
            loss_sum=learner.loss_sum + loss * real.sum(),
        )

    # With `where`, XLA would copy the whole state at every step.
    return jax.lax.cond(real[0], update, lambda learner: learner, learner)._replace(cursor=learner.cursor + 1)


def train_epoch(
    network: Network, shared_and_steps: tuple[Shared, Scalar], learner: Learner, examples: Examples, batches: Batches
) -> Learner:
    """The step count is shared by the folds, so that vmap leaves the loop a plain one."""
    shared, steps = shared_and_steps
    return jax.lax.fori_loop(0, steps, lambda _, state: train_step(network, shared, state, examples, batches), learner)


def validate_batch(
    network: Network, shared: Shared, variables: Variables, examples: Examples, batch: Batches
) -> Float[Array, " 3"]:
    """One batch's sums: task loss, correct answers and windows."""
    output = forward(network, variables, network.view(inputs_at(shared, examples, batch.position)))["output"]
    target = examples.target[batch.position]
    correct = jnp.full(len(target), jnp.nan) if isinstance(network.target, Values) else output.argmax(axis=1) == target
    values = jnp.stack([network.target.loss(output, target, 0.0), correct, jnp.ones(len(target))])
    values *= examples.weights(batch.position)
    return jnp.where(batch.real[None], values, 0).sum(axis=1)


def end_epoch(
    network: Network, learner: Learner, progress: Progress, batches: Batches, validation: Float[Array, " 3"]
) -> tuple[Learner, Progress]:
    """Record the epoch, and decide on divergence, early stopping and the plateau schedule."""
    schedule, epoch = network.schedule, learner.epoch
    loss = learner.loss_sum / jnp.maximum(batches.real.sum(), 1)
    validation_loss, validation_accuracy = validation[:2] / jnp.where(validation[2] > 0, validation[2], jnp.nan)
    watched = validation_loss if schedule.validation_share else loss
    # Joined first, because XLA takes long to compile a check for each shape.
    diverged = ~jnp.isfinite(stored(ravel_pytree((loss, watched, learner.variables))[0])).all()
    better = watched < progress.best_loss
    best_epoch = jnp.where(better, epoch, progress.best_epoch)
    finished = diverged | (epoch + 1 >= schedule.epochs)
    if schedule.patience:
        finished |= epoch - best_epoch >= schedule.patience
    on_plateau = loss if schedule.plateau_on == "training" else watched
    moved = on_plateau < progress.plateau_loss - schedule.plateau_delta
    rate, wait = learner.hyperparameters.learning_rate, jnp.where(moved, 0, progress.plateau_wait + 1)
    rate_used = rate * schedule.rate_factor((epoch + 0.5) / schedule.epochs)
    if schedule.plateau_patience:
        stalled = wait >= schedule.plateau_patience
        rate, wait = jnp.where(stalled, rate * schedule.plateau_factor, rate), jnp.where(stalled, 0, wait)
    advanced = Progress(
        finished=finished,
        diverged=diverged,
        best_loss=jnp.where(better, watched, progress.best_loss),
        best_epoch=best_epoch,
        plateau_loss=jnp.where(moved, on_plateau, progress.plateau_loss),
        plateau_wait=wait,
        best_variables=_select(better, learner.variables, progress.best_variables) if schedule.patience else None,
        curves=progress.curves.at[epoch].set(jnp.stack([loss, validation_loss, validation_accuracy, rate_used])),
    )
    epoch, rate, progress = _select(
        progress.finished, (epoch, learner.hyperparameters.learning_rate, progress), (epoch + 1, rate, advanced)
    )
    hyperparameters = learner.hyperparameters._replace(learning_rate=rate)
    return learner._replace(
        epoch=epoch, hyperparameters=hyperparameters, cursor=jnp.int32(0), loss_sum=jnp.float32(0)
    ), progress


def _select(condition: Scalar, chosen: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, otherwise)
