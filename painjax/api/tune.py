"""`painjax.tune`."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from painjax import record
from painjax.api.run import RUN_DEFAULTS
from painjax.data.sources import Data
from painjax.data.splits import make_folds
from painjax.data.windows import natural_order
from painjax.errors import PainjaxError, require, unknown
from painjax.experiment import Plan, make_job
from painjax.files import read_json, write_json
from painjax.request import make_request
from painjax.run_folder import check_unused, writing
from painjax.search import Search
from painjax.search_space import phases
from painjax.settings import to_json

FORMAT = 1
_STUDY, _BEST = "study.json", "best.json"
_SUBJECT_STREAM = 4
_SHARED_WITH_RUN = (
    "classes",
    "channels",
    "split",
    "preset",
    "epochs",
    "seed",
    "settings",
    "fs",
    "target",
    "regression",
    "where",
    "missing",
    "devices",
    "folds_at_once",
)


def tune(
    method: str,
    data: Data = "simulated",
    *,
    trials: int = 20,
    search: Mapping[str, str] | None = None,
    share: float = 0.3,
    out: str | PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Search settings with Optuna, stage by stage, on subjects that the final run never tests.

    Gives the arguments for that run: `painjax.run(method, data, **painjax.tune(method, data))`.
    The same call again resumes the study, and one with more `trials` extends it.

    Args:
        method, data, options: as for `painjax.run`; `split` is the final run's.
        trials: for each stage.
        search: each setting's "LOW:HIGH", "LOW:HIGH:log" or "A,B,C". By default learning rates and dropout.
        share: of the subjects, set aside for tuning. With a hold-out, its training subjects are used instead.
        out: the study's folder.
        progress: show progress bars.
    """
    require("optuna", "tune")
    for key in options.keys() - set(_SHARED_WITH_RUN):
        raise unknown("option", key, _SHARED_WITH_RUN)
    if trials < 1 or not 0 < share < 1:
        raise PainjaxError("--trials must be 1 or more, and --share between 0 and 1.")
    request = make_request(RUN_DEFAULTS | options | {"method": method, "data": data})
    plan = _tuning_plan(request.plan, share)
    folder = request.path.with_name(f"tune-{request.path.name}") if out is None else Path(out).expanduser()
    searches = phases(plan.config, make_job(plan, folder)[1], search or {})
    study = {"format": FORMAT, "experiment": to_json(plan.experiment), "settings": to_json(plan.config)}
    study |= {"data": record.identify(plan, None)["data"]["fingerprint"], "search": [one.ranges for one in searches]}
    if not (folder / _STUDY).is_file():
        check_unused(folder, _STUDY)
    elif _understood(read_json(folder / _STUDY)) != _understood(study):
        raise PainjaxError(f"{folder} holds a study with other settings or data. Give another --out.")
    best: dict[str, Any] = {}
    with writing(folder), TemporaryDirectory(prefix="painjax-") as settled:
        write_json(folder / _STUDY, study)
        for phase in searches:
            search_phase = Search(plan, phase, best, request.resources, Path(settled))
            best = best | search_phase.run(folder, trials, progress)
        arguments = {key: value for key, value in options.items() if value not in (RUN_DEFAULTS[key], {})}
        arguments["settings"] = {**(options.get("settings") or {}), **best}
        if request.plan.experiment.split != "holdout":
            arguments["train_only"] = plan.recorded.subjects
        write_json(folder / _BEST, {"format": FORMAT, "method": method, "arguments": to_json(arguments)})
    return arguments


def _understood(study: dict[str, Any]) -> tuple[Any, ...]:
    return record.read_settings(study), study["data"], study["search"]


def _tuning_plan(plan: Plan, share: float) -> Plan:
    """The plan cut down to the tuning subjects, who take turns to validate."""
    recorded, experiment = plan.recorded, plan.experiment
    if experiment.split == "holdout":
        subjects = natural_order(recorded.subject[make_folds(recorded, "holdout", 0)[0].train])
    elif experiment.split.startswith("within"):
        raise PainjaxError("Tuning sets whole subjects aside. Use --split loso, kfold:K or holdout.")
    else:
        order = np.random.default_rng([experiment.seed, 0, 0, _SUBJECT_STREAM]).permutation(recorded.subjects)
        subjects = order[: min(max(round(share * len(order)), 2), len(order) - 1)].tolist()
    if len(subjects) < 2:
        raise PainjaxError(f"Tuning needs two subjects of its own and one to test; {recorded.name} has too few.")
    inner = replace(experiment, split=f"kfold:{min(len(subjects), 4)}")
    return Plan(inner, plan.config, recorded.take(np.isin(recorded.subject, subjects)))
