"""A method's networks with stand-ins for what earlier stages would give them, so that none need be trained."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from painjax.data.targets import Values
from painjax.signal.scaling import no_scaling
from painjax.training.networks import trainer
from painjax.training.networks.network import Earlier, Network, Tree
from painjax.training.networks.trainer import Examples
from painjax.training.stage import Stage

KEY = np.zeros(2, np.uint32)


class DryRun(NamedTuple):
    stage: str
    network: Network
    signals: Examples  # As a fold is given them.
    examples: Examples  # With any frozen features in their place.
    earlier: Earlier
    variables: Tree


def dry_run(stages: Sequence[Stage], X: Any, call: Callable[..., Any] = jax.eval_shape) -> Iterator[DryRun]:
    """By default in shapes alone. `call(function, *arguments)` may compute instead, with untrained weights."""
    made: dict[str, Tree] = {}
    for stage in stages:
        network = stage.typical_network()
        if network is None or not set(stage.reads) <= made.keys():
            continue
        earlier = {name: made[name] for name in stage.reads}
        examples, made[stage.name] = call(partial(_set_up, network), X, earlier)
        yield DryRun(stage.name, network, examples._replace(own=None), examples, earlier, made[stage.name])


def _set_up(network: Network, X: Any, earlier: Earlier) -> tuple[Examples, Tree]:
    rows = jnp.arange(len(X), dtype=jnp.int32)
    target = (rows % 2).astype(jnp.float32 if isinstance(network.target, Values) else jnp.int32)
    examples = Examples(rows, target, no_scaling(X.shape[2]), network.features and network.features(earlier, X))
    return examples, trainer.initialise(network, X, examples, jnp.asarray(KEY), earlier)[0].variables
