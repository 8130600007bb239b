"""EDA in microsiemens, which the response threshold and cvxEDA's penalties assume."""

import numpy as np

from painjax.data.units import implausible_eda, parse_unit, to_microsiemens, unit_in
from painjax.signal.features.common.traces import Traces
from painjax.signal.features.settings import FeatureSettings

_USUAL_THRESHOLDS = (1e-3, 2.0)  # Microsiemens.


def convertible(unit: str | None) -> bool:
    """Whether this is a unit of conductance or resistance."""
    parsed = parse_unit(unit or "")
    return parsed is not None and parsed[0] in ("S", "Ohm")


def in_microsiemens(x: Traces, unit: str | None) -> Traces:
    """From conductance, or from resistance, which is missing unless it is positive. Other units stay."""
    match parse_unit(unit or ""):
        case "S", _:
            return x * np.float64(to_microsiemens(unit))
        case "Ohm", ohms:
            return 1e6 / ohms / np.where(x > 0, x, np.nan).astype(np.float64)
    return x


def doubt(name: str, x: Traces, min_response: float) -> str | None:
    """Why this channel's skin responses may be miscounted, with the remedy."""
    unit, gain = unit_in(name), FeatureSettings.min_response / min_response
    if unit is None:
        # A threshold that was set in the channel's own unit settles the matter.
        return implausible_eda(name, x) if gain == 1 or implausible_eda(name, gain * x) else None
    if not convertible(unit):
        remedy = "Convert it with the amplifier's gain, or set min_response in that unit."
        return f"{name} is in {unit}, but the features take EDA as microsiemens. {remedy}" if gain == 1 else None
    converted = in_microsiemens(x, unit)
    if lost := np.count_nonzero((np.isnan(converted) & np.isfinite(x)).any(axis=1)):
        return (
            f"{name} is a resistance by its name, but is 0 or less in {lost} of {len(x)} windows, whose features "
            "are marked missing. Give it as recorded, without subtracting its level."
        )
    if implausible_eda("EDA", converted):
        return (
            f"{name} was converted from {unit} to microsiemens, and its values are then not a skin's, so its "
            "responses may be miscounted. Check the unit in its name."
        )
    if to_microsiemens(unit) != 1 and not _USUAL_THRESHOLDS[0] <= min_response <= _USUAL_THRESHOLDS[1]:
        return f"{name} was converted from {unit} to microsiemens, so give min_response in microsiemens too."
    return None
