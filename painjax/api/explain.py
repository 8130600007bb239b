"""`painjax.explain`."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import make_dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from painjax.analysis import explain as explainers
from painjax.analysis.scores.verdict import claims_an_effect, results_of, verdict_of
from painjax.console import say, warn
from painjax.data.checks.finding import tell
from painjax.datasets.sources import Data
from painjax.errors import choose
from painjax.files import write_text
from painjax.own_models.choice import MethodLike, choice_of
from painjax.records.destination import Destination
from painjax.records.folder import Run
from painjax.runs.reopen import open_evidence
from painjax.settings import override
from painjax.training.machine.devices import own_jax_settings


@own_jax_settings()
def explain(
    run: str | PathLike[str],
    *,
    data: Data | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    model: MethodLike | None = None,
) -> list[Path]:
    """Draw what a run's models rely on, from test windows only, and say in words what was found.

    Args:
        run: a finished run, or its folder.
        data: the run's data, if it was given as arrays or has moved.
        settings: changes to the explanations' options.
        out: the folder to write to. By default `explain` in the run folder.
        model: for a run of your own model, that model again.

    Returns:
        The paths of the figures and tables that it wrote, and of summary.txt, which holds those words.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> paths = painjax.explain(run, settings={"occlusion.segments": 4, "occlusion.windows": 64})
        >>> "occlusion.csv" in [path.name for path in paths]
        True
    """
    opened = Run(run)
    known = [module.name for module in pkgutil.iter_modules(explainers.__path__)]
    names = (
        choose("explainer", name, known) for name in choice_of(opened.record, model, opened.path).method.explainers
    )
    modules = {name: import_module(f"{explainers.__name__}.{name}") for name in names}
    all_options = make_dataclass("Options", [(name, module.Options) for name, module in modules.items()])
    options = override(all_options(*(module.Options() for module in modules.values())), settings or {})
    evidence = open_evidence(opened, data, model)
    if poor := [finding for finding in verdict_of(opened) if finding.warning]:
        warn(f"{poor[0].text} Explanations of such a model may show nothing but noise.")
    tell(finding for finding in opened.record.findings if finding.kind == "suspect inputs")
    folder = opened.path / "explain" if out is None else Path(out).expanduser()
    destination = Destination(folder)
    with destination.filling() as scratch:
        found = [module.explain(evidence, getattr(options, name), scratch) for name, module in modules.items()]
        words = _summary(opened, found)
        write_text(scratch / "summary.txt", f"{words}\n")
        written = sorted(path.name for path in scratch.iterdir())
    say(words)
    return [folder / name for name in written]


def _summary(run: Run, found: Sequence[list[str] | None]) -> str:
    """`found` has each explanation's sentences, and None for one that only describes."""
    sentences = [sentence for own in found for sentence in own or ()]
    if not claims_an_effect(results_of(run)):
        sentences = ["Nothing is claimed: the run's score is not clearly above the chance level."]
    if None in found:
        sentences.append("Some figures only describe the models, and would show patterns for a model at chance too.")
    if run.record.data.simulated:
        sentences.append("The data are simulated.")
    return " ".join(sentences)
