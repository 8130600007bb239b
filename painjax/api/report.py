"""`painjax.report`."""

from os import PathLike
from pathlib import Path

from painjax.analysis.report.page import Contents, render_report
from painjax.files import write_text
from painjax.records.folder import REPORT, Run


def report(run: str | PathLike[str]) -> Path:
    """Write a finished run's report.html again, from the run folder alone, and give its path."""
    opened = Run(run)
    contents = Contents(opened.record, opened.results, opened.predictions, opened.curves, opened.subject_facts)
    write_text(opened.path / REPORT, render_report(contents))
    return opened.path / REPORT
