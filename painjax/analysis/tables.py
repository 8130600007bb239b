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
    "²": "$^2$",
    "±": r"$\pm$",
} | {character: "\\" + character for character in "&%$#_{}"}
# pdfLaTeX has Greek letters only as mathematics.
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu pi rho sigma tau phi chi psi omega"
_LATEX |= {letter: f"$\\{name}$" for letter, name in zip("αβγδεζηθκλμπρστφχψω", _GREEK.split(), strict=True)}
_HEADERS = {
    "auc": "AUC",
    "cohens_dz": "Cohen's dz",
    "f1": "F1",
    "guessing": "Chance level",
    "icc": "ICC",
    "mae": "MAE",
    "mae_in_levels": "MAE in levels",
    "neighbour_auc": "AUC between neighbours",
    "p": "p",
    "p_holm": "p (Holm)",
    "r2": "R²",
    "rank_biserial": "Rank-biserial r",
    "rmse": "RMSE",
    "sd": "SD",
    "seed_sd": "SD over seeds",
    "within_r": "Within-person r",
}


def cell_text(value: object) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.3f}"
    return " ".join(str(value).split())


def text_rows(table: pd.DataFrame) -> list[list[str]]:
    """The header, then each row. Beside larger ones, a tiny difference or bound is rounded as they are."""
    signed = table.filter(["difference", "ci95_low", "ci95_high"]).select_dtypes("floating")
    if (signed.abs() >= 0.005).any(axis=None):
        table = table.assign(**signed.mask(signed.abs() < 1e-3, signed.round(3) + 0.0))
    return [[cell_text(value) for value in row] for row in (table.columns, *table.itertuples(index=False))]


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&~$]|(?<!\w)_|_(?!\w))", r"\\\1", text)


def latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def markdown(table: pd.DataFrame) -> str:
    top, *rows = ([markdown_text(cell) for cell in row] for row in text_rows(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (top, ["---"] * len(top), *rows))


def header(column: str) -> str:
    """A column's name for a reader. Names that are not plain lower-case words are someone's own, and stay."""
    plain = re.fullmatch(r"[a-z]+(_[a-z]+)*", column)
    return _HEADERS.get(column, column.replace("_", " ").capitalize() if plain else column)


def for_print(table: pd.DataFrame) -> pd.DataFrame:
    """With a mean and its SD in one column, an interval in one, readable headers, and no empty column."""
    table = table.loc[:, [any(cell_text(value) not in ("", "–") for value in column) for _, column in table.items()]]
    names = list(table)
    for first, second, joint, title in (
        (str(names[names.index("sd") - 1]) if "sd" in names else "", "sd", " ± ", "{} (mean ± SD)"),
        ("ci95_low", "ci95_high", " to ", "95% interval"),
    ):
        if first in table and second in table:
            pairs = zip(table[first], table[second], strict=True)
            joined = [
                cell_text(one) if pd.isna(other) else cell_text(one) + joint + cell_text(other) for one, other in pairs
            ]
            table = (
                table.assign(**{first: joined})
                .drop(columns=second)
                .rename(columns={first: title.format(header(first))})
            )
    return table.rename(columns=lambda name: header(str(name)))


def latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""
    table = for_print(table)
    top, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in text_rows(table))
    columns = "".join("r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", top, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def table_files(stem: str) -> tuple[str, ...]:
    return tuple(f"{stem}.{kind}" for kind in ("csv", "md", "tex"))


def write_tables(stem: Path, table: pd.DataFrame) -> None:
    """`stem` with .csv, .md and .tex."""
    write_csv(stem.with_name(f"{stem.name}.csv"), table)
    write_text(stem.with_name(f"{stem.name}.md"), markdown(table))
    write_text(stem.with_name(f"{stem.name}.tex"), latex(table))
