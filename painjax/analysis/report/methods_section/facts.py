"""What several paragraphs need to know of a run, and the small phrases that they share."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from painjax.analysis.report.contents import Contents
from painjax.data.splits import parse_split
from painjax.methods import METHODS, get_method
from painjax.settings import from_json
from painjax.signal.calibration import baseline_count, rated_count


class Facts:
    def __init__(self, contents: Contents) -> None:
        self.record, self.results, self.predictions = contents.record, contents.results, contents.predictions
        self.subject_facts, self.experiment = contents.subject_facts, contents.record.experiment
        self.groups = contents.groups
        self.split, self.repeats = parse_split(self.experiment.split)
        calibration = self.experiment.calibration
        self.detection, self.rated = self.experiment.detection, rated_count(calibration)
        self.baseline = 0 if self.detection else baseline_count(calibration)  # Running steps state their own.
        self.is_built_in = not self.record.model and self.experiment.method in METHODS

    @cached_property
    def config(self) -> Any:
        """For one of painjax's methods, with the defaults of fields that the record lacks. Otherwise None."""
        if not self.is_built_in:
            return None
        return from_json(get_method(self.experiment.method).config, self.record.settings)

    @property
    def adapted(self) -> str | None:
        """For a user's Flax module "network", and for their scikit-learn model "estimator"."""
        stage = list(self.record.stages)[-2 if self.detection else -1]
        keys = self.record.settings.keys() - {"preprocess"}
        expected = {"network": {"model", "train"}, "estimator": {"model"}}
        return stage if self.record.model and keys == expected.get(stage) else None

    @property
    def is_known(self) -> bool:
        """Whether painjax's own code chose what the model saw. A user's stages may do anything."""
        return self.is_built_in or bool(self.adapted)

    @property
    def own_windows(self) -> str:
        """Those on which anything personal is fitted."""
        if self.baseline:
            return f"that subject's {count(self.baseline, 'baseline window')}"
        return "all of that subject's windows"

    @cached_property
    def trains_on_several(self) -> bool | None:
        """Whether every fold trains on several subjects, or each on one. None if the record does not tell."""
        if self.split == "within" or self.experiment.train_subjects:
            return self.experiment.train_subjects > 1
        if self.split == "holdout":
            return None
        left = self.record.data.subjects - self.predictions.groupby("fold")["subject"].nunique()
        return True if left.min() > 1 else False if left.max() == 1 else None

    def by_subject(self, several: str, one: str) -> str:
        """Inner splits go by subject where there are several, and otherwise by window."""
        either = f"{several} (in a fold with one training subject, {one})"
        return {True: several, False: one, None: either}[self.trains_on_several]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def series(items: Iterable[object], last: str = "and") -> str:
    texts = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def span(values: Iterable[int]) -> str:
    low, high = min(values := list(values)), max(values)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
