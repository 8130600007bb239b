"""report.html: one self-contained page a run."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from painjax.analysis.report import wording
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.published import published_for
from painjax.analysis.scores.metrics import summarise
from painjax.analysis.scores.verdict import verdict
from painjax.data.targets import range_of
from painjax.files import write_text
from painjax.records.folder import FIGURES, REPORT
from painjax.settings import to_json

_AGE_EDGES, _AGE_GROUPS = (0, 36, 51, 200), ("up to 35", "36 to 50", "over 50")


def write_report(contents: Contents, folder: Path, kinds: Sequence[str] = ("svg",)) -> None:
    """The page, and each of its figures as a file of these kinds."""
    from painjax.analysis.report.charts import write_figures  # Matplotlib is slow to import.

    figures = [
        (caption, "data:image/svg+xml;base64," + base64.b64encode(svg).decode())
        for caption, svg in write_figures(contents, folder / FIGURES, kinds)
    ]
    write_text(folder / REPORT, _render(contents, figures))


def _render(contents: Contents, figures: list[tuple[str, str]]) -> str:
    record, results = contents.record, contents.results
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(number=wording.number, interval=wording.interval, spoken=wording.metric_name)
    findings = [*record.findings, *verdict(record, results, contents.predictions, contents.curves)]
    own, scores = contents.subject_scores()
    return environment.get_template("report.html.jinja").render(
        title=wording.title(record),
        record=record,
        results=results,
        lead=results["headline"],
        task=wording.task_sentence(record),
        findings=sorted(findings, key=lambda finding: not finding.warning),
        protocol=wording.protocol(record, results),
        reference=wording.reference(record),
        checks=wording.checks(results),
        guessing_sentence=wording.guessing_sentence(record),
        controls=wording.control_rows(results),
        control_columns=wording.CONTROL_COLUMNS,
        figures=figures,
        own=own,
        groups=_groups(scores, own, contents.subject_facts),
        published=published_for(record),
        settings=json.dumps(to_json(record.summary()), indent=2),
    )


def _groups(scores: pd.Series, metric: str, facts: pd.DataFrame) -> dict[str, dict[str, Any]]:
    known = facts.set_index("subject").reindex(scores.index).rename(columns=str.casefold)
    groups: dict[str, dict[str, Any]] = {}
    for column in ("sex", "gender", "age"):
        if column not in known:
            continue
        values = known[column].where(known[column] != "")
        if column == "age":
            values = pd.cut(pd.to_numeric(values, errors="coerce"), _AGE_EDGES, labels=_AGE_GROUPS, right=False)
        groups |= {
            f"{column} {name}": summarise(own.dropna(), range_of(metric))
            for name, own in scores.groupby(values, observed=True)
        }
    return groups
