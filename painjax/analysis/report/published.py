"""The published scores that belong beside a run's."""

from painjax.methods.common.published import PUBLISHED, Published
from painjax.records.record import Record


def published_for(record: Record) -> list[tuple[str, Published]]:
    """Each paper's figure for this dataset and these classes, with its method; the run's own method first."""
    dataset, classes = record.data.name.partition("/")[0], set(record.recorded.classes or ())
    if record.data.simulated or (record.data.source or "").partition("/")[0] != dataset:
        return []  # Only a prepared dataset is known to be the papers' data.
    return [
        (name, score)
        for name in sorted(PUBLISHED, key=lambda name: name != record.experiment.method)
        for score in PUBLISHED[name]
        if score.dataset == dataset and set(score.classes) == classes
    ]
