"""What else could explain a score: small models that see only time, movement, metadata or the skin response's size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.analysis.report.wording import CONTROL_FINDINGS, interval, metric_name, number
from painjax.analysis.scores.results import Results, scored_outputs
from painjax.analysis.scores.scoring import Guessing, Scored, is_clear
from painjax.data.checks.finding import Finding
from painjax.data.design import ROWS, Design, PerWindow, grouped
from painjax.data.labels import as_text
from painjax.data.sensors import kind_of
from painjax.data.splits import Fold, has_a_class_a_subject
from painjax.data.targets import Classes, Values, sign_of
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose, listing
from painjax.records.experiment import Experiment
from painjax.training.stage import Job, Output

Basis = Float[np.ndarray, "window column"]  # One variable, as columns that a linear model can bend to.

TIME, MOVEMENT, COVARIATES, RESPONSE = "time", "movement", "covariates", "response"
LABEL = "label"  # As a covariate: the data's own label, where another column is the target.
_MOVEMENT_SENSORS = ("acceleration", "rotation")
# So few that a curve over time cannot learn a sequence of single trials by heart.
_WINDOWS_A_KNOT, _MOST_KNOTS = 6, 9
_COVARIATE_KNOTS, _MOST_CATEGORIES = 5, 50

_LEAST_PROBABILITY = 0.01

# A control matters once it has this share of the model's gain over guessing, and of the gain that is possible.
_OF_THE_MODELS, _OF_THE_POSSIBLE = 0.5, 0.1
_NEARLY_ALL = 0.9
_MEANINGS = {
    TIME: "The labels follow the order of the session, so drift or habituation could stand in for them. Only a "
    "randomised or counterbalanced order tells these apart.",
    MOVEMENT: "The model may be reading movement, which also disturbs the other sensors, and not the body's response.",
    COVARIATES: "The model may be reading these from the signals, and not the label itself.",
    RESPONSE: "That response follows any arousal, and is the measure that a model of pain has to beat.",
}


@dataclass(frozen=True, eq=False)
class Control:
    name: str
    sees: tuple[str, ...]  # Columns or channels.
    variables: list[Basis]


def controls_of(
    windows: Windows, design: Design, source: Windows, covariates: Sequence[str], per_person: bool
) -> Iterator[Control]:
    """`windows` are the task's, and `source` holds their rows with the channels that the model does not use too."""
    between_people = has_a_class_a_subject(windows.subject, windows.y)

    def ranked(measures: pd.DataFrame, knots: int) -> list[Basis]:
        ranks = [measures.rank(pct=True)]
        ranks += [measures.groupby(windows.subject).rank(pct=True)] if per_person and not between_people else []
        return [_hats(table[name].to_numpy(), knots) for table in ranks for name in table]

    if design.progress and not between_people:
        knots = np.clip(len(windows) // len(windows.subjects) // _WINDOWS_A_KNOT, 2, _MOST_KNOTS)
        yield Control(TIME, design.time_columns, [_hats(share, knots) for share in design.progress])
    moving = [name for name in source.channels if kind_of(name) in _MOVEMENT_SENSORS]
    if moving and not set(windows.channels) <= set(moving):
        yield Control(MOVEMENT, tuple(moving), ranked(_movement(source.pick(moving), windows.window), 3))
    if covariates:
        columns = (
            windows.meta[name] if name in windows.meta else _own_labels(source, windows.window) for name in covariates
        )
        yield Control(COVARIATES, tuple(covariates), list(map(_covariate, columns)))
    if skin := [name for name in windows.channels if windows.sensor_of(name) == "eda"]:
        X = windows.pick(skin).X
        # From the lowest point before it to the peak.
        rises = pd.DataFrame((X - np.minimum.accumulate(X, axis=1)).max(axis=1))
        yield Control(RESPONSE, tuple(skin), ranked(rises, _COVARIATE_KNOTS))


def checked_covariates(names: Sequence[str], windows: Windows, target: str | None) -> tuple[str, ...]:
    if names and not windows.meta:
        raise PainjaxError(f"--covariates names metadata, and {windows.name} has none. Add such columns to the data.")
    chosen = tuple(dict.fromkeys(choose("covariate", name, [*windows.meta, *[LABEL] * bool(target)]) for name in names))
    if target is not None and target.casefold() in map(str.casefold, chosen):
        raise PainjaxError(f"{target} is the target, so it cannot be a covariate too. Leave it out of --covariates.")
    return chosen


def _rows_of(source: Windows, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(source.window)
    return order[np.searchsorted(source.window[order], wanted)]


def _own_labels(source: Windows, wanted: np.ndarray) -> np.ndarray:
    return source.target.decoded(source.y[_rows_of(source, wanted)])


def _movement(source: Windows, wanted: np.ndarray) -> pd.DataFrame:
    """Each channel's posture, amount and roughness of movement. Where samples are missing, they are NaN."""
    X = source.X[_rows_of(source, wanted)]
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(X, axis=1, prepend=X[:, :1]))
        return pd.DataFrame(np.hstack([X.mean(axis=1), X.std(axis=1), steps.mean(axis=1)]))


def _covariate(values: np.ndarray) -> Basis:
    text = pd.Series(as_text(values))
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    if numbers.nunique() > _COVARIATE_KNOTS and numbers[text != ""].notna().mean() > 0.9:
        return _hats(numbers.rank(pct=True).to_numpy(), _COVARIATE_KNOTS)
    text = text.str.casefold()
    return np.equal.outer(text.to_numpy(), text.value_counts().index[:_MOST_CATEGORIES].to_numpy()).astype(float)


def _hats(share: PerWindow, knots: int) -> Basis:
    """Straight lines between evenly spaced knots from 0 to 1. A missing value gets zeros."""
    return np.nan_to_num(np.maximum(1 - np.abs(share[:, None] * (knots - 1) - np.arange(knots)), 0))


def score_control(control: Control, job: Job, results: Results, guessing: Guessing) -> dict[str, Any]:
    model, target, features = results.scored, job.windows.target, np.hstack(control.variables)
    metric = results.metrics["headline"]
    if isinstance(target, Values) and model.means["within_r"] is not None and _varies_within_people(features, job):
        metric = "within_r"
    # A control must not lose by answering the common class where that does not count.
    weighted = replace(job, balance=job.balance or metric in ("balanced_accuracy", "weighted_kappa"))
    outputs = [_ridge(features, len(control.variables), weighted, fold) for fold in results.folds]
    alone = scored_outputs(job, results.folds, outputs)
    # Nothing is fitted to join the two: other folds' outputs come from models that saw this fold's labels.
    mean = (target.read(alone.predictions)[0] + target.read(model.predictions)[0]) / 2
    both = Scored(alone.predictions.assign(**target.columns(mean)), target, job.shares_training)
    return {
        "sees": list(control.sees),
        "metric": metric,
        "alone": alone.summary(metric),
        "with_model": both.summary(metric),
        "over_guessing": alone.gain_over(guessing.best(metric), metric),
        "model_over_it": model.gain_over(alone, metric),
        "model_adds": both.gain_over(alone, metric),
    }


def _varies_within_people(features: Basis, job: Job) -> bool:
    person = grouped(job.windows)
    return bool((features != features[np.unique(person, return_index=True)[1]][person]).any())


def _ridge(features: Basis, penalty: float, job: Job, fold: Fold) -> Output:
    target, y, by_class = job.windows.target, job.windows.y[fold.train], job.class_weights(fold)
    weights, wanted = np.ones(len(y)) if by_class is None else by_class[y], target.encoded(y)
    middle, guess = (np.average(values, axis=0, weights=weights) for values in (features[fold.train], wanted))
    centred = features[fold.train] - middle
    gram = (centred.T * weights) @ centred + penalty * np.eye(len(middle))
    output = guess + (features[fold.test] - middle) @ np.linalg.solve(gram, (centred.T * weights) @ (wanted - guess))
    if isinstance(target, Classes):
        output = np.maximum(output, _LEAST_PROBABILITY)
        output /= output.sum(axis=1, keepdims=True)
    return output.astype(np.float32)


def control_findings(experiment: Experiment, results: dict[str, Any]) -> Iterator[Finding]:
    for name, control in results.get("controls", {}).items():
        metric, gain = control["metric"], control["over_guessing"]["gain"] or 0
        model, guess = results["metrics"][metric]["mean"], results["guessing"][metric]
        if model is None or guess is None or control.get("alternates"):
            continue
        possible, models = 1 - guess if sign_of(metric) > 0 else guess, sign_of(metric) * (model - guess)
        # Where the model's score is claimed, a control that equals it matters even if it varies more.
        counts = is_clear(control["over_guessing"]) or (gain >= models and is_clear(results["over_guessing"][metric]))
        if not counts or gain < max(_OF_THE_MODELS * models, _OF_THE_POSSIBLE * possible):
            continue
        as_well = not is_clear(control["model_over_it"])
        close = "does as well as" if gain >= _NEARLY_ALL * models else "is not clearly worse than"
        does = close if as_well else "gives much of the score of"
        text = (
            f"{_seen(name, control['sees'])} alone {does} "
            f"the model: {metric_name(metric)} {number(control['alone']['mean'])}, where the model has {number(model)} "
            f"and the chance level is {number(guess)}. "
            f"{_added(control, gain >= _NEARLY_ALL * possible)} {_MEANINGS[name]}"
        )
        # A fixed order is many a sound study's design. It is a fault once the protocol learns a person's own drift.
        yield Finding(
            CONTROL_FINDINGS[name],
            text,
            warning=experiment.knows_the_person if name == TIME else as_well and name != RESPONSE,
        )


def _seen(name: str, sees: list[str]) -> str:
    if sees == [ROWS]:
        return "The windows follow on from each other, and their order"
    what = {
        TIME: "The order in the session",
        MOVEMENT: "Movement",
        COVARIATES: "The metadata",
        RESPONSE: "The skin response's amplitude",
    }[name]
    return f"{what} ({listing(sees)})"


def _added(control: dict[str, Any], perfect: bool) -> str:
    adds, both = control["model_adds"], number(control["with_model"]["mean"])
    if is_clear(adds):
        return f"The model does add to it: together they give {both}, a gain of {interval(adds)} (95% interval)."
    if perfect:
        return "That leaves no room to show that the model adds anything to it."
    return f"The model adds nothing clear to it: together they give {both}."
