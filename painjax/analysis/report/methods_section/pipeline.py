"""The paragraphs on what the windows go through: a sentence for each preprocessing step, and then the model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from painjax.analysis.report.wording import is_personal
from painjax.data.problem import Problem
from painjax.errors import PainjaxError, choose
from painjax.methods.common.description import Facts, assignments, count, fitted, series
from painjax.settings import flatten, from_json, to_json
from painjax.signal import rates, steps

_RESAMPLING = {
    "polyphase": "with a polyphase anti-aliasing filter",
    "linear": "by linear interpolation",
    "mean": "by averaging over equal stretches",
    "fourier": "by the Fourier method",
}
_STATISTICS = {
    "robust": "centred on its median and divided by its interquartile range",
    "standard": "centred on its mean and divided by its standard deviation",
    "minmax": "measured from its minimum and divided by its range",
    "pooled": "centred on its mean and divided by one standard deviation pooled over the channels",
}


@dataclass
class _Shape:
    """The windows between two steps. After a user's own step, their rate and length are unknown."""

    problem: Problem
    own_windows: str
    fs: float | None
    length: int | None


def step_sentences(facts: Facts) -> Iterator[str]:
    recorded, settings = facts.record.recorded, to_json(facts.config) if facts.config else facts.record.settings
    shape = _Shape(recorded, facts.own_windows, recorded.fs, recorded.length)
    members = getattr(facts.config, "members", {})
    common = _chain(settings["preprocess"], shape)
    if common:
        yield "The following steps were applied in order." if len(common) > 1 else ""
        yield from common
    elif not members:
        yield "No preprocessing step was applied to these windows."
    if members:
        yield f"Each of the model's feature sets {'then ' * bool(common)}had its own steps, applied in order."
    for name, member in members.items():
        given = facts.record.preprocessed
        channels = tuple(choose("channel", channel, given.channels) for channel in getattr(member, "channels", ()))
        problem = given.pick(channels or given.channels)
        own = _chain(settings[name]["preprocess"], _Shape(problem, facts.own_windows, problem.fs, problem.length))
        some = f", from {series(problem.channels)} only" * (set(problem.channels) != set(given.channels))
        text = " ".join(own) or "No step was applied."
        yield f"For the {facts.config.titles[name]} features{some}: {text[0].lower()}{text[1:]}"
    if facts.is_known and (common or members or is_personal(settings)):
        yield _calibration(facts, [settings, *(settings[name] for name in members)])


def _chain(stored: Sequence[Any], shape: _Shape) -> list[str]:
    texts = []
    for values in stored:
        try:
            step: Any = from_json(steps.Step, values)  # type: ignore[arg-type]
        except PainjaxError:
            step = None
        if step and step.step in STEPS:
            texts.append(STEPS[step.step](step, shape))
        else:
            shape.fs = shape.length = None
            given = f" ({assignments(values)})" if values and isinstance(values, dict) else ""
            texts.append(f"A custom step was applied{given}.")
    return [text for text in texts if text]


def _calibration(facts: Facts, parts: list[dict[str, Any]]) -> str:
    if any(step.get("step", "").startswith("running-") for part in parts for step in part["preprocess"]):
        return (
            "These running statistics began afresh with each recording and after any window that was left out, "
            "and used neither labels nor later samples."
        )
    turned = any(step.get("over") == "subject" for part in parts for step in part["preprocess"])
    if not turned and not is_personal(parts[0]):
        return "No preprocessing was fitted to individual subjects."
    if facts.baseline:
        return "Preprocessing was thus fitted to a test subject on their baseline alone."
    return (
        "Test subjects were treated alike, which makes the evaluation transductive: it used the signals of all "
        "their windows, and none of the labels."
    )


def _channels(names: Sequence[str]) -> str:
    if not names:
        return "Each channel was"
    return f"The channel {names[0]} was" if len(names) == 1 else f"The channels {series(names)} were"


def _resample(step: steps.Resample, shape: _Shape) -> str:
    if shape.fs is None or shape.length is None:
        size = count(step.length, "sample") if step.length else f"{step.fs:g} Hz"
    else:
        length = step.length or max(1, round(shape.length * (step.fs or 0) / shape.fs))
        if length == shape.length:
            return ""
        shape.fs, shape.length = shape.fs * length / shape.length, length
        size = f"{count(length, 'sample')} ({shape.fs:.4g} Hz)"
    return f"Windows were resampled to {size} {_RESAMPLING[step.method]}."


def _filter(step: steps.Filter, shape: _Shape) -> str:
    low, high = step.low, None if shape.fs and (step.high or 0) >= shape.fs / 2 else step.high
    if not (low or high):
        return ""
    band = f"band-pass filtered from {low:g} to {high:g} Hz" if low and high else ""
    band = band or f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz"
    ends = ", after extending each window by linear prediction" * (step.ends == "predict")
    padding = ", without any trailing zeros" * step.zero_padded
    return f"{_channels(step.channels)} {band} (Butterworth, order {step.order}, forward and backward){ends}{padding}."


def _detrend(step: steps.Detrend, shape: _Shape) -> str:
    if not step.degree:
        return f"{_channels(step.channels)} centred on the window's mean."
    return f"{_channels(step.channels)} detrended in each window with a polynomial of degree {step.degree}."


def _so_far(step: steps.RunningScale | steps.RunningUpright) -> str:
    windows = count(step.memory, "window")
    if step.frozen:
        return f"the recording's windows so far, up to its first {windows}"
    return f"the recording's windows so far (weighted equally up to {windows}, then with that time constant)"


def _running_scale(step: steps.RunningScale, shape: _Shape) -> str:
    robust = "centred on the mean of the windows' medians and divided by 1.69 times the mean distance from that"
    text = f"Each channel was {(_STATISTICS | {'robust': robust})[step.statistic]}, computed over {_so_far(step)}."
    spikes = " A window was left out of those if a sample lay {:g} times further from its median than nine in ten did."
    return text + (spikes.format(step.spike) if step.spike else "")


def _upright(step: steps.UprightPulse | steps.RunningUpright, shape: _Shape) -> str:
    pulses = [name for name in shape.problem.channels if shape.problem.sensor_of(name) == "bvp"]
    names = [name for name in step.channels if name in shape.problem.channels] if step.channels else pulses
    if isinstance(step, steps.RunningUpright):
        judged = f"from {_so_far(step)}"
    else:
        judged = "in each window alone" if step.over == "window" else f"for each subject from {shape.own_windows}"
    return f"{_channels(names)} inverted where the pulse fell at systole, as judged {judged}." * bool(names)


def _rates(step: steps.AddRates, shape: _Shape) -> str:
    problem, fs = shape.problem, shape.fs or shape.problem.fs
    names = step.channels or [name for name in problem.channels if rates.can_follow(problem.sensor_of(name), fs)]
    return (
        f"Beats or breaths were detected in {series(names)} within each window, and their rate and amplitude, "
        "interpolated linearly, were added as channels."
    ) * bool(names)


def _crop(step: steps.Crop, shape: _Shape) -> str:
    if shape.fs and shape.length:
        rest = shape.length - round(step.start * shape.fs)
        shape.length = rest if step.stop is None else round((step.stop - step.start) * shape.fs)
    stop = "their end" if step.stop is None else f"{step.stop:g} s"
    return f"Windows were cropped to the part from {step.start:g} s after their start to {stop}."


def _pad(step: steps.Pad, shape: _Shape) -> str:
    if shape.length and shape.length >= step.length:
        return ""
    shape.length = shape.length and step.length
    filling = "zeros" if step.mode == "zero" else "their last value"
    return f"Windows were padded at the end with {filling} to {count(step.length, 'sample')}."


def _scale(step: steps.Scale, shape: _Shape) -> str:
    over = {
        "window": "within each window",
        "subject": f"for each subject over {shape.own_windows}",
        "train": "in each fold from training windows only",
    }
    return f"Each channel was {_STATISTICS[step.statistic]}, computed {over[step.over]}."


def _match(step: steps.MatchSubject, shape: _Shape) -> str:
    return (
        f"For the {series(step.views)} channels, each subject had a template: the mean of {shape.own_windows}, "
        f"smoothed with a Gaussian (SD {step.smoothing:g} samples) and centred. A window's difference from the "
        f"template, multiplied by the template and by {step.gain:g}, was added as further channels."
    )


# A step that changes nothing gives no sentence.
STEPS: dict[str, Callable[[Any, _Shape], str]] = {
    "resample": _resample,
    "filter": _filter,
    "detrend": _detrend,
    "rectify": lambda step, _: f"{_channels(step.channels)} rectified about the window's mean.",
    "upright-pulse": _upright,
    "add-rates": _rates,
    "crop": _crop,
    "pad": _pad,
    "subtract-first": lambda step, _: f"{_channels(step.channels)} measured from the window's first sample.",
    "add-differences": lambda *_: "Each channel's first difference was added as a channel.",
    "add-change": lambda *_: "Each channel's change since the window's first sample was added as a channel.",
    "add-views": lambda *_: (
        "Three channels were added for each: its change since the window's first sample, its slope "
        "(first difference), and its shape (that slope, standardised within the window)."
    ),
    "add-swings": lambda *_: (
        "Three channels were added for each: the logarithm of its smoothed envelope in three bands, each the "
        "difference of two moving averages. They were later neither differenced nor measured from their first sample."
    ),
    "match-subject": _match,
    "arcsinh": lambda *_: "Values were compressed with the inverse hyperbolic sine.",
    "scale": _scale,
    "running-scale": _running_scale,
    "running-upright": _upright,
}


def model_sentences(facts: Facts) -> Iterator[str]:
    method = facts.method
    yield from method.describe(facts.config, facts) if method and method.describe else _own(facts)
    if facts.experiment.weights_classes and facts.is_known:
        how = ", or, if the estimator took no weights, its windows were repeated," * (facts.adapted == "estimator")
        yield f"In training, each class was weighted{how} so that all classes counted equally."
    elif facts.experiment.weights_classes:
        yield "The method was given weights that make all classes count equally."


def _own(facts: Facts) -> Iterator[str]:
    """The record holds a user's model's name and plain settings, and nothing of its layers."""
    name, settings = facts.experiment.method, facts.record.settings
    if facts.adapted:
        # An unseeded estimator takes each fold's seed.
        values = {key: value for key, value in settings["model"].items() if value is not None or "random_st" not in key}
    else:
        values = flatten({key: value for key, value in settings.items() if key != "preprocess"})
    given = f", with the settings {assignments(values)}" * bool(values)
    if facts.adapted == "network":
        from painjax.training.networks.schedule import Schedule  # It loads JAX.

        yield f"The model was a custom Flax network, {name}{given}."
        yield from fitted(from_json(Schedule, settings["train"]), facts)
    elif facts.adapted == "estimator":
        yield f"The model was a custom scikit-learn model whose final estimator was {name}{given}."
    else:
        yield f"The model was a custom method, {name}{given}."
        yield from facts.record.notes
