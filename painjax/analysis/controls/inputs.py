"""What each control model sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.data.design import Design, PerWindow
from painjax.data.labels import as_text
from painjax.data.sensors import kind_of
from painjax.data.splits import has_a_class_a_subject
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose

Basis = Float[np.ndarray, "window column"]  # One variable, as columns that a linear model can bend to.

TIME, MOVEMENT, COVARIATES = "time", "movement", "covariates"
_MOVEMENT_SENSORS = ("acceleration", "rotation")
# So few that a curve over time cannot learn a sequence of single trials by heart.
_WINDOWS_A_KNOT, _MOST_KNOTS = 6, 9
_COVARIATE_KNOTS, _MOST_CATEGORIES = 5, 50


@dataclass(frozen=True, eq=False)
class Control:
    name: str
    sees: tuple[str, ...]  # Columns or channels.
    variables: list[Basis]


def controls_of(
    windows: Windows, design: Design, source: Windows, covariates: Sequence[str], per_person: bool
) -> Iterator[Control]:
    """`windows` are the task's, and `source` holds their rows with the channels that the model does not use too."""
    between_people = has_a_class_a_subject(windows.subject, windows.y)
    if design.progress and not between_people:
        knots = np.clip(len(windows) // len(windows.subjects) // _WINDOWS_A_KNOT, 2, _MOST_KNOTS)
        yield Control(TIME, design.time_columns, [_hats(share, knots) for share in design.progress])
    moving = [name for name in source.channels if kind_of(name) in _MOVEMENT_SENSORS]
    if moving and not set(windows.channels) <= set(moving):
        measures = _movement(source.pick(moving), windows.window)
        ranks = [measures.rank(pct=True)]
        ranks += [measures.groupby(windows.subject).rank(pct=True)] if per_person and not between_people else []
        yield Control(MOVEMENT, tuple(moving), [_hats(table[name].to_numpy(), 3) for table in ranks for name in table])
    if covariates:
        yield Control(COVARIATES, tuple(covariates), [_covariate(windows.meta[name]) for name in covariates])


def checked_covariates(names: Sequence[str], windows: Windows, target: str | None) -> tuple[str, ...]:
    if names and not windows.meta:
        raise PainjaxError(f"--covariates names metadata, and {windows.name} has none. Add such columns to the data.")
    chosen = tuple(dict.fromkeys(choose("covariate", name, windows.meta) for name in names))
    if target is not None and target.casefold() in map(str.casefold, chosen):
        raise PainjaxError(f"{target} is the target, so it cannot be a covariate too. Leave it out of --covariates.")
    return chosen


def _movement(source: Windows, wanted: np.ndarray) -> pd.DataFrame:
    """Each channel's posture, amount and roughness of movement. Where samples are missing, they are NaN."""
    order = np.argsort(source.window)
    X = source.X[order[np.searchsorted(source.window[order], wanted)]]
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(X, axis=1, prepend=X[:, :1]))
        return pd.DataFrame(np.hstack([X.mean(axis=1), X.std(axis=1), steps.mean(axis=1)]))


def _covariate(values: np.ndarray) -> Basis:
    text = pd.Series(as_text(values))
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    if numbers.nunique() > _COVARIATE_KNOTS and numbers[text != ""].notna().mean() > 0.9:
        return _hats(numbers.rank(pct=True).to_numpy(), _COVARIATE_KNOTS)
    text = text.str.casefold()
    return np.equal.outer(text.to_numpy(), text.value_counts().index[:_MOST_CATEGORIES].to_numpy()).astype(float)


def _hats(share: PerWindow, knots: int) -> Basis:
    """Straight lines between evenly spaced knots from 0 to 1. A missing value gets zeros."""
    return np.nan_to_num(np.maximum(1 - np.abs(share[:, None] * (knots - 1) - np.arange(knots)), 0))
