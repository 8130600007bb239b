"""From the arguments of `painjax.run` to a checked request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from painjax import record
from painjax.data.sources import Data, load_windows, source_of
from painjax.data.splits import parse_split
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose
from painjax.experiment import Experiment, Plan, make_plan, select
from painjax.methods import METHODS
from painjax.run_folder import Run
from painjax.settings import from_json, names_in
from painjax.tracking import Mode
from painjax.training.stage import Resources


@dataclass(frozen=True, eq=False)
class Request:
    plan: Plan
    identity: dict[str, Any]
    path: Path
    resources: Resources
    reuse: Run | None
    fit_all: bool
    wandb: Mode
    group: str | None = None  # For W&B.


def make_request(given: Mapping[str, Any], load: Callable[[Data, float | None], Windows] = load_windows) -> Request:
    """`given` holds every argument of `painjax.run`."""
    experiment, test_data = _experiment(given), given["test_data"]
    resources = from_json(Resources, {key: given[key] for key in ("devices", "folds_at_once", "checkpoint_seconds")})
    wandb: Any = choose("wandb mode", str(given["wandb"]), get_args(Mode))
    test = None if test_data is None else load(test_data, None)
    recorded = select(load(given["data"], given["fs"]), experiment, test)
    plan = make_plan(recorded, experiment, given["settings"] or {}, given["epochs"])
    identity = record.identify(plan, source_of(given["data"]), None if test_data is None else source_of(test_data))
    path = record.default_folder(identity) if given["out"] is None else Path(given["out"]).expanduser()
    reuse = None if given["reuse"] is None else Run(given["reuse"])
    return Request(plan, identity, path, resources, reuse, bool(given["fit_all"]), wandb)


def _experiment(given: Mapping[str, Any]) -> Experiment:
    transfer = given["test_data"] is not None
    kind, count = parse_split(str(given["split"] or ("holdout" if transfer else "loso")))
    if transfer and kind != "holdout":
        raise PainjaxError("--test-data is a split of its own: all of --data trains. Leave out --split.")
    if given["test_classes"] and not transfer:
        raise PainjaxError("--test-classes goes with --test-data. Give that too.")
    where = given["where"]
    task = {key: given[key] for key in ("target", "regression", "missing")}
    task |= {"classes": names_in(given["classes"]), "where": [where] if isinstance(where, str) else where}
    values = {key: given[key] for key in ("preset", "seed", "optimism", "permutations")}
    values |= {key: names_in(given[key]) for key in ("channels", "test_classes", "train_only")}
    values |= {"method": choose("method", str(given["method"]), METHODS), "task": task}
    return from_json(Experiment, values | {"split": f"{kind}:{count}" if count else kind})
