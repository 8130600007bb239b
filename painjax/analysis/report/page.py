"""report.html: one self-contained page a run."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from painjax.analysis import plots
from painjax.analysis.figures import styled
from painjax.analysis.metrics import calibration, headline, summarise
from painjax.analysis.report import wording
from painjax.analysis.report.published import published_for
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


def render_report(contents: Contents) -> str:
    record, results = contents.record, contents.results
    lead = headline(results["metrics"])
    scores = pd.Series({subject: own[lead] for subject, own in results["subjects"].items()}, dtype=float)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(number=wording.number, interval=wording.interval)
    return environment.get_template("report.html.jinja").render(
        title=wording.title(record),
        record=record,
        results=results,
        lead=lead,
        protocol=wording.protocol(record, results),
        checks=wording.checks(results),
        figures=_figures(contents, scores, lead),
        groups=_groups(scores, contents.subject_facts),
        published=published_for(record),
        settings=json.dumps(to_json(record.summary()), indent=2),
    )


def _image(draw: Callable[[Figure], object], width: float = 4.6, height: float = 3.5) -> str:
    with styled(width, height) as figure:
        draw(figure)
        figure.savefig(stream := io.BytesIO(), format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def _figures(contents: Contents, scores: pd.Series, lead: str) -> list[tuple[str, str]]:
    """Each figure's caption and image."""
    predictions, classes = contents.predictions, contents.record.recorded.classes
    chance = 1 / len(classes) if classes else None
    figures = [
        (
            f"Each subject's {lead}, with the mean and its 95% interval" + ("; dotted: chance." if chance else "."),
            _image(lambda figure: plots.draw_subjects(figure.subplots(), scores, lead, chance)),
        )
    ]
    if classes:
        bins, error = calibration(predictions, classes)
        figures += [
            (
                "Confusion matrix over all test windows.",
                _image(lambda figure: plots.draw_confusion(figure.subplots(), predictions, classes)),
            ),
            (
                f"Calibration; dots grow with their windows. Expected calibration error {error:.3f}.",
                _image(lambda figure: plots.draw_calibration(figure.subplots(), bins)),
            ),
        ]
    else:
        image = _image(lambda figure: plots.draw_regression(figure.subplots(), predictions))
        figures.append(("Prediction against truth, over all test windows.", image))
    if "loss" in contents.curves:
        image = _image(lambda figure: plots.draw_curves(figure.subplots(), contents.curves))
        figures.append(("Learning curves: the median over folds, and their middle half.", image))
    return figures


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
