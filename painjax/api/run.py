"""`painjax.run`."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from painjax.analysis.scores.verdict import verdict_of
from painjax.console import warn
from painjax.data.checks.finding import tell
from painjax.errors import listing
from painjax.records.folder import Run
from painjax.runs.arguments import Arguments
from painjax.runs.execute.outputs import already_finished
from painjax.runs.find import plan_run
from painjax.runs.options import ABOUT, Options

_Given = ParamSpec("_Given")


def _taking(options: Callable[_Given, Options]) -> Callable[[Callable[[Arguments], Run]], Callable[_Given, Run]]:
    """Gives a function the options as its parameters, and their texts in its docstring."""

    def decorate(function: Callable[[Arguments], Run]) -> Callable[_Given, Run]:
        @wraps(function)
        def call(*arguments: _Given.args, **keywords: _Given.kwargs) -> Run:
            return function(Arguments(**vars(options(*arguments, **keywords))))

        texts = (f"{name}: {about.text}" for name, about in ABOUT.items() if name != "data")
        lines = (textwrap.fill(text, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for text in texts)
        call.__doc__ = (inspect.getdoc(function) or "").replace(
            "\n\nReturns:", "\n" + "\n".join(lines) + "\n\nReturns:"
        )
        call.__signature__ = inspect.signature(options).replace(return_annotation=Run)  # type: ignore[attr-defined]
        return call

    return decorate


@_taking(Options)
def run(arguments: Arguments) -> Run:
    """Train a method and score it by cross-validation. The same call again resumes, or returns at once.

    Where an option takes names, it takes a list, or one text with commas between.

    Args:
        method: a name from `list_available()`; or your own Flax module, scikit-learn estimator or
            `painjax.blocks.Method`, as an object or as "file.py:Name".
        data: a dataset's name, a path, `Windows`, or a mapping with the windows file's arrays: `X` as
            (window, time, channel), `y` and `subject` with a value a window, `fs` and `channels`.

    Returns:
        The finished run, with its `metrics`, its `predictions` and the `path` of its folder.

    Raises:
        PainjaxError: if the input is bad, or `out` holds a run with other settings or data.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> run.metrics["accuracy"]["n"]  # A score a subject.
        20
        >>> list(run.predictions)[:7]
        ['subject', 'window', 'fold', 'label', 'prediction', 'p_T0', 'p_T4']
    """
    plan = plan_run(arguments)
    result = already_finished(plan)
    if not result:
        from painjax.runs.execute.runner import execute  # It loads JAX.

        [result] = execute([plan], arguments.progress)
    if diverged := result.results["diverged"]:
        folds = listing(f"{entry['stage']} fold {entry['fold']} ({entry['name']})" for entry in diverged)
        scored = "without any alarm" if plan.experiment.detection else "scored as a guess from its training labels"
        warn(f"Training diverged in {folds}. Each stays in the mean, {scored}.")
    tell(verdict_of(result))
    return result
