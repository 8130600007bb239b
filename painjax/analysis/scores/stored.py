"""A finished run's scores and verdict."""

from typing import Any

from painjax.data.checks.finding import Finding
from painjax.legacy.results import upgrade_results
from painjax.records.folder import Run


def results_of(run: Run) -> dict[str, Any]:
    """metrics.json, with every key that it has today."""
    return upgrade_results(run)


def verdict_of(run: Run) -> list[Finding]:
    return [Finding(**finding) for finding in results_of(run)["findings"]]
