"""Bringing stored decisions back together with their data."""

from collections.abc import Iterator

from painjax.data.windows import Windows
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.legacy.selections import completions
from painjax.records.folder import Run
from painjax.records.record import DataRecord, Decisions, Record
from painjax.runs.inputs import Input, Inputs, load_sliding
from painjax.runs.selection import data_record, joined, select
from painjax.signal.quality.index import with_quality


def replays(stored: Decisions, inputs: Inputs) -> Iterator[tuple[Decisions, Windows]]:
    """The stored decisions with the task's windows, if these inputs give the very windows that they were made on."""
    for decisions in completions(stored, inputs) if stored.upgraded_from else [stored]:
        if (inputs.test is None) != (decisions.test_selection is None):
            return
        try:
            recorded = _selected(decisions, inputs)
        except PainjaxError:
            if decisions is stored:
                raise
            continue
        if not decisions.data.fingerprint:  # The caller has its own way to tell.
            yield decisions, settled(decisions, recorded)
        elif same_data(decisions, data := data_record(recorded, decisions.experiment, inputs)):
            yield decisions, settled(decisions, recorded)
            return
        elif data.channel_fingerprints != decisions.data.channel_fingerprints and not decisions.experiment.baseline:
            return  # No other reading of the labels mends the signals.


def _selected(decisions: Decisions, inputs: Inputs) -> Windows:
    experiment, selection = decisions.experiment, decisions.selection
    recorded = select(inputs.train.windows, selection, experiment)
    if inputs.test and decisions.test_selection:
        return joined(recorded, select(inputs.test.windows, decisions.test_selection, experiment, like=selection))
    return recorded


def same_data(stored: Decisions, data: DataRecord) -> bool:
    # Only the channels' fingerprints cover the windows that were set aside for calibration.
    same_baseline = not stored.experiment.baseline or stored.data.channel_fingerprints == data.channel_fingerprints
    return stored.data.fingerprint == data.fingerprint and same_baseline


def settled(stored: Decisions, recorded: Windows) -> Windows:
    """With the sensors, the units and the start that the run took them to have."""
    for problem in (stored.recorded, *([stored.preprocessed] if isinstance(stored, Record) else [])):
        recorded = problem.settled_on(recorded)
    return recorded.replace(start=stored.recorded.start)


def recorded_windows(run: Run, data: Data | None) -> tuple[Windows, Inputs]:
    """The task's windows as the run had them, and their source. `data` is needed after arrays, or if a file moved."""
    return replayed(run, data)[1:]


def replayed(run: Run, data: Data | None) -> tuple[Decisions, Windows, Inputs]:
    """Those, after the run's decisions with all that its record leaves open filled in."""
    record = run.record
    source = record.data.source if data is None else data
    if source is None:
        raise PainjaxError(f"{run.path} was run on arrays, which it does not keep. Pass the same ones as `data`.")
    try:
        if record.experiment.detection:
            windows: Windows = load_sliding(
                source, record.asked.fs if record.asked else None, record.experiment, record.selection.channels
            )
        else:
            windows = load_windows(source, record.recorded.fs)
        train = Input(with_quality(windows, record.selection.task.where))
    except PainjaxError as error:
        raise PainjaxError(f"{error} If the data of {run.path} has moved, name it with --data.") from None
    test = Input(load_windows(record.data.test_source)) if record.data.test_source else None
    for decisions, recorded in replays(record, Inputs(train, test)):
        return decisions, recorded, Inputs(train, test)
    raise PainjaxError(f"{train.windows.name} is not the data that {run.path} was run on. Name that with --data.")
