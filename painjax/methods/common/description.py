"""What a method describes a run of itself with, for the report's methods section. Nothing here loads JAX."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from painjax.methods import METHODS, get_method
from painjax.records.record import Record
from painjax.settings import from_json

if TYPE_CHECKING:
    from painjax.methods.common.method import Method
    from painjax.signal.features.settings import FeatureSettings
    from painjax.training.networks.schedule import Schedule

# Characters for private use, which mark a citation in a sentence until it is written out.
OPEN, CLOSE = "\ue000", "\ue001"
_VENUE_FIELDS = {"article": "journal", "inproceedings": "booktitle", "misc": "howpublished"}
_ACCENTS = {"á": r"{\'a}", "Á": r"{\'A}", "é": r"{\'e}", "í": r"{\'i}", "ñ": r"{\~n}", "–": "--", "&": r"\&"}


@dataclass(frozen=True)
class Reference:
    """A work to cite. A field that is not certain is left out."""

    key: str
    kind: str
    authors: str  # "Family, Given; Family, Given", which may end in "others".
    year: int
    title: str
    venue: str
    details: dict[str, str] = field(default_factory=dict)

    @property
    def short(self) -> str:
        """As in "Nadeau and Bengio, 2003"."""
        names = [author.partition(",")[0] for author in self.authors.split("; ")]
        return f"{f'{names[0]} et al.' if len(names) > 2 or 'others' in names else ' and '.join(names)}, {self.year}"

    @property
    def long(self) -> str:
        place = ", ".join(filter(None, (self.venue, self.details.get("volume"), self.details.get("pages"))))
        doi = f" doi:{self.details['doi']}" if "doi" in self.details else ""
        return f"{self.authors.replace('; others', ' et al.')} ({self.year}). {self.title}. {place}.{doi}"

    @property
    def bibtex(self) -> str:
        fields = {
            "author": self.authors.replace("; ", " and "),
            "title": f"{{{self.title}}}",  # The braces keep the capitals of names such as EEGNet.
            _VENUE_FIELDS[self.kind]: self.venue,
            "year": str(self.year),
            **self.details,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        return f"@{self.kind}{{{self.key},\n{lines}}}\n".translate(str.maketrans(_ACCENTS))


def cite(*keys: str) -> str:
    """Each is the key of one of the method's `references`, or of a work that any methods section may cite."""
    return f"{OPEN}{','.join(keys)}{CLOSE}"


class Facts:
    """What a description may say of a finished run."""

    def __init__(self, record: Record, results: dict[str, Any], predictions: pd.DataFrame) -> None:
        self.record, self.results, self.predictions, self.experiment = record, results, predictions, record.experiment
        self.split, self.repeats = self.experiment.split.kind, self.experiment.split.count
        calibration = self.experiment.calibration
        self.detection, self.rated = self.experiment.detection, calibration.rated
        self.baseline = 0 if self.detection else calibration.baseline  # Running steps state their own.
        self.is_built_in = not self.record.model and self.experiment.method in METHODS

    @property
    def method(self) -> "Method | None":
        """One of painjax's. A run folder does not hold a user's."""
        return get_method(self.experiment.method) if self.is_built_in else None

    @cached_property
    def config(self) -> Any:
        """For one of painjax's methods, with the defaults of fields that the record lacks. Otherwise None."""
        return self.method and from_json(self.method.config, self.record.settings)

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


def with_dropout(rate: float) -> str:
    return f"dropout {rate:g}" if rate else "no dropout"


def loss(facts: Facts) -> str:
    if facts.record.recorded.regression:
        return "the mean squared error of the standardised target"
    if facts.record.recorded.ordinal:
        return "the binary cross-entropy of lying above each level, averaged over the levels"
    return "the cross-entropy"


def held_out(facts: Facts, share: float) -> str:
    return f"{percent(share)} of " + facts.by_subject("the training subjects", "the training windows")


def trained(who: str, schedule: "Schedule", facts: Facts) -> str:
    optimiser = f"Adam {cite('kingma2015')}"
    if schedule.weight_decay:
        optimiser = f"AdamW {cite('loshchilov2019')}"
    course = [
        *["cosine decay"] * (schedule.decay == "cosine"),
        *[f"a linear warm-up over the first {percent(schedule.warmup)} of training"] * bool(schedule.warmup),
        *[f"a linear fall to zero over the last {percent(schedule.cooldown)}"] * bool(schedule.cooldown),
    ]
    smoothing = 0 if facts.record.recorded.regression else schedule.label_smoothing
    details = (
        f"batches of up to {count(schedule.batch_size, 'window')}",
        f"a learning rate of {schedule.learning_rate:g}" + f" (with {series(course)})" * bool(course),
        schedule.weight_decay and f"weight decay {schedule.weight_decay:g}",
        schedule.clip_norm and f"gradients clipped to norm {schedule.clip_norm:g}",
        smoothing and f"label smoothing {smoothing:g}",
        schedule.precision != "float32" and f"mixed precision, with products in {schedule.precision}",
    )
    epochs = "up to " * bool(schedule.patience) + count(schedule.epochs, "epoch")
    text = f"{who} was trained for {epochs} with {optimiser}, using {series(filter(None, details))}."
    if schedule.validation_share:
        text += f" For validation, {held_out(facts, schedule.validation_share)} were set aside."
    if schedule.plateau_patience:
        watched = schedule.plateau_on if schedule.validation_share else "training"
        margin = f" by more than {schedule.plateau_delta:g}" * bool(schedule.plateau_delta)
        text += (
            f" The rate was multiplied by {schedule.plateau_factor:g} whenever the {watched} loss had not improved"
            f"{margin} for {count(schedule.plateau_patience, 'epoch')}."
        )
    if schedule.patience:
        text += (
            f" Training stopped after {count(schedule.patience, 'epoch')} without a lower validation loss, "
            "and the best epoch was kept."
        )
    return text


def fitted(schedule: "Schedule", facts: Facts, added: str = "") -> Iterator[str]:
    """For one network of a fixed size."""
    yield f"The network had {count(facts.results['parameters'], 'parameter')}, and its loss was {loss(facts)}{added}."
    yield trained("It", schedule, facts)


def measures_in_words(settings: "FeatureSettings", facts: Facts, channels: tuple[str, ...] = ()) -> str:
    problem = facts.record.preprocessed
    sensors = dict(zip(problem.channels, map(problem.sensor_of, problem.channels), strict=True))
    sensors |= {name.strip(): sensor for name, _, sensor in (entry.rpartition("=") for entry in settings.sensors)}
    used = [sensor for name, sensor in sensors.items() if not channels or name in channels]
    details = [
        f"the definitions of revision {settings.revision}",
        *[f"a threshold of {settings.min_response:g} for skin responses"] * ("eda" in used),
        *[f"sensors given as {series(settings.sensors)}"] * bool(settings.sensors),
    ]
    origin = f"after those of PainMonit {cite('gouverneur2024')}"
    return f"painjax's measures of each channel, {origin}, with {series(details)}"


# The paper of two datasets and of the measures.
GOUVERNEUR_2024 = Reference(
    "gouverneur2024",
    "article",
    "Gouverneur, Philip; Badura, Aleksandra; Li, Frédéric; others",
    2024,
    "An Experimental and Clinical Physiological Signal Dataset for Automated Pain Recognition",
    "Scientific Data",
    {"volume": "11", "pages": "1051", "doi": "10.1038/s41597-024-03878-w"},
)
