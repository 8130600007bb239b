"""What the signals' quality says about a study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import scipy

from painjax.data.checks.finding import Finding
from painjax.data.windows import Windows
from painjax.errors import listing
from painjax.signal.features.common.traces import Column
from painjax.signal.quality.index import GOOD_ABOVE, column_of, quality_of
from painjax.signal.steps.relative import UprightPulse, inverted_subjects

_TITLES = {"eda": "EDA", "ecg": "ECG", "bvp": "pulse"}
_FIRST_LOOK, _SECOND_LOOK = 128, 1024  # Windows. Most studies need no second.
# Bad windows fall mostly in one class if its share of them exceeds the others' by both of these, beyond chance.
_TIMES, _MORE = 2.0, 0.15
_CHANCE = 0.001
_MOST_CLASSES = 8


def check_quality(windows: Windows) -> list[Finding]:
    """`windows` are a task's, all labelled."""
    found = [*inverted_pulses(windows)]
    if len(np.unique(windows.y[windows.labelled])) < 2:
        return found
    order = np.random.default_rng(0).permutation(len(windows))
    few, more = (windows.take(order[:count]) for count in (_FIRST_LOOK, _SECOND_LOOK))
    suspect = [sensor for sensor, index in quality_of(few).items() if np.sum(index <= GOOD_ABOVE[sensor]) > 1]
    return [*found, *_uneven(more, quality_of(more, suspect))]


def inverted_pulses(windows: Windows) -> Iterator[Finding]:
    together = defaultdict(list)
    for name, subjects in inverted_subjects(windows, UprightPulse().fit(windows)).items():
        together[tuple(subjects)].append(name)
    for who, names in together.items():
        yield Finding(
            "inverted pulse",
            f"The pulse in {listing(names)} is upside down in subject {listing(who)}: it falls at each beat, as "
            "received light does. It is turned over for its features, its heart rate and its quality.",
            warning=False,
        )


def _uneven(windows: Windows, indices: Mapping[str, Column]) -> Iterator[Finding]:
    groups = _groups(windows)
    for sensor, index in indices.items() if len(groups) > 1 else ():
        bad = index <= GOOD_ABOVE[sensor]
        worst = max(groups, key=lambda name: bad[groups[name]].mean())
        own, others = bad[groups[worst]], bad[~groups[worst]]
        if own.mean() < max(_TIMES * others.mean(), others.mean() + _MORE):
            continue
        counts = [[part.sum(), len(part) - part.sum()] for part in (own, others)]
        if scipy.stats.fisher_exact(counts, alternative="greater").pvalue < _CHANCE:
            yield Finding(
                "uneven quality",
                f"The {_TITLES[sensor]} is bad in {own.mean():.0%} of the windows of {worst}, and in "
                f"{others.mean():.0%} of the others. A model could tell them apart by movement or a loose sensor "
                f"instead of by the body's response. Compare with --where '{column_of(sensor)}>{GOOD_ABOVE[sensor]}'.",
            )


def _groups(windows: Windows) -> dict[str, np.ndarray]:
    """The classes; or of many values, those to either side of the middle one."""
    if windows.classes and len(windows.classes) <= _MOST_CLASSES:
        groups = {f"class {name}": windows.y == at for at, name in enumerate(windows.classes)}
    else:
        high = windows.y > np.median(np.unique(windows.y))
        groups = {"the higher labels": high, "the lower labels": ~high}
    return {name: rows for name, rows in groups.items() if rows.any()}
