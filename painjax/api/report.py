"""`painjax.report` and `painjax.figures`."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import methods_section
from painjax.analysis.report.page import write_report
from painjax.analysis.report.wording import caveats, data_name, group_rows
from painjax.analysis.scores.groups import GroupScores, scores_by
from painjax.analysis.tables import write_tables
from painjax.console import print_table, say, warn
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.files import write_text
from painjax.records.destination import Destination
from painjax.records.folder import REPORT, Run, metadata_columns
from painjax.runs.execute.outputs import rebuild_tables
from painjax.runs.reopen import predictions_with_metadata
from painjax.settings import names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS, _TABLES = "methods", "tables"
_UNSAFE = r"[^\w-]"


def report(run: str | PathLike[str], *, by: str | Sequence[str] | None = None, data: Data | None = None) -> Path:
    """Write a finished run's report.html again, with its figures as SVG and PDF, and its methods section.

    A table of the run that is damaged is first made again from the checkpoints.

    Args:
        run: a finished run, or its folder.
        by: columns of metadata, of subjects or of windows. The scores of each one's groups, and a test of their
            difference, are printed, shown in the report, and written to the folder `tables`.
        data: the run's data, if the run does not store such a column and its data was given as arrays or has moved.

    Returns:
        The page's path. The figures lie in `figures` beside it. The folder `methods` has methods.md, methods.tex
        and references.bib; one of these that you have edited is kept.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> painjax.report(run).as_posix()
        'runs/rocket/report.html'
    """
    opened = Run(run)
    if by and opened.record.experiment.detection:
        raise PainjaxError(
            f"--by scores windows, and {opened.path} scores events. Leave it out: metrics.json has each subject's "
            "scores, and subjects.csv their metadata."
        )
    if damaged := opened.damaged_files():
        try:
            rebuild_tables(opened)
        except PainjaxError as error:
            raise PainjaxError(
                f"{damaged[0]} is missing, cut short or changed, and cannot be made again from here ({error}) "
                "Repeat the run's own command."
            ) from None
        opened = Run(run)
    contents = replace(Contents.of(opened), groups=_groups(opened, names_in(by), data))
    write_report(contents, opened.path, ("svg", "pdf"))
    with _keeping_edits(opened.path / _METHODS) as scratch:
        for name, text in methods_section(contents).files.items():
            write_text(scratch / name, text)
    note = {"note": text} if (text := caveats(contents.record, contents.results)) else {}
    for scores in contents.groups:
        with _keeping_edits(opened.path / _TABLES) as scratch:
            write_tables(scratch / f"by-{re.sub(_UNSAFE, '_', scores.column)[:60]}", scores.table.assign(**note))
        header, *rows = group_rows(scores)
        print_table(f"{data_name(contents.record)}, by {scores.column}", header, rows)
        say(scores.sentence)
    return opened.path / REPORT


def _groups(run: Run, columns: Sequence[str], data: Data | None) -> tuple[GroupScores, ...]:
    predictions, facts = run.predictions, run.subject_facts
    stored = {name.casefold() for name in (*predictions, *facts)}
    missing = [column for column in columns if column.casefold() not in stored]
    if missing and (data is not None or not metadata_columns(predictions)):
        try:
            predictions = predictions_with_metadata(run, data)
        except PainjaxError as error:
            raise PainjaxError(f"{run.path} stores no column {missing[0]}, so its data is needed. {error}") from None
    target, shared = run.record.recorded.target, run.record.experiment.split.shares_training
    found = (scores_by(predictions, facts, target, column, shared) for column in columns)
    return tuple({scores.column: scores for scores in found}.values())


@contextmanager
def _keeping_edits(folder: Path) -> Iterator[Path]:
    """An empty folder, whose files then move into `folder`. An edited file stops only its own replacement."""
    with TemporaryDirectory(prefix="painjax-") as scratch:
        yield Path(scratch)
        for file in sorted(Path(scratch).iterdir()):
            try:
                with Destination(folder).filling() as filling:
                    shutil.copyfile(file, filling / file.name)
            except PainjaxError:
                taken = folder if folder.is_file() else folder / file.name
                warn(f"{taken} is not as painjax wrote it, and is kept. Move it to get a new one.")


def figures(run: str | PathLike[str]) -> dict[str, "Figure"]:
    """The figures of a run's report, as Matplotlib figures to show, change or save. Nothing is written.

    Args:
        run: a finished run, or its folder.

    Returns:
        By name: `subjects`; for classes `confusion`, `roc` and `calibration`, which is the reliability diagram of the
        probabilities; for a regression `regression`, `bland-altman` and `slopes`; and for a network `curves`.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> figure = painjax.figures(run)["roc"]
        >>> figure.axes[0].get_xlabel()
        'False positive rate'
    """
    from painjax.analysis.report.charts import draw_figures  # Matplotlib is slow to import.

    return {name: chart.figure for name, chart in draw_figures(Contents.of(Run(run))).items()}
