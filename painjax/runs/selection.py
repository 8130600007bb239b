"""From inputs to a task's windows, by selections that have been made. Nothing here is a guess."""

import zlib

import numpy as np

from painjax.console import warn
from painjax.data.detection import RECORDING, Sliding
from painjax.data.tasks import apply_task
from painjax.data.windows import Windows, fingerprint
from painjax.errors import PainjaxError
from painjax.records.experiment import Experiment
from painjax.records.record import DataRecord, Selection
from painjax.runs.inputs import Inputs
from painjax.signal.calibration import baseline_count, set_baseline_aside
from painjax.signal.conform import as_channels, join_for_transfer
from painjax.signal.quality.index import with_quality


def select(source: Windows, selection: Selection, experiment: Experiment, like: Selection | None = None) -> Windows:
    """One input's part of the task; with `like`, in the channels and units of that other input."""
    if isinstance(source, Sliding):
        return _whole_recordings(source, selection)
    source = source.pick(selection.channels)
    if like:
        source = as_channels(source, selection.units, like.channels, like.units)
    chosen = apply_task(source, selection.task, selection.class_order, selection.levels)
    count = baseline_count(experiment.calibration)
    return set_baseline_aside(chosen, source, selection.task, count, selection.baseline) if count else chosen


def _whole_recordings(source: Sliding, selection: Selection) -> Windows:
    cut = source if set(selection.channels) == set(source.channels) else source.cut_again(selection.channels)
    chosen = apply_task(with_quality(cut, selection.task.where).pick(selection.channels), selection.task)
    if np.isin(cut.meta[RECORDING], chosen.meta[RECORDING]).sum() > len(chosen):
        raise PainjaxError(
            f"--where {' '.join(selection.task.where)} leaves out part of a recording, and --detect follows whole "
            "ones. Choose by subject, by recording, or by a fact that holds for a whole recording."
        )
    return chosen


def joined(train: Windows, test: Windows) -> Windows:
    """Both as one set, marked as a hold-out."""
    if train.start is not None and test.start is not None and abs(train.start - test.start) * train.fs > 1:
        warn(
            f"The windows of {train.name} begin {train.start:g} s after the onset, and those of {test.name} "
            f"{test.start:g} s. A response thus lies elsewhere in the tested ones. Cut both alike."
        )
    both = join_for_transfer(train, test)
    return both.replace(baseline=train.baseline and test.baseline and join_for_transfer(train.baseline, test.baseline))


def data_record(recorded: Windows, experiment: Experiment, inputs: Inputs) -> DataRecord:
    def checksum(column: int) -> int:
        own = zlib.crc32(recorded.X[:, :, column].tobytes())
        return zlib.crc32(recorded.baseline.X[:, :, column].tobytes(), own) if recorded.baseline else own

    return DataRecord(
        name=recorded.name,
        source=inputs.train.source,
        test_source=inputs.test.source if inputs.test else None,
        fingerprint=fingerprint(recorded, with_holdout=experiment.split == "holdout"),
        channel_fingerprints={name: f"{checksum(column):08x}" for column, name in enumerate(recorded.channels)},
        simulated=bool(recorded.simulated),
        windows=len(recorded),
        subjects=len(recorded.subjects),
    )
