from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

from painjax import PainjaxError
from painjax.data.problem import Problem
from painjax.data.sensors import SCALP_CHANNELS
from painjax.methods import get_method
from painjax.settings import override
from painjax.training.networks import trainer
from painjax.training.networks.mapping import batches_of

PROBLEM = Problem("arrays", 128.0, 256, ("C3", "C4", "Cz"), ("rest", "pain"))


def rates(network, training_losses, validation_losses):
    """The learning rate after each epoch with these losses."""
    worst, zero, no = jnp.float32(jnp.inf), jnp.int32(0), jnp.bool_(False)
    learner = trainer.Learner({}, (), jnp.zeros(2), network.schedule.hyperparameters, zero, zero, 0.0)
    progress = trainer.Progress(no, no, worst, zero, worst, zero, None, jnp.zeros((network.schedule.epochs, 4)))
    for training, validation in zip(training_losses, validation_losses, strict=True):
        learner, sums = learner._replace(loss_sum=jnp.float32(training)), jnp.array([validation, 0, 1])
        learner, progress = trainer.end_epoch(network, learner, progress, batches_of(np.arange(1), 1, 1), sums)
        yield float(learner.hyperparameters.learning_rate)


@pytest.mark.parametrize("name", ["kcs-fcnet", "eegnet"])
def test_a_grids_candidates_cut_their_rate_on_the_training_loss_alone(name):
    method, falling, flat = get_method(name), 1 - 0.02 * np.arange(32), np.ones(32)
    network = method.stages(method.preset("paper", PROBLEM), PROBLEM)[0].network
    assert network.schedule.validation_share == 0.2
    assert list(rates(network, falling, flat)) == pytest.approx([1e-3] * 32)
    assert list(rates(network, flat, falling)) == pytest.approx([1e-3] * 30 + [1e-4] * 2)

    former = method.stages(override(method.preset("paper", PROBLEM), {"plateau_on": "validation"}), PROBLEM)[0].network
    assert list(rates(former, falling, flat))[-1] == pytest.approx(1e-4)


OTHERS = ("VEOG", "EOG left", "Temp", "ACC_X", "ECG", "Status")


@pytest.mark.parametrize("name", ["kcs-fcnet", "eegnet", "fbcsp", "power-svm"])
@pytest.mark.parametrize(
    ("wanted", "unknown"),
    [
        (SCALP_CHANNELS, ("EXG1", "EXG2")),
        (("TP9", "AF7", "AF8", "TP10"), ("Right AUX",)),
        (("EEG Fpz-Cz", "EEG Pz-Oz"), ()),
        (("ch1", "ch2", "ch3"), ()),
        ((*(f"E{number}" for number in range(1, 33)), "Cz"), ()),
        (tuple(f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)), ()),
    ],
)
def test_the_default_channels_are_the_cap_and_nothing_else(name, wanted, unknown):
    problem = replace(PROBLEM, channels=(*OTHERS, *wanted, *unknown))
    assert get_method(name).channels(problem) == tuple(wanted)


def test_other_sensors_alone_are_not_taken_for_eeg():
    with pytest.raises(PainjaxError, match="This method is for EEG"):
        get_method("eegnet").channels(replace(PROBLEM, channels=OTHERS))
