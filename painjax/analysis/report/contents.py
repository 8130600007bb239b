"""What a report is made from."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from painjax.analysis.scores.groups import GroupScores
from painjax.analysis.scores.verdict import results_of
from painjax.records.folder import Run
from painjax.records.record import Record


@dataclass(frozen=True, eq=False)
class Contents:
    """A run folder's files."""

    record: Record
    results: dict[str, Any]
    predictions: pd.DataFrame
    curves: pd.DataFrame
    subject_facts: pd.DataFrame
    groups: tuple[GroupScores, ...] = ()  # Those that were asked for.

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run.record, results_of(run), run.predictions, run.curves, run.subject_facts)

    def subject_scores(self) -> tuple[str, pd.Series]:
        """The leading score that each subject has: its name and values."""
        name = "accuracy" if self.results["across_subjects"] else self.results["headline"]
        return name, pd.Series({subject: own[name] for subject, own in self.results["subjects"].items()}, dtype=float)
