"""A table with one row a subject: sex, age and whatever else is known."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from painjax.readers.folders import named
from painjax.readers.tables import samples
from painjax.readers.tables.table import read_table

PARTICIPANTS = r"participants\.(csv|tsv|txt)"
_SEXES = {"f": "f", "female": "f", "w": "f", "woman": "f", "m": "m", "male": "m", "man": "m"}


def sex_of(text: str) -> str:
    return _SEXES.get(text.casefold(), text)


def find_participants(files: Iterable[Path], every: bool = False) -> list[Path]:
    """The participants table nearest the top, if there is one; or `every` one."""
    return sorted((path for _, path in named(PARTICIPANTS, files)), key=lambda path: len(path.parts))[
        : None if every else 1
    ]


def read_participants(path: Path) -> dict[str, dict[str, Any]]:
    table = read_table(path, (*samples.SUBJECT, "sex", "age"))
    column = table.need(*samples.SUBJECT, "id")
    subjects, codes = table.identifiers(column)
    if len(subjects) < len(table):
        row = int(np.argmax(codes != np.arange(len(table))))
        raise table.error(row, f"subject {subjects[codes[row]]} has a row already. Keep one.", column)
    facts: dict[str, list[Any]] = {}
    for name in table.names:
        if name == table.find("age"):
            facts["age"] = table.numbers(name).tolist()
        elif name != column:
            facts[name.casefold()] = table.categories(name).by_row()
    if sexes := facts.pop("sex", None) or facts.pop("gender", None):
        facts["sex"] = [sex_of(sex) if isinstance(sex, str) else "" if np.isnan(sex) else f"{sex:g}" for sex in sexes]
    return {subject: {key: facts[key][row] for key in facts} for row, subject in enumerate(subjects.tolist())}


def sex_and_age(table: Path | None, number: str) -> dict[str, Any]:
    """What is known of these two, in a dataset that numbers its subjects: 7, vp07 and sub-07 are one person."""
    for subject, facts in (read_participants(table) if table else {}).items():
        if re.fullmatch(rf"\D*0*{number}", subject):
            return {key: facts[key] for key in ("sex", "age") if key in facts}
    return {}
