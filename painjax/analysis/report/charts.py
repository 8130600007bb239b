"""The report's figures."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from painjax.analysis.figures import plots
from painjax.analysis.figures.style import rendered, styled
from painjax.analysis.report import wording
from painjax.analysis.report.contents import Contents
from painjax.analysis.scores.scoring import reliability
from painjax.files import replacing

_WIDE = (9.2, 3)


class Chart(NamedTuple):
    caption: str
    figure: Figure


def draw_figures(contents: Contents) -> dict[str, Chart]:
    charts = {}
    for name, caption, draw in _figures(contents):
        with styled(*(_WIDE if name == "recording" else (4.6, 3.5))) as figure:
            draw(figure.subplots())
        charts[name] = Chart(caption, figure)
    return charts


def write_figures(contents: Contents, folder: Path, kinds: Sequence[str]) -> list[tuple[str, str, bytes]]:
    """Each figure as a file of these kinds. Gives their names, captions and SVG."""
    figures = []
    for name, (caption, figure) in draw_figures(contents).items():
        files = {kind: rendered(figure, kind) for kind in kinds}
        for kind, image in files.items():
            with replacing(folder / f"{name}.{kind}") as path:
                path.write_bytes(image)
        figures.append((name, caption, files["svg"]))
    return figures


def _figures(contents: Contents) -> Iterator[tuple[str, str, Callable[[Axes], None]]]:
    """Each figure's name, caption and drawing."""
    predictions, classes = contents.predictions, contents.record.recorded.classes
    own, scores = contents.subject_scores()
    label, guess = wording.metric_name(own), contents.results["guessing"][own]
    caption = f"Each subject's {label}, with the mean, its 95% interval, and the chance level."
    summary = contents.results["metrics"][own]
    yield "subjects", caption, partial(plots.draw_subjects, scores=scores, metric=own, summary=summary, guess=guess)
    if detection := contents.record.experiment.detection:
        found, budget = contents.results["detection"], detection.false_alarms
        caption = (
            "Hits against false alarms, as means over subjects. Each point's threshold was set on training subjects."
        )
        yield "hits", caption, partial(plots.draw_hits, curve=found["curve"], budget=budget)
        caption = (
            "Recording {recording} of subject {subject}, whose hit rate is the median one. Alarms are expected in the "
            "grey spans, and the dotted line is the threshold."
        ).format(**found["example"])
        yield "recording", caption, partial(plots.draw_example, example=found["example"], step=detection.step)
    elif classes:
        bins, error = reliability(predictions, classes)
        table = {"predictions": predictions, "classes": classes}
        yield "confusion", "Confusion matrix over all test windows.", partial(plots.draw_confusion, **table)
        caption = "ROC curve over all test windows, with one threshold for all subjects."
        caption += " The table's AUC is the mean of each subject's own." * (not contents.results["across_subjects"])
        yield "roc", caption, partial(plots.draw_roc, **table)
        caption = (
            "Reliability diagram: how well the predicted probabilities match the outcomes. Larger dots hold more "
            f"windows. The expected error of probability calibration (ECE) is {error:.3f}."
        )
        yield "calibration", caption, partial(plots.draw_reliability, bins=bins)
    else:
        caption = "Prediction against truth, over all test windows."
        yield "regression", caption, partial(plots.draw_regression, predictions=predictions)
        caption = "Bland-Altman plot over all test windows: the mean error, and its 95% limits of agreement."
        yield "bland-altman", caption, partial(plots.draw_bland_altman, predictions=predictions)
        caption = "Each person's own slope, over the range of their labels. Falling lines are orange."
        yield "slopes", caption, partial(plots.draw_slopes, predictions=predictions)
    if "loss" in contents.curves:
        caption = "Training curves: the median over folds, and their middle half."
        yield "curves", caption, partial(plots.draw_curves, curves=contents.curves)
