"""`painjax.explain`."""

from collections.abc import Mapping
from dataclasses import make_dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from painjax.analysis import explain as explainers
from painjax.datasets.sources import Data
from painjax.files import PARTIAL
from painjax.own_models.choice import MethodLike
from painjax.records.folder import Run
from painjax.runs.reopen import open_evidence
from painjax.settings import override


def explain(
    run: str | PathLike[str],
    *,
    data: Data | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    model: MethodLike | None = None,
) -> list[Path]:
    """Draw what a run's models rely on, from test windows only. Gives the figures and tables it wrote.

    Args:
        run: a finished run, or its folder.
        data: the run's data, if it was given as arrays or has moved.
        settings: changes to the explanations' options.
        out: the folder to write to. By default `explain` in the run folder.
        model: for a run of your own model, that model again.
    """
    opened = Run(run)
    special = {} if opened.record.model else explainers.EXPLAINERS
    names = special.get(opened.record.experiment.method, explainers.DEFAULT)
    modules = {name: import_module(f"{explainers.__name__}.{name}") for name in names}
    all_options = make_dataclass("Options", [(name, module.Options) for name, module in modules.items()])
    options = override(all_options(*(module.Options() for module in modules.values())), settings or {})
    evidence = open_evidence(opened, data, model)
    folder = opened.path / "explain" if out is None else Path(out).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=PARTIAL, dir=folder) as scratch:
        for name, module in modules.items():
            module.explain(evidence, getattr(options, name), Path(scratch))
        return [path.replace(folder / path.name) for path in sorted(Path(scratch).iterdir())]
