"""What a detection run's scores mean, in words."""

from collections.abc import Iterator
from typing import Any

from painjax.analysis.report.wording import interval, number
from painjax.analysis.scores.scoring import is_clear
from painjax.data.checks.finding import Finding
from painjax.data.detection import Detection
from painjax.training.alarms.events import FALSE_ALARMS, HITS, TIME_DETECTED

_OVER_BUDGET = 1.25


def detection_verdict(detection: Detection, results: dict[str, Any]) -> Iterator[Finding]:
    gains, rate = results["over_guessing"], results["metrics"][FALSE_ALARMS]
    hits, guess = results["metrics"][HITS]["mean"], number(results["guessing"][HITS])
    score, ahead = f"The hit rate of {number(hits)}", (gains[HITS]["gain"] or 0) > 1e-9
    if hits is None:
        yield Finding("no events", "No tested subject has an event, so only the false alarms could be scored.")
    elif ahead and gains[HITS]["ci95"] is None:
        text = f"{score} may be luck: the same alarms moved in time hit {guess}, and one subject gives no interval."
        yield Finding("no interval", text, warning=False)
    elif not any(map(is_clear, gains.values())):
        paired = f" (the gain's 95% interval is {interval(gains[HITS])})" * (gains[HITS]["ci95"] is not None)
        cause = (
            "Training diverged. Lower learning_rate."
            if results["diverged"]
            else "Check the events' timing, and that --hit and --length cover the response."
        )
        text = (
            f"{score} is {'not clearly' if ahead else 'no'} better than the chance level: the same alarms moved in time"
        )
        yield Finding("no better than guessing", f"{text} hit {guess}{paired}. {cause}")
    elif not is_clear(gains[HITS]):
        yield Finding(
            "hits say little",
            f"{score} is not clearly better than the {guess} of the same alarms moved in time. What is above chance is "
            f"the share of the events' time detected: {number(results['metrics'][TIME_DETECTED]['mean'])} against "
            f"{number(results['guessing'][TIME_DETECTED])}.",
            warning=False,
        )
    if rate["mean"] > _OVER_BUDGET * detection.false_alarms:
        yield Finding(
            "over the budget",
            f"The tested subjects had {rate['mean']:.3g} false alarms a minute, against a budget of "
            f"{detection.false_alarms:g}. The threshold did not carry over from the training subjects, which inflates "
            "the hit rate. More subjects make it steadier.",
        )
