"""report.html: one self-contained page a run."""

import base64
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.axes import Axes

from painjax.analysis import plots
from painjax.analysis.figures import rendered, styled
from painjax.analysis.metrics import calibration, summarise
from painjax.analysis.report import wording
from painjax.analysis.report.published import published_for
from painjax.analysis.tables import header
from painjax.analysis.verdict import verdict
from painjax.files import replacing, write_text
from painjax.records.folder import FIGURES, REPORT
from painjax.records.record import Record
from painjax.settings import to_json

_AGE_EDGES, _AGE_GROUPS = (0, 36, 51, 200), ("up to 35", "36 to 50", "over 50")


@dataclass(frozen=True, eq=False)
class Contents:
    """A run folder's files."""

    record: Record
    results: dict[str, Any]
    predictions: pd.DataFrame
    curves: pd.DataFrame
    subject_facts: pd.DataFrame


def write_report(contents: Contents, folder: Path, kinds: Sequence[str] = ("svg",)) -> None:
    """The page, and each of its figures as a file of these kinds."""
    figures = []
    for name, caption, draw in _figures(contents):
        with styled(4.6, 3.5) as figure:
            draw(figure.subplots())
            files = {kind: rendered(figure, kind) for kind in kinds}
        for kind, image in files.items():
            with replacing(folder / FIGURES / f"{name}.{kind}") as path:
                path.write_bytes(image)
        figures.append((caption, "data:image/svg+xml;base64," + base64.b64encode(files["svg"]).decode()))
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
    own, scores = _subject_scores(results)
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
        figures=figures,
        own=own,
        groups=_groups(scores, contents.subject_facts),
        published=published_for(record),
        settings=json.dumps(to_json(record.summary()), indent=2),
    )


def _subject_scores(results: dict[str, Any]) -> tuple[str, pd.Series]:
    """The leading score that each subject has: its name and values."""
    name = "accuracy" if results["across_subjects"] else results["headline"]
    return name, pd.Series({subject: own[name] for subject, own in results["subjects"].items()}, dtype=float)


def _figures(contents: Contents) -> Iterator[tuple[str, str, Callable[[Axes], None]]]:
    """Each figure's name, caption and drawing."""
    predictions, classes = contents.predictions, contents.record.recorded.classes
    own, scores = _subject_scores(contents.results)
    label, guess = wording.metric_name(own), contents.results["guessing"][own]
    caption = f"Each subject's {label}, with the mean, its 95% interval, and what guessing gives."
    yield "subjects", caption, partial(plots.draw_subjects, scores=scores, label=header(own), guess=guess)
    if classes:
        bins, error = calibration(predictions, classes)
        table = {"predictions": predictions, "classes": classes}
        yield "confusion", "Confusion matrix over all test windows.", partial(plots.draw_confusion, **table)
        caption = "ROC curve over all test windows, with one threshold for all subjects."
        caption += " The table's AUC is the mean of each subject's own." * (not contents.results["across_subjects"])
        yield "roc", caption, partial(plots.draw_roc, **table)
        caption = f"Calibration; dots grow with their windows. Expected calibration error {error:.3f}."
        yield "calibration", caption, partial(plots.draw_calibration, bins=bins)
    else:
        caption = "Prediction against truth, over all test windows."
        yield "regression", caption, partial(plots.draw_regression, predictions=predictions)
    if "loss" in contents.curves:
        caption = "Learning curves: the median over folds, and their middle half."
        yield "curves", caption, partial(plots.draw_curves, curves=contents.curves)


def _groups(scores: pd.Series, facts: pd.DataFrame) -> dict[str, dict[str, Any]]:
    known = facts.set_index("subject").reindex(scores.index).rename(columns=str.casefold)
    groups: dict[str, dict[str, Any]] = {}
    for column in ("sex", "gender", "age"):
        if column not in known:
            continue
        values = known[column].where(known[column] != "")
        if column == "age":
            values = pd.cut(pd.to_numeric(values, errors="coerce"), _AGE_EDGES, labels=_AGE_GROUPS, right=False)
        groups |= {f"{column} {name}": summarise(own) for name, own in scores.groupby(values, observed=True)}
    return groups
