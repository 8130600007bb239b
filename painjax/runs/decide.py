"""The one place that fills in what a command leaves open. A stored run never comes back here, so rules may change."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from painjax import __version__
from painjax.data.checks.columns import foreign_channels
from painjax.data.labels import natural_order
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.data.tasks import with_task_labels
from painjax.data.windows import Windows, has_all_samples
from painjax.errors import PainjaxError
from painjax.files import source_digest
from painjax.records.experiment import Experiment
from painjax.records.fold_rows import write_folds
from painjax.records.folder import Run
from painjax.records.record import Decisions, Selection
from painjax.runs.arguments import Arguments
from painjax.runs.decide_selection import decide_selection, decide_test_selection
from painjax.runs.inputs import Input
from painjax.runs.plan import Plan, folds_of
from painjax.runs.selection import data_record, joined, select
from painjax.runs.transfer.added import matching_task, with_added
from painjax.runs.transfer.seen import with_people_checked
from painjax.runs.transfer.start import channels_for, open_source, with_start
from painjax.settings import to_json
from painjax.signal.conform import channels_in_both, corresponding_channels, shared_channels
from painjax.signal.quality.envelope import with_envelopes_named


def decide(arguments: Arguments, split: Callable[[Windows, Experiment], Sequence[Fold]] = folds_of) -> Plan:
    """A new plan, by today's rules and defaults."""
    choice, experiment, (train, test, other) = arguments.choice, arguments.experiment, arguments.inputs
    source = open_source(arguments.start_path, choice.name) if arguments.start_path else None
    channels, foreign = _channels(arguments, source)
    selection, test_selection = decide_selection(train, channels, experiment.task, experiment), None
    recorded, lost = select(train.windows, selection, experiment), _lost_subjects(train, selection)
    if test:
        test_selection = decide_test_selection(test, recorded.channels, recorded.classes, experiment)
        recorded = joined(recorded, select(test.windows, test_selection, experiment, like=selection))
        lost += _lost_subjects(test, test_selection)
    recorded = with_envelopes_named(recorded)
    if experiment.balance and recorded.classes is None:
        raise PainjaxError("--balance weights classes, and this task is a regression. Leave it out.")
    if recorded.classes is None and not choice.method.supports_regression:
        raise PainjaxError(
            f"{choice.name} tells classes apart, and this task on {recorded.name} is a regression. "
            "Give it classes, or use another method."
        )
    experiment = replace(
        experiment,
        channels=recorded.channels,
        baseline=selection.baseline,
        stratified=experiment.split.startswith("kfold") and compares_people(recorded),
        balanced_subjects=experiment.shares_training and compares_people(recorded),
    )
    problem = Problem.of(recorded)
    config = arguments.configure(choice.method.preset, problem)
    folds = split(recorded, experiment)
    decisions = Decisions(
        experiment=experiment,
        settings=to_json(config),
        asked=arguments.asked,
        model=choice.digest,
        data=data_record(recorded, experiment, arguments.inputs),
        recorded=problem,
        selection=selection,
        test_selection=test_selection,
        fold_rows=write_folds(folds, recorded),
        foreign_channels=foreign,
        lost_subjects=lost,
        code=own_code(),
    )
    if other:
        task = matching_task(other.windows, experiment.task, recorded.classes, experiment.also_classes)
        chosen = decide_selection(other, corresponding_channels(other.windows, recorded.channels), task, experiment)
        decisions = with_added(decisions, other, chosen, recorded)
    if source:
        decisions = with_start(decisions, source)
    if not experiment.detection:
        decisions = with_people_checked(decisions, arguments.inputs, source, recorded, folds)
    return Plan(choice, decisions, recorded, live_config=config, inputs=arguments.inputs)


def compares_people(windows: Windows) -> bool:
    return windows.classes is not None and Problem.of(windows).one_label_each


def _channels(arguments: Arguments, source: Run | None) -> tuple[tuple[str, ...], dict[str, str]]:
    """Those to use, and those that seem to be no signal of the body."""
    (train, test, added), named = arguments.inputs, arguments.inputs.train.named
    offered = named or (shared_channels(train.windows, test.windows) if test else train.windows.channels)
    if source:
        offered = named = channels_for(source, train.windows, named)
    elif added and not named:
        offered = channels_in_both(train.windows.pick(offered), added.windows)
    windows = train.windows.pick(offered)
    foreign = foreign_channels(with_task_labels(windows, arguments.experiment.task))
    if named:
        return windows.channels, foreign
    # If every channel is suspect, the run goes on with them, and its findings say so.
    own = tuple(name for name in windows.channels if name not in foreign) or windows.channels
    return arguments.choice.method.channels(Problem.of(windows).pick(own)), foreign


def _lost_subjects(given: Input, selection: Selection) -> tuple[str, ...]:
    if selection.task.missing != "drop":
        return ()
    windows = with_task_labels(given.windows.pick(selection.channels), selection.task)
    kept = windows.labelled & has_all_samples(windows)
    return tuple(natural_order(np.setdiff1d(windows.subject[windows.labelled], windows.subject[kept])))


@cache
def own_code() -> str:
    return source_digest(sorted(Path(__file__).parents[1].rglob("*.py")), __version__)[:16]
