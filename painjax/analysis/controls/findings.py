"""What the control models' scores mean, in words."""

from collections.abc import Iterator
from typing import Any

from painjax.analysis.controls.inputs import COVARIATES, MOVEMENT, TIME
from painjax.analysis.report.wording import CONTROL_FINDINGS, interval, metric_name, number
from painjax.analysis.scores.scoring import is_clear
from painjax.data.checks.finding import Finding
from painjax.data.design import ROWS
from painjax.data.targets import sign_of
from painjax.errors import listing
from painjax.records.experiment import Experiment

# A control matters once it has this share of the model's gain over guessing, and of the gain that is possible.
_OF_THE_MODELS, _OF_THE_POSSIBLE = 0.5, 0.1
_NEARLY_ALL = 0.9
_MEANINGS = {
    TIME: "The labels follow the order of the session, so drift or habituation could stand in for them. Only a "
    "randomised or counterbalanced order tells these apart.",
    MOVEMENT: "The model may be reading movement, which also disturbs the other sensors, and not the body's response.",
    COVARIATES: "The model may be reading these from the signals, and not the label itself.",
}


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
        yield Finding(CONTROL_FINDINGS[name], text, warning=experiment.knows_the_person if name == TIME else as_well)


def _seen(name: str, sees: list[str]) -> str:
    if sees == [ROWS]:
        return "The windows follow on from each other, and their order"
    what = {TIME: "The order in the session", MOVEMENT: "Movement", COVARIATES: "The metadata"}[name]
    return f"{what} ({listing(sees)})"


def _added(control: dict[str, Any], perfect: bool) -> str:
    adds, both = control["model_adds"], number(control["with_model"]["mean"])
    if is_clear(adds):
        return f"The model does add to it: together they give {both}, a gain of {interval(adds)} (95% interval)."
    if perfect:
        return "That leaves no room to show that the model adds anything to it."
    return f"The model adds nothing clear to it: together they give {both}."
