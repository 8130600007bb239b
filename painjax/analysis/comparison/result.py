"""The tables, sentences and figure of several runs: in Python, in the terminal, in a notebook and as files."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from painjax.analysis.figures.style import rendered
from painjax.analysis.tables import for_print, markdown, table_files, text_rows, write_tables
from painjax.console import Table, as_html
from painjax.records.destination import Destination

_KINDS = ("png", "svg", "pdf")
_TABLES = ("scores", "tests", "runs")


class _Pair(NamedTuple):
    scores: pd.DataFrame
    tests: pd.DataFrame


class Comparison(_Pair):
    """What `painjax.compare`, `painjax.ablate` and `painjax.learning_curve` give. It unpacks as `scores, tests`.

    Attributes:
        scores: a row a run, with its mean score, SD and 95% interval, and the chance level as `guessing`.
        tests: a row a pair, with the mean `difference`, its interval, `p` and the corrected `p_holm`.
        findings: what the tables say, in sentences.
    """

    findings: Sequence[str] = ()
    _titles: Mapping[str, str] = {"scores": "Scores.", "tests": "Tests."}  # Of the tables that are shown.
    _draw: Callable[[], Figure]

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Those two and the rest by name, such as `runs`, which gives each row's folders."""
        return self._asdict()

    @cached_property
    def figure(self) -> Figure:
        """The plot, as a Matplotlib figure."""
        return self._draw()

    def _shown(self) -> list[tuple[str, pd.DataFrame]]:
        return [(title, self.tables[name]) for name, title in self._titles.items() if len(self.tables[name])]

    def __str__(self) -> str:
        return "\n".join([*(f"{title}\n\n{markdown(table)}" for title, table in self._shown()), *self.findings])

    def _repr_html_(self) -> str:
        printed = ((title, text_rows(for_print(table))) for title, table in self._shown())
        return as_html([*(Table(title, rows[0], rows[1:]) for title, rows in printed), *self.findings])


def comparison_of(
    tables: Mapping[str, pd.DataFrame], titles: Mapping[str, str], findings: Sequence[str], draw: Callable[[], Figure]
) -> Comparison:
    made = Comparison(tables["scores"], tables["tests"])
    made.tables, made._titles, made.findings, made._draw = tables, titles, findings, draw
    return made


def tests_title(tests: pd.DataFrame) -> str:
    kind = "Paired t" if "rank_biserial" in tests else "Paired bootstrap t"
    return f"{kind} tests; p_holm is corrected over the pairs{' of a dataset' * ('dataset' in tests)}."


def files_of(stem: str, *further_tables: str) -> list[str]:
    tables = (name for table in (*_TABLES, *further_tables) for name in table_files(f"{stem}-{table}"))
    return [*tables, *(f"{stem}.{kind}" for kind in _KINDS)]


def write_comparison(comparison: Comparison, destination: Destination, stem: str) -> None:
    with destination.filling() as folder:
        for name, table in comparison.tables.items():
            write_tables(folder / f"{stem}-{name}", table)
        for kind in _KINDS:
            (folder / f"{stem}.{kind}").write_bytes(rendered(comparison.figure, kind))
