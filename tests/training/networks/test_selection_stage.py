from dataclasses import replace

import flax.linen as nn
import numpy as np
import pytest

from painjax.data.splits import Fold, Split, fold_of_all, make_folds
from painjax.errors import PainjaxError
from painjax.methods.common.eeg import Grid
from painjax.training.checkpoints import Checkpoints
from painjax.training.networks.network import Network
from painjax.training.networks.schedule import Schedule
from painjax.training.networks.selection_stage import Cell, grid_stages, trained_network
from painjax.training.pipeline import run_stage
from painjax.training.stage import Job, Resources, Trained, to_checkpoint
from tests.support import planted

WINDOWS = planted(counts=(12, 12, 12), effect=8.0, length=16)


class OneChannel(nn.Module):
    channel: int

    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(2)(x[:, 10:13, self.channel])


def stages_on(on):
    """Only the second cell sees the channel that carries the class."""
    schedule = Schedule(epochs=15, batch_size=64, learning_rate=0.3)
    cells = [Cell({"channel": channel}, Network(model=OneChannel(channel), schedule=schedule)) for channel in (1, 0)]
    return grid_stages("grid", cells, None, on, 0.3)


def job_for(split, folder):
    return Job(WINDOWS, make_folds(WINDOWS, Split(split), 0), 0, Checkpoints(folder), resources=Resources(devices=1))


def test_validation_picks_the_informative_cell_and_trains_it_again(tmp_path):
    job, stages = job_for("loso", tmp_path), stages_on("validation")
    fold = job.folds[0]
    # Test labels that cannot be read show that the choice does not use them.
    job.folds, job.windows = [fold], WINDOWS.replace(y=np.where(WINDOWS.subject == "s1", -1, WINDOWS.y))
    for stage in stages:
        run_stage(stage, job)
    trained = job.trained("grid", fold)
    assert trained_network(stages[-1], job, fold)[0].model.channel == 0
    assert "validation_loss" in job.trained("channel-0", fold).curves
    assert "validation_loss" not in trained.curves
    assert (trained.output.argmax(axis=1) == WINDOWS.y[fold.test]).mean() > 0.9
    np.testing.assert_allclose(stages[-1].predict({"grid": trained.model}, WINDOWS.X[fold.test]), trained.output)


@pytest.mark.parametrize(("split", "expected"), [("within:1", [1, 0, 0]), ("loso", [0, 0, 0])])
def test_the_leaky_choice_is_one_a_subject_or_one_a_run(split, expected, tmp_path):
    job, stages = job_for(split, tmp_path), stages_on("test")

    def store(stage: str, fold: Fold, right: bool):
        output = np.eye(2, dtype=np.float32)[WINDOWS.y[fold.test] ^ (not right)]
        job.checkpoints.write(stage, fold.index, to_checkpoint(Trained({}, output, 1), job.scaling(fold)))

    for fold in job.folds:
        store("channel-1", fold, right=fold.index == 0)
        store("channel-0", fold, right=fold.index != 0)
    chosen = {fold.index: trained.measures["channel"][0] for fold, trained in stages[-1].fit(job, job.folds)}
    assert chosen == dict(enumerate(expected))
    with pytest.raises(PainjaxError, match="Leave out --fit-all"):
        next(stages[-1].fit(job, [fold_of_all(WINDOWS, 3)]))


def test_only_a_real_choice_on_test_windows_is_reported_as_a_leak():
    grid = Grid(filters=(2, 4), kernel_seconds=(0.1,))
    assert not grid.leaks
    assert "best of 2" in replace(grid, select_on="test").leaks[0]
    assert not replace(grid, filters=(2, 2), select_on="test").leaks
