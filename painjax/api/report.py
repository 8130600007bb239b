"""`painjax.report`."""

from os import PathLike
from pathlib import Path

from painjax.analysis.report.contents import Contents
from painjax.analysis.report.page import write_report
from painjax.errors import PainjaxError
from painjax.records.folder import REPORT, Run
from painjax.runs.execute.repair import rebuild_tables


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
        try:
            rebuild_tables(opened)
        except PainjaxError as error:
            raise PainjaxError(
                f"{damaged[0]} is missing, cut short or changed, and cannot be made again from here ({error}) "
                "Repeat the run's own command."
            ) from None
        opened = Run(run)
    write_report(Contents.of(opened), opened.path, ("svg", "pdf"))
    return opened.path / REPORT
