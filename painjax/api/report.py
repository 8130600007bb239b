"""`painjax.report`."""

from os import PathLike
from pathlib import Path

from painjax.analysis.report.page import Contents, write_report
from painjax.analysis.scoring import results_of
from painjax.errors import PainjaxError
from painjax.records.folder import REPORT, Run


def report(run: str | PathLike[str]) -> Path:
    """Write a finished run's report.html again, with its figures as SVG and PDF.

    A table of the run that is damaged is first made again from the checkpoints.

    Args:
        run: a finished run, or its folder.

    Returns:
        The page's path. The figures lie in `figures` beside it.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> painjax.report(run).as_posix()
        'runs/rocket/report.html'
    """
    opened = Run(run)
    if damaged := opened.damaged_files():
        from painjax.runs.repair import rebuild_tables  # It loads JAX.

        try:
            rebuild_tables(opened)
        except PainjaxError as error:
            raise PainjaxError(
                f"{damaged[0]} is missing, cut short or changed, and cannot be made again from here ({error}) "
                "Repeat the run's own command."
            ) from None
        opened = Run(run)
    contents = Contents(opened.record, results_of(opened), opened.predictions, opened.curves, opened.subject_facts)
    write_report(contents, opened.path, ("svg", "pdf"))
    return opened.path / REPORT
