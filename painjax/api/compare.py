"""`painjax.compare`."""

from os import PathLike
from pathlib import Path

from painjax.analysis.comparison.methods import compare_methods
from painjax.analysis.comparison.repeats import Repeats, by_dataset, by_seed, check_comparable
from painjax.analysis.comparison.result import Comparison, files_of, write_comparison
from painjax.console import warn
from painjax.errors import PainjaxError, listing
from painjax.records.destination import Destination
from painjax.records.folder import CONFIG, Run


def compare(
    *runs: str | PathLike[str],
    metric: str | None = None,
    out: str | PathLike[str] | None = None,
    against: str | PathLike[str] | None = None,
) -> Comparison:
    """One table of many runs, with t tests paired by subject and Holm's correction.

    Runs that differ only in seed become one row, unless they are the only two. Runs on several datasets also give
    methods by datasets with mean ranks, in `tables["summary"]`, and effects over them, in `tables["combined"]`.
    Where each subject has one class, scores other than accuracy get a paired permutation test instead, as do R² and
    the ICC.

    Args:
        *runs: two or more finished runs or their folders, or a folder of runs, such as a sweep's.
        metric: by default accuracy; balanced accuracy with unequal classes; weighted kappa for ordered ones; MAE
            for regression.
        out: a folder for the tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF).
        against: a run, or a row's name, to test each of the others against. By default all pairs are tested.

    Returns:
        Two data frames: `scores`, with a row a run, and `tests`, with a row a pair of runs.

    Examples:
        >>> task = {"classes": "T0,T4", "split": "kfold:2", "preset": "quick"}
        >>> eda = painjax.run("rocket", channels="eda", out="runs/eda", **task)
        >>> ecg = painjax.run("rocket", channels="ecg", out="runs/ecg", **task)
        >>> scores, tests = painjax.compare(eda, ecg)
        >>> tests[["first", "second", "subjects"]].to_dict("records")
        [{'first': 'eda', 'second': 'ecg', 'subjects': 20}]
    """
    opened = [
        run for given in runs for one in (given if isinstance(given, list | tuple) else [given]) for run in _in(one)
    ]
    folders, reference = [run.path.resolve() for run in opened], _reference(against)
    if isinstance(reference, Path) and reference.resolve() not in folders:
        opened, folders = [Run(reference), *opened], [reference.resolve(), *folders]
    if len(set(folders)) < max(len(folders), 2):
        raise PainjaxError("Give two or more runs to compare, each once.")
    datasets = by_dataset(by_seed(opened) if len(opened) > 2 else [Repeats([run]) for run in opened])
    check_comparable(datasets)
    comparison = compare_methods(datasets, metric, reference)
    if out is not None:
        destination = Destination(Path(out).expanduser(), files_of("comparison"))
        write_comparison(comparison, destination, "comparison")
    return comparison


def _in(given: str | PathLike[str]) -> list[Run]:
    """The run in this folder, or else the finished ones in its subfolders."""
    folder = Path(given).expanduser()
    if (folder / CONFIG).exists() or not (configs := sorted(folder.glob(f"*/{CONFIG}"))):
        return [Run(folder)]
    found = [Run(config.parent) for config in configs]
    if pending := [run.path.name for run in found if not run.finished]:
        warn(f"In {folder}, {listing(pending, 4)} has not finished, and is left out.")
    return [run for run in found if run.finished]


def _reference(against: str | PathLike[str] | None) -> Path | str | None:
    """A run's folder, or else a name."""
    if against is None or (isinstance(against, str) and not (Path(against).expanduser() / CONFIG).is_file()):
        return against
    return Run(against).path
