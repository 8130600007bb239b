"""The one answer to "is this my run?": a run is known by what was typed and by a hash of its input."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

from painjax.analysis.controls import checked_covariates
from painjax.console import each_warning_once, say
from painjax.errors import PainjaxError, choose, listing
from painjax.records.experiment import typed_options
from painjax.records.folder import CONFIG, Run, existing_run
from painjax.records.record import Record, Role
from painjax.runs.arguments import Arguments, configured
from painjax.runs.decide import decide
from painjax.runs.execute.tracking import Mode
from painjax.runs.plan import Plan
from painjax.runs.replay import replays, same_data, settled
from painjax.runs.transfer import identity
from painjax.settings import flatten, names_in, to_json
from painjax.signal.calibration import ALL

RUNS = Path("runs")


@each_warning_once()
def plan_run(arguments: Arguments, parent: Path = RUNS) -> Plan:
    """The run that this command began, replayed; or else a new one, by default in a folder under `parent`."""
    plan = _found_or_new(arguments, parent)
    covariates = checked_covariates(names_in(arguments.covariates), plan.recorded, plan.experiment.task.target)
    return replace(plan, permutations=arguments.experiment.permutations, covariates=covariates)


def _found_or_new(arguments: Arguments, parent: Path) -> Plan:
    options: dict[str, Any] = {
        "resources": arguments.resources,
        "wandb": choose("wandb mode", str(arguments.wandb), get_args(Mode)),
        "reuse": None if arguments.reuse is None else Run(arguments.reuse),
        "fit_all": bool(arguments.fit_all),
    }
    out = None if arguments.out is None else Path(arguments.out).expanduser()
    stem = name_stem(arguments)
    for found in find(arguments, [out] if out else sorted(parent.glob(f"{stem}*")), _record_in):
        return replace(found, **options)
    plan = decide(arguments)
    plan = replace(plan, folder=out or parent / (stem + name_digest(plan.record)), **options)
    if not (plan.folder / CONFIG).is_file() or difference(_record_in(plan.folder), plan):
        return plan
    # Another wording has come to the same run, as where it spells out a default.
    stored = _record_in(plan.folder)
    if stored.upgraded_from:
        stored = stored.with_studies(plan.record.studies)
    return replace(plan, record=stored, selected=settled(stored, plan.selected))


def find(arguments: Arguments, folders: Iterable[Path], read: Callable[[Path], Record]) -> Iterator[Plan]:
    """The plans stored in these folders that this command made from this input."""
    choice, inputs = arguments.choice, arguments.inputs
    for folder in folders:
        with suppress(PainjaxError, OSError):  # Whatever else lies there is not this command's.
            stored = read(folder)
            if not (choice.made(stored) and _same_command(arguments, stored) and _same_input(arguments, stored)):
                continue
            for record, selected in replays(stored, inputs):
                if not record.asked:
                    say(f"{folder} does not record its command, and keeps the channels and settings that it has.")
                if record.experiment.calibration != arguments.experiment.calibration:
                    say(f"{folder} began when --calibration all was the default, and keeps it. none starts a new run.")
                yield Plan(choice, record, selected, inputs, folder, _live_config(arguments, record))


def _same_command(arguments: Arguments, stored: Record) -> bool:
    asked = arguments.asked
    if not stored.data.fingerprint:  # A study of format 1, which did not record its split.
        asked = replace(asked, options=asked.options | {"split": stored.experiment.split})
    default = stored.asked.default_calibration if stored.asked else ALL
    if arguments.calibration is None and stored.experiment.calibration == default:
        asked = replace(asked, options=asked.options | {"calibration": default})
    if stored.asked:
        return stored.asked == asked
    # Its first release did not record the command. The folder must be named, and must hold all that is typed.
    windows, config = arguments.inputs[Role.MAIN].windows, arguments.choice.config_of(stored)
    return (
        arguments.out is not None
        and typed_options(stored.experiment) == asked.options
        and (not asked.channels or windows.pick(asked.channels).channels == stored.experiment.channels)
        and configured(lambda *_: config, stored.recorded, stored.experiment, asked) == config
    )


def _same_input(arguments: Arguments, stored: Record) -> bool:
    inputs, source = arguments.inputs, arguments.start_path and identity(arguments.start_path)
    if stored.upgraded_from:  # It has no hashes, so `replays` decides. A new channel could change the default choice.
        offered = stored.asked.offered if stored.asked and Role.TEST not in inputs else ()
        return not offered or set(inputs[Role.MAIN].windows.channels) <= set(offered)
    same_studies = inputs.keys() == stored.studies.keys() and all(
        inputs[role].was(stored.studies[role]) for role in inputs
    )
    return same_studies and source in (None, stored.experiment.start_hash)


def _live_config(arguments: Arguments, stored: Record) -> Any:
    """A user's own config may hold more than JSON does, so it is made again where that gives the same."""
    if arguments.choice.own:
        config = configured(arguments.choice.own.preset, stored.recorded, stored.experiment, arguments.asked)
        if to_json(config) == stored.settings:
            return config
    return None


def stored_run(plan: Plan) -> Run | None:
    """The run that has begun in the plan's folder. Another run there is refused."""
    run = existing_run(plan.folder)
    if run and (changed := difference(run.record, plan)):
        raise PainjaxError(f"{run.path} holds a run {changed}. Give another --out.")
    return run


def difference(stored: Record, plan: Plan) -> str | None:
    """In words, how `stored` differs from the plan in what decides a result."""
    ours = plan.record
    if stored.experiment.method == plan.choice.name and not plan.choice.made(stored):
        return f"with another version of the model {plan.choice.name}: its code or its values have changed"
    changed = differences(stored.experiment.decisive(), ours.experiment.decisive())
    if not changed and stored.settings != ours.settings:
        # Read as the method's config, so that a field added since the run was made takes its default.
        changed = differences(plan.choice.config_of(stored), plan.config)
    if changed:
        return f"with other settings: {listing(changed, 4)}"
    if same_data(stored, ours.data):
        return None
    if stored.selection.file_hash and stored.selection.file_hash == ours.selection.file_hash:
        return f"on other data: {stored.selection.name} is the same file, but is now read in another way"
    return f"on other data ({stored.data.name}, as it was then)"


def differences(stored: Any, wanted: Any) -> list[str]:
    was, now = flatten(stored), flatten(wanted)
    return [f"{key} ({was.get(key)} there, {now.get(key)} now)" for key in was | now if was.get(key) != now.get(key)]


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(to_json(values), sort_keys=True).encode()).hexdigest()[:8]


def name_stem(arguments: Arguments) -> str:
    data = " to ".join(given.windows.name for role, given in arguments.inputs.items() if role is not Role.ALSO)
    parts = arguments.choice.name, data.rsplit(".", 1)[0]
    return "-".join(re.sub(r"[^\w.-]+", "-", part)[:40] for part in parts) + "-"


def name_digest(record: Record) -> str:
    """The end of a folder's default name, so that no other run collides with it."""
    decisive = [record.experiment.decisive(), record.settings, record.data.fingerprint]
    decisive += [record.data.channel_fingerprints] if record.experiment.baseline else []
    return digest(decisive + ([record.model.bytecode] if record.model else []))


def _record_in(folder: Path) -> Record:
    return _remembered(folder, (folder / CONFIG).read_bytes())


@lru_cache(maxsize=1024)
def _remembered(folder: Path, contents: bytes) -> Record:
    """Every run of a sweep looks through the others' records."""
    return Run(folder).record
