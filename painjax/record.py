"""config.json: writing a plan down, reading it back, and telling two apart."""

import hashlib
import json
import platform
import re
import zlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from painjax import __version__
from painjax.data.windows import fingerprint
from painjax.errors import PainjaxError, listing
from painjax.experiment import Experiment, Plan
from painjax.methods import get_method
from painjax.methods.method import Problem
from painjax.run_folder import CHECKPOINTS, FORMAT, Run
from painjax.settings import flatten, from_json, to_json
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Stage

_PACKAGES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy", "scipy", "scikit-learn")


def identify(plan: Plan, source: str | None, test_source: str | None = None) -> dict[str, Any]:
    """The part of config.json that is known before preprocessing."""
    recorded = plan.recorded
    return {
        "format": FORMAT,
        "experiment": to_json(plan.experiment),
        "settings": to_json(plan.config),
        "data": {
            "name": recorded.name,
            "source": source,
            "test_source": test_source,
            "fingerprint": fingerprint(recorded, with_holdout=plan.experiment.split == "holdout"),
            # For `compare`, whose runs may use different channels of the same windows.
            "channel_fingerprints": {
                name: f"{zlib.crc32(recorded.X[:, :, column].tobytes()):08x}"
                for column, name in enumerate(recorded.channels)
            },
            "simulated": recorded.simulated,
            "windows": len(recorded),
            "subjects": len(recorded.subjects),
        },
        "recorded": to_json(Problem.of(recorded)),
    }


def describe(plan: Plan, job: Job, stages: Sequence[Stage]) -> dict[str, Any]:
    """The rest of config.json."""
    method, problem = get_method(plan.experiment.method), Problem.of(job.windows)
    return {
        "preprocessed": to_json(problem),
        "folds": [fold.name for fold in job.folds],
        "stages": _stage_records(stages),
        "leaks": list(method.leaks(plan.config)),
        "notes": list(method.notes(plan.config, problem)),
        "versions": {"painjax": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    }


def _stage_records(stages: Sequence[Stage]) -> dict[str, Any]:
    return {stage.name: {"reads": list(stage.reads), "settings": to_json(stage.settings)} for stage in stages}


def read_stages(config: dict[str, Any]) -> Sequence[Stage]:
    experiment, settings = read_settings(config)
    return get_method(experiment.method).stages(settings, from_json(Problem, config["preprocessed"]))


def read_settings(config: dict[str, Any]) -> tuple[Experiment, Any]:
    experiment = from_json(Experiment, config["experiment"])
    return experiment, from_json(get_method(experiment.method).config, config["settings"])


def has_fit_on_all(run: Run) -> bool:
    """That model is stored as the fold after the last."""
    return Checkpoints(run.path / CHECKPOINTS).has(list(run.config["stages"])[-1], len(run.config["folds"]))


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:8]


def default_folder(identity: dict[str, Any]) -> Path:
    """Named by its settings, so the same command finds it again and another does not collide."""
    decisive = [identity["experiment"], identity["settings"], identity["data"]["fingerprint"]]
    data = re.sub(r"[^\w.-]+", "-", identity["data"]["name"].rsplit(".", 1)[0])[:40]
    return Path("runs") / f"{identity['experiment']['method']}-{data}-{digest(decisive)}"


def differences(stored: Any, wanted: Any) -> list[str]:
    was, now = flatten(stored), flatten(wanted)
    return [f"{key} ({was.get(key)} there, {now.get(key)} now)" for key in was | now if was.get(key) != now.get(key)]


def check_same(run: Run, identity: dict[str, Any]) -> None:
    # Compared as dataclasses, so that a field added since the run was made takes its default.
    (experiment, config), (wanted_experiment, wanted_config) = (
        read_settings(run.config),
        read_settings(identity),
    )
    changed = differences(experiment, wanted_experiment) or differences(config, wanted_config)
    if changed:
        raise PainjaxError(f"{run.path} holds a run with other settings: {listing(changed, 4)}. Give another --out.")
    if run.config["data"]["fingerprint"] != identity["data"]["fingerprint"]:
        raise PainjaxError(
            f"{run.path} holds a run on other data ({run.config['data']['name']}, as it was then). Give another --out."
        )


def reusable_stages(other: Run, config: dict[str, Any]) -> list[str]:
    """The stages of `config` that `other` trained on the same data and folds with the same settings."""

    def basis(of: dict[str, Any]) -> dict[str, Any]:
        experiment, settings = read_settings(of)
        shared = {
            "split": experiment.split,
            "seed": experiment.seed,
            "train_only": experiment.train_only,
            "preprocess": settings.preprocess,
        }
        return shared | {"data": of["data"]["fingerprint"][:12]}

    changed = differences(basis(other.config), basis(config))
    if changed:
        raise PainjaxError(f"Cannot reuse {other.path}: it differs in {listing(changed, 4)}. Leave out --reuse.")
    theirs = _stage_records(read_stages(other.config))  # Built anew, so that settings added since take defaults.
    reusable: list[str] = []
    for name, stage in config["stages"].items():
        if theirs.get(name) == stage and set(stage["reads"]) <= set(reusable):
            reusable.append(name)
    if not reusable:
        raise PainjaxError(f"Cannot reuse {other.path}: none of its stages has these settings. Leave out --reuse.")
    if config["experiment"]["optimism"] and not other.config["experiment"]["optimism"]:
        return [name for name in reusable if name != list(config["stages"])[-1]]  # Its epochs were not kept.
    return reusable
