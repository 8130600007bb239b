"""report.html: one self-contained page a run."""

import base64
import html
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import jinja2

from painjax.analysis.report import wording
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import methods_section
from painjax.analysis.report.methods_section.document import REMINDER
from painjax.analysis.report.published import is_a_papers_dataset, published_for
from painjax.analysis.scores.groups import GroupScores, scores_by, usual_columns
from painjax.analysis.scores.verdict import verdict
from painjax.errors import PainjaxError
from painjax.files import write_text
from painjax.records.folder import FIGURES, REPORT
from painjax.settings import to_json


def write_report(contents: Contents, folder: Path, kinds: Sequence[str] = ("svg",)) -> None:
    """The page, and each of its figures as a file of these kinds."""
    from painjax.analysis.report.charts import write_figures  # Matplotlib is slow to import.

    figures = [
        (name, caption, "data:image/svg+xml;base64," + base64.b64encode(svg).decode())
        for name, caption, svg in write_figures(contents, folder / FIGURES, kinds)
    ]
    write_text(folder / REPORT, _render(contents, figures))


def _render(contents: Contents, figures: list[tuple[str, str, str]]) -> str:
    record, results = contents.record, contents.results
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        number=wording.number, interval=wording.interval, spoken=wording.metric_name, code=_with_code
    )
    findings = [*record.findings, *verdict(record, results, contents.predictions, contents.curves)]
    return environment.get_template("report.html.jinja").render(
        title=wording.title(record),
        record=record,
        results=results,
        lead=results["headline"],
        task=wording.task_sentence(record),
        findings=sorted(findings, key=lambda finding: not finding.warning),
        methods=methods_section(contents),
        reminder=REMINDER,
        remarks=wording.remarks(record),
        checks=wording.checks(results),
        chance_sentence=wording.chance_sentence(record),
        controls=wording.control_rows(results),
        group_rows=wording.group_rows,
        control_columns=wording.CONTROL_COLUMNS,
        figures=figures,
        groups=_groups(contents),
        published=published_for(record) if is_a_papers_dataset(record) else None,
        settings=json.dumps(to_json(record.summary()), indent=2),
    )


def _with_code(text: str) -> str:
    """HTML, in which what the terminal shows between backticks is set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text, quote=False))


def _groups(contents: Contents) -> list[GroupScores]:
    """Those that were asked for, then sex and age, unless they make no groups."""
    groups, target = {own.column: own for own in contents.groups}, contents.record.recorded.target
    shared = contents.record.experiment.split.shares_training
    for column in () if contents.record.experiment.detection else usual_columns(contents.subject_facts):
        with suppress(PainjaxError):
            groups[column] = scores_by(contents.predictions, contents.subject_facts, target, column, shared)
    return list(groups.values())
