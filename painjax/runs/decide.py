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
from painjax.records.folder import Run
from painjax.records.record import Added, Record, Role, Selection, write_folds
from painjax.runs.arguments import Arguments, configured
from painjax.runs.plan import Plan, folds_of
from painjax.runs.selection import decide_other_selection, decide_selection, paired_with
from painjax.runs.studies import Input, Selected, added_windows, data_record, select, task_windows
from painjax.runs.transfer import channels_for, open_source, with_people_checked, with_start
from painjax.settings import to_json
from painjax.signal.conform import channels_in_both, shared_channels
from painjax.signal.quality.envelope import with_envelopes_named


def decide(arguments: Arguments, split: Callable[[Windows, Experiment], Sequence[Fold]] = folds_of) -> Plan:
    """A new plan, by today's rules and defaults."""
    choice, experiment, inputs = arguments.choice, arguments.experiment, arguments.inputs
    source = open_source(arguments.start_path, choice.name) if arguments.start_path else None
    channels, foreign = _channels(arguments, source)
    main = decide_selection(inputs[Role.MAIN], channels, experiment.task, experiment)
    studies = {Role.MAIN: main}
    if len(inputs) > 1:
        ours = select(inputs[Role.MAIN], main, experiment)
        for role in list(inputs)[1:]:
            own = decide_other_selection(inputs[role], role, main.channels, ours.windows.classes, experiment)
            studies[role] = paired_with(ours, main, inputs[role], role, own, experiment)
    selected = task_windows(studies, inputs, experiment)
    recorded = with_envelopes_named(selected.windows)
    problem = Problem.of(recorded)
    selected = Selected(recorded, selected.baseline and problem.settled_on(selected.baseline))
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
        baseline=main.baseline,
        stratified=experiment.split.kind == "kfold" and compares_people(recorded),
        balanced_subjects=experiment.split.shares_training and compares_people(recorded),
        same_mix=experiment.split.shares_training and problem.one_label_each,
        also_hash=studies[Role.ALSO].windows_hash if Role.ALSO in studies else "",
    )
    config = configured(choice.method.preset, problem, experiment, arguments.asked)
    folds = split(recorded, experiment)
    lost = (_lost_subjects(inputs[role], studies[role]) for role in studies if role is not Role.ALSO)
    record = Record(
        experiment=experiment,
        settings=to_json(config),
        asked=arguments.asked,
        model=choice.digest,
        data=data_record(selected, experiment, inputs),
        recorded=problem,
        selection=main,
        test_selection=studies.get(Role.TEST),
        added=_added(recorded, studies, arguments) if Role.ALSO in studies else None,
        fold_rows=write_folds(folds, recorded),
        foreign_channels=foreign,
        lost_subjects=tuple(name for names in lost for name in names),
        code=own_code(),
        preprocessed=problem,
        folds=(),
        stages={},
        leaks=(),
        notes=(),
        versions={},
    )
    if source:
        record = with_start(record, source)
    if record.added or not experiment.detection:  # No run can start from a detector.
        record = with_people_checked(record, inputs, source, recorded, folds)
    return Plan(choice, record, selected, inputs, live_config=config)


def _added(recorded: Windows, studies: dict[Role, Selection], arguments: Arguments) -> Added:
    windows = added_windows(recorded, studies, arguments.inputs, arguments.experiment).windows
    return Added(
        source=arguments.inputs[Role.ALSO].source,
        selection=studies[Role.ALSO],
        classes=windows.classes or (),
        simulated=bool(windows.simulated),
        windows=len(windows),
        subjects=len(windows.subjects),
    )


def compares_people(windows: Windows) -> bool:
    return windows.classes is not None and Problem.of(windows).one_label_each


def _channels(arguments: Arguments, source: Run | None) -> tuple[tuple[str, ...], dict[str, str]]:
    """Those to use, and those that seem to be no signal of the body."""
    train, test, added = arguments.inputs[Role.MAIN], arguments.inputs.get(Role.TEST), arguments.inputs.get(Role.ALSO)
    named = train.named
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
