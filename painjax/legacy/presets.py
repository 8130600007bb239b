"""The default channels and settings of d7c95cf. Its runs do not record their command, so they are known by these.

presets.json holds the settings that did not depend on the data.
"""

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from painjax.data.problem import Problem
from painjax.errors import choose
from painjax.legacy.sensors import first_sensor_of

Json = dict[str, Any]
_EEG = ("kcs-fcnet", "eegnet", "fbcsp", "power-svm")
_BY_SUBJECT, _ARCSINH = {"step": "scale", "over": "subject"}, {"step": "arcsinh"}
_FROM_FIRST, _DIFFERENCES = {"step": "subtract-first"}, {"step": "add-differences"}
_BREATHING = {"step": "filter", "low": 0.05, "high": 0.5}
_BIOVID: dict[str, Json] = {
    "eda": {"high": 0.2},
    "ecg": {"low": 0.1, "high": 250},
    "emg": {"low": 20, "high": 250, "order": 4},
    "resp": {"high": 0.8},
}
_SENSEEMOTION = _BIOVID | {"ecg": {"low": 0.1, "high": 25}, "emg": {"low": 0.05, "high": 25}}


def first_channels(method: str, sensors: Mapping[str, str | None]) -> tuple[str, ...]:
    def of(sensor: str | None) -> tuple[str, ...]:
        return tuple(name for name in sensors if sensors[name] == sensor)

    if method in ("fat", "crossmod"):
        preferred = dict.fromkeys((*of("eda")[:1], *of("ecg")[:1], *of("bvp")[:1], *sensors))
        return tuple(preferred)[: 1 if method == "fat" else 2]
    if method in _EEG:
        return of(None)
    return (method == "resp-encoder" and of("resp")[:1]) or tuple(sensors)


def first_preset(method: str, preset: str, problem: Problem) -> Json:
    known = json.loads(files("painjax.legacy").joinpath("presets.json").read_bytes())
    config, quick = known[choose("preset", f"{method} {preset}", known)], preset == "quick"
    if method in _EEG:
        steps = _eeg_steps(quick, problem)
    elif method in ("ddcae", "ddcvae"):
        steps = _adapt_autoencoder(config, quick, problem)
    elif method == "resp-encoder":
        steps = _adapt_resp_encoder(config, problem) if quick else [{"step": "resample", "fs": 100.0}, _BREATHING]
    elif method == "onset-net":
        config["dropout"] = 0.15 if len(problem.channels) > 1 else 0.0
        steps = [*_averaged(problem, 48), {"step": "add-views"}, _BY_SUBJECT, _ARCSINH, {"step": "match-subject"}]
    elif method == "forest":
        config["forest"]["max_features"] = "all" if not quick and problem.dataset in ("pmed", "pmcd") else "sqrt"
        steps = []
    elif quick:
        steps = [*_averaged(problem, 46), _FROM_FIRST, _DIFFERENCES, _BY_SUBJECT, _ARCSINH]
    else:
        steps = [{"step": "resample", "length": 138, "method": "linear"}, _BY_SUBJECT]
    return config | {"preprocess": steps}


def _channels_of(problem: Problem, *sensors: str) -> list[str]:
    return [name for name in problem.channels if first_sensor_of(name) in sensors]


def _averaged(problem: Problem, length: int) -> list[Json]:
    fast = _channels_of(problem, "emg", "bvp")
    mean = {"step": "resample", "length": min(length, problem.length), "method": "mean"}
    return [{"step": "rectify", "channels": fast}, mean] if fast else [mean]


def _eeg_steps(quick: bool, problem: Problem) -> list[Json]:
    steps: list[Json] = [{"step": "filter", "low": 4, "high": 60, "order": 5}]
    if problem.dataset == "brain-mediators" and problem.length >= 2.5 * problem.fs:
        steps.append({"step": "crop", "start": 0.5, "stop": 2.5})
    if problem.fs > (highest := 128.0 if quick else 256.0):
        steps.append({"step": "resample", "fs": highest, "method": "fourier"})
    return [*steps, _BY_SUBJECT] if quick else steps


def _adapt_resp_encoder(config: Json, problem: Problem) -> list[Json]:
    """Changes `config`, and gives its steps."""
    config["window_seconds"] = min(5.0, problem.length / problem.fs / 2)
    if len(_channels_of(problem, "resp")) == len(problem.channels):
        config["augment"]["polarity"] = [0.5, 0.5]
        return [*_averaged(problem, 46), _BREATHING, _DIFFERENCES, _BY_SUBJECT]
    return [*_averaged(problem, 46), {"step": "filter", "high": 1.0}, _FROM_FIRST, _DIFFERENCES, _BY_SUBJECT, _ARCSINH]


def _adapt_autoencoder(config: Json, quick: bool, problem: Problem) -> list[Json]:
    """Changes `config`, and gives its steps."""
    senseemotion = problem.dataset == "senseemotion"
    seconds, first = 6.5 if senseemotion else 4.5, (4.0 - (problem.start or 0)) * problem.fs
    cut = problem.start is not None and -0.5 < first < problem.length + 0.5 - seconds * problem.fs
    config["segment"] |= {"start": 4.0, "seconds": seconds} if cut else {}
    config["ddcae"]["reconstruction_weight"] = round(0.6 / len(problem.channels), 6)
    if quick:
        length = round(48 / (seconds * problem.fs / problem.length if cut else 1))
        return [*_averaged(problem, length), _FROM_FIRST, _BY_SUBJECT, _ARCSINH]
    for part in config.keys() & {"ddcae", "self_training"}:
        config[part]["train"]["batch_size"] = ((120, 480) if senseemotion else (40, 100))[problem.outputs != 2]
    steps: list[Json] = [
        {"step": "filter", "channels": names, **band}
        for sensor, band in (_SENSEEMOTION if senseemotion else _BIOVID).items()
        if (names := _channels_of(problem, sensor)) and band.get("low", 0) < problem.fs / 2
    ]
    if drifting := _channels_of(problem, "ecg", *["emg"] * senseemotion):
        steps.append({"step": "detrend", "degree": 5, "channels": drifting})
    if problem.fs > 256:
        steps.append({"step": "resample", "fs": 256.0})
    return [*steps, _BY_SUBJECT | {"statistic": "standard"}]
