"""Names for runs and datasets that say what sets each apart."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from painjax.analysis.comparison.repeats import Repeats
from painjax.console import data_title
from painjax.records.experiment import typed_options
from painjax.records.record import Record
from painjax.settings import flatten

Options = dict[str, str]
_OF_THE_TASK = ("classes", "target", "regression", "ordinal", "where", "missing", "test_classes", "train_only")
_MOST_SETTINGS = 3


def _text(value: Any) -> str:
    """Short, with a step of preprocessing as its name."""
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value)) or "none"
    return str(value.get("step", value)) if isinstance(value, dict) else " ".join(str(value).split())


def options_of(row: Repeats) -> Options:
    """What the command said, but for the method and the data."""
    experiment, asked = row.record.experiment, row.record.asked
    typed = {
        key.rpartition(".")[2]: value for key, value in (asked.options if asked else typed_options(experiment)).items()
    }
    typed |= {"channels": asked.channels if asked else experiment.channels, "epochs": asked and asked.epochs}
    kept = {key: value for key, value in typed.items() if value and key not in ("method", "seed", "optimism")}
    return {key: _text(value) for key, value in (kept | (asked.changes if asked else {})).items()}


def _varying(options: Sequence[Options]) -> list[str]:
    keys = dict.fromkeys(key for own in options for key in own)
    return [key for key in keys if len({own.get(key) for own in options}) > 1]


def _spelled(options: Options, keys: Iterable[str]) -> list[str]:
    return [key if options[key] == "True" else f"{key}={options[key]}" for key in keys if key in options]


def _named(stem: str, parts: Sequence[str]) -> str:
    return f"{stem} ({'; '.join(parts)})" if parts else stem


def varying_within(datasets: Sequence[Sequence[Repeats]]) -> list[str]:
    return list(dict.fromkeys(key for rows in datasets for key in _varying([options_of(row) for row in rows])))


def row_names(rows: Sequence[Repeats], keys: Sequence[str]) -> list[str]:
    """Each one's method and its values of `keys`. Where those agree, its settings or seed, or else its folder."""
    parts = [_spelled(options_of(row), keys) for row in rows]
    folders = folder_names([row.runs[0].path for row in rows])
    settings = [{key: _text(value) for key, value in flatten(row.record.settings).items()} for row in rows]
    seeds = [{"seed": _text([run.record.experiment.seed for run in row.runs])} for row in rows]
    channels = [{"channels": _text(row.record.recorded.channels)} for row in rows]
    for further in (channels, settings, seeds, [{"folder": name} for name in folders]):
        alike = defaultdict(list)
        for number, row in enumerate(rows):
            alike[row.record.experiment.method, *parts[number]].append(number)
        for numbers in alike.values():
            differing = _varying([further[number] for number in numbers])[:_MOST_SETTINGS]
            for number in numbers:
                parts[number] += _spelled(further[number], differing)
    return [_named(row.record.experiment.method, own) for row, own in zip(rows, parts, strict=True)]


def folder_names(paths: Sequence[Path]) -> list[str]:
    """With as much of their paths as tells them apart."""
    whole = [path.resolve() for path in paths]
    if len({path.name for path in whole}) == len(set(whole)):
        return [path.name for path in whole]
    return [path.relative_to(os.path.commonpath(whole)).as_posix() for path in whole]


def is_named_by_user(folder: Path) -> bool:
    return not re.search(r"-[0-9a-f]{8}$", folder.resolve().name)


def dataset_names(datasets: Sequence[Sequence[Repeats]]) -> list[str]:
    """With the options that differ between datasets and within none. Those of the task only where names agree."""
    records, options = [rows[0].record for rows in datasets], [options_of(rows[0]) for rows in datasets]
    stems, within = _stems(records), varying_within(datasets)
    general = [key for key in _varying(options) if key not in (*within, *_OF_THE_TASK, "channels")]
    names = []
    for stem, own, record in zip(stems, options, records, strict=True):
        of_task = _varying([other for name, other in zip(stems, options, strict=True) if name == stem])
        keys = dict.fromkeys([*(key for key in of_task if key not in within), *general])
        names.append(_named(data_title(stem, record.data.simulated), _spelled(own, keys)))
    counts: Mapping[str, int] = Counter(names)
    return [name + f" #{names[: at + 1].count(name)}" * (counts[name] > 1) for at, name in enumerate(names)]


def _stems(records: Sequence[Record]) -> list[str]:
    """Files of one name go by their folders."""
    stems = [re.sub(r"\.(npz|csv|tsv)\b", "", record.data.name, flags=re.IGNORECASE) for record in records]
    places = [Path(record.data.source or "") for record in records]
    named = list(stems)
    for stem in set(stems):
        own = [number for number, name in enumerate(stems) if name == stem and places[number].is_absolute()]
        if len({places[number].parent for number in own}) > 1:
            for number, folder in zip(own, folder_names([places[number].parent for number in own]), strict=True):
                named[number] = folder
    return named
