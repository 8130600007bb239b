"""Whether an EDA channel's values can be microsiemens, which the threshold for a skin response assumes."""

import numpy as np
from numpy.typing import ArrayLike

from painjax.data.units import unit_in

# Microsiemens. Dry skin under a wristband reaches the first, and sweating palms stay under the second.
_LOWEST, _HIGHEST = 0.02, 100.0
_SAMPLES = 20_000
_FEWEST_LEVELS = 3  # Fewer whole numbers are a dead sensor, not a converter's steps.


def implausible_eda(name: str, values: ArrayLike) -> str | None:
    """The harm and the remedy if an EDA channel's values, of any shape, cannot be microsiemens.

    None if they can, with or without their mean, or if the name states the unit.
    """
    if unit_in(name):
        return None
    values = np.asarray(values)
    sample = values.flat[np.linspace(0, values.size - 1, min(values.size, _SAMPLES)).astype(int)]
    sample = sample[np.isfinite(sample)].astype(float)
    if not sample.any():
        return None
    usual, largest = np.percentile(np.abs(sample[sample != 0]), (75, 99.9))
    if largest < _LOWEST:
        looks = f"stays under {largest:.2g}, like siemens or millisiemens"
        harm, example = "its skin responses go uncounted", "S" if largest < _LOWEST / 100 else "mS"
    elif usual > _HIGHEST:
        looks = f"reaches {usual:,.0f}, like converter counts, nanosiemens or a resistance"
        harm, example = "noise counts as skin responses, and a resistance falls where conductance rises", "kOhm"
    elif (sample == sample.round()).all() and len(np.unique(sample)) >= _FEWEST_LEVELS:
        looks = "holds only whole numbers, like converter counts"
        harm, example = "every step counts as a skin response", "nS"
    else:
        return None
    return (
        f"{name} {looks}, but the features take EDA as microsiemens, so {harm}. Convert it, state its unit in the "
        f"channel's name, as in '{name} [{example}]', or set min_response to the smallest response in its own unit."
    )
