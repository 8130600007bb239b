"""The sentences on detecting events along recordings."""

from collections.abc import Iterator

from painjax.data.detection import EARLY, MOST_TRAINING_WINDOWS, Detection
from painjax.methods.common.description import Facts, count, percent, series
from painjax.settings import names_in
from painjax.training.alarms import TIME_DETECTED, candidates


def task(detection: Detection, facts: Facts) -> Iterator[str]:
    found, bridged = facts.results["detection"], facts.experiment.task.missing == "interpolate"
    yield (
        f"Windows slid along whole recordings in steps of {detection.step:g} s, and the model was to detect the events "
        f"labelled {series(names_in(detection.label), 'or')}. It was tested on {count(found['events'], 'event')} in "
        f"{count(found['recordings'], 'recording')}, over {found['minutes']:.0f} minutes."
    )
    missing = "more than half of a channel missing" if bridged else "a missing sample"
    yield f"Windows with a break, {missing}, or a sensor stuck at one value were left out."
    if detection.hit:
        span = "{:g} to {:g} s after its onset".format(*detection.hit)
    else:
        span = f"from its onset to {detection.length:g} s later, or to its end if that was later"
    yield (
        f"An event's hit span ran {'from ' * bool(detection.hit)}{span}. A window was labelled as an event if it ended "
        "in such a span, or after it during an event longer than a window."
    )


def training(detection: Detection, facts: Facts) -> Iterator[str]:
    yield (
        f"Of each training subject's windows an evenly spaced sample trained, of at most {percent(1 - EARLY)} and up "
        f"to {MOST_TRAINING_WINDOWS:,} over all subjects, with the classes as equal as their numbers allowed."
    )
    if detection.early:
        yield f"Windows that ended in the first {detection.early:g} s of a hit span did not train."
    smoothings, pauses = candidates(detection)
    yield (
        "An alarm began, at a window's end, when the mean of the last outputs exceeded a threshold, unless another had "
        f"begun within a pause. The threshold, the number of outputs ({series(smoothings, 'or')}) and the pause "
        f"({series((pause * detection.step for pause in pauses), 'or')} s) were chosen in each fold on its training "
        "subjects, from the outputs of further models that were trained on neither those subjects nor the tested ones."
    )
    if detection.hit and TIME_DETECTED in facts.results["metrics"]:
        yield "A pause as long as the longest training event was tried too."
    yield (
        "The choice maximised the hit rate (for lasting events, plus the share of their time over the threshold, less "
        "that share of the other time), such that the mean false alarms a minute, plus their standard error over "
        f"subjects, did not exceed {detection.false_alarms:g}."
    )


def scores(facts: Facts) -> Iterator[str]:
    yield (
        "An event was hit if an alarm began in its hit span. An alarm was false if it began outside every such "
        "span, and false alarms were counted over the time that had outputs. A subject's delay was the median time "
        "from an onset to the first alarm that hit it. Accuracy and AUC were those of single windows."
    )
    if TIME_DETECTED in facts.results["metrics"]:
        yield "Time detected was the share of the time in events longer than a window with the mean over the threshold."
