"""All the checks that need nothing but the windows."""

from collections.abc import Mapping

from painjax.data.checks import labels, signals
from painjax.data.checks.copies import copies
from painjax.data.checks.finding import Finding
from painjax.data.windows import Windows


def check_windows(windows: Windows, foreign: Mapping[str, str], units_matter: bool = True) -> list[Finding]:
    """`foreign` are the study's `foreign_channels`, of which `windows` hold those that are used."""
    found = [*signals.swapped_axes(windows), *copies(windows, foreign), *signals.failed_sensors(windows, foreign)]
    if units_matter:
        found += [*signals.eda_units(windows), *signals.mixed_units(windows, foreign)]
    return [*found, *labels.ratings_as_classes(windows), *labels.twin_names(windows)]


def about_columns(foreign: Mapping[str, str], used: tuple[str, ...] = ()) -> list[Finding]:
    def reasons(is_used: bool) -> str:
        return "; ".join(f"{name} {reason}" for name, reason in foreign.items() if (name in used) == is_used)

    harm = "A model could read the label from such a column instead of from the body"
    left_out = f"Left out of the inputs: {reasons(False)}. {harm}. To use one all the same, name it in --channels."
    kept = f"Among the inputs, {reasons(True)}. {harm}, which inflates the score. Name the inputs with --channels."
    found = [Finding("columns left out", left_out), Finding("suspect inputs", kept)]
    return [finding for finding, is_used in zip(found, (False, True), strict=True) if reasons(is_used)]
