"""Tables as Markdown, LaTeX and CSV. Names stay text in each."""

import re
from pathlib import Path

import pandas as pd

from painjax.files import write_csv, write_text

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's \\, a bare bracket would be read as a length.
    "*": "{*}",
    "–": "--",
    "±": r"$\pm$",
} | {character: "\\" + character for character in "&%$#_{}"}


def cell_text(value: object) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.3f}"
    return " ".join(str(value).split())


def text_rows(table: pd.DataFrame) -> list[list[str]]:
    """The header, then each row."""
    return [[cell_text(value) for value in row] for row in (table.columns, *table.itertuples(index=False))]


def markdown(table: pd.DataFrame) -> str:
    header, *rows = (
        [re.sub(r"([\\`*|<>\[\]&~$]|(?<!\w)_|_(?!\w))", r"\\\1", cell) for cell in row] for row in text_rows(table)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""
    escapes = str.maketrans(_LATEX)
    header, *rows = (" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in text_rows(table))
    columns = "".join("r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def write_tables(stem: Path, table: pd.DataFrame) -> None:
    """`stem` with .csv, .md and .tex."""
    write_csv(stem.with_name(f"{stem.name}.csv"), table)
    write_text(stem.with_name(f"{stem.name}.md"), markdown(table))
    write_text(stem.with_name(f"{stem.name}.tex"), latex(table))
