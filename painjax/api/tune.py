"""`painjax.tune`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from painjax.analysis.report.wording import metric_name, number
from painjax.console import say
from painjax.data.checks.finding import tell
from painjax.data.targets import sign_of
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError, require, unknown
from painjax.files import write_json, writing
from painjax.own_models.choice import MethodLike
from painjax.runs.arguments import Arguments
from painjax.runs.describe import check_plan
from painjax.runs.options import ABOUT, DEFAULTS
from painjax.search.tuning import BEST, BEST_FORMAT, STUDY, Search, find_study
from painjax.settings import plain_values, to_json
from painjax.training.machine.devices import own_jax_settings

_SHARED_WITH_RUN = [name for name, about in ABOUT.items() if about.tuned and name not in ("data", "out")]


@own_jax_settings()
def tune(
    method: MethodLike,
    data: Data = "simulated",
    *,
    trials: int = 20,
    search: Mapping[str, str] | None = None,
    share: float = 0.3,
    out: str | PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Tune hyperparameters with Optuna, stage by stage, on subjects that the final run never tests.

    The same call again resumes the study, and one with more `trials` extends it.

    Args:
        method: as for `painjax.run`.
        data: as for `painjax.run`.
        trials: how many to try for each stage.
        search: each setting's "LOW:HIGH", "LOW:HIGH:log" or "A,B,C". By default learning rates and dropout.
        share: the share of subjects to set aside for tuning. With a hold-out, its training subjects are used instead.
        out: the study's folder.
        progress: show progress bars, and the best score beside the preset's.
        **options: those of `painjax.run` that set the task, the settings and the devices. `split` is the final run's.

    Returns:
        The arguments for the final run: the `options`, the best `settings`, and the tuning subjects as `train_only`.

    Examples:
        >>> task = {"classes": "T0,T4", "channels": "eda", "split": "kfold:2", "preset": "quick"}
        >>> arguments = painjax.tune("rocket", trials=2, search={"features": "336,672"}, **task)
        >>> run = painjax.run("rocket", **arguments)
        >>> len(arguments["train_only"]), len(run.subjects)
        (6, 14)
    """
    require("optuna", "tune")
    for key in options.keys() - set(_SHARED_WITH_RUN):
        raise unknown("option", key, _SHARED_WITH_RUN)
    if trials < 1 or not 0 < share < 1:
        raise PainjaxError("--trials must be 1 or more, and --share between 0 and 1.")
    given = Arguments(method=method, data=data, **options)
    resources = given.resources
    study = find_study(given, share, search or {}, None if out is None else Path(out).expanduser())
    folder, metric = study.plan.folder, study.metric
    best: dict[str, Any] = {}
    with writing(folder), TemporaryDirectory(prefix="painjax-") as settled:
        if not (folder / STUDY).is_file():
            write_json(folder / STUDY, to_json(study.record))
        tell(check_plan(study.plan))
        for phase in study.phases:
            last = Search(study.plan, phase, best, resources, Path(settled), metric)
            found, score = last.run(folder, trials, progress)
            best = best | found
        scores = {"metric": metric, "best": score, "preset": last.preset_score(folder)}
        plain = plain_values(options)
        arguments = {key: value for key, value in options.items() if plain[key] not in (to_json(DEFAULTS[key]), {})}
        arguments["settings"] = {**(given.settings or {}), **best}
        if given.experiment.split.kind != "holdout":
            arguments["train_only"] = study.plan.recorded.subjects
        chosen = {"format": BEST_FORMAT, "method": given.choice.name, "arguments": plain_values(arguments)}
        write_json(folder / BEST, chosen | scores)
    if progress:
        say(_outcome(scores, len(study.plan.recorded.subjects)))
    return arguments


def _outcome(scores: dict[str, Any], subjects: int) -> str:
    gain = (scores["best"] - scores["preset"]) * sign_of(scores["metric"])
    remark = "The best of many trials is optimistic, so report the final score." if gain > 0 else "Keep the preset."
    return (
        f"On the {subjects} tuning subjects, the best {metric_name(scores['metric'])} is {number(scores['best'])}, "
        f"and the preset's is {number(scores['preset'])}. {remark}"
    )
