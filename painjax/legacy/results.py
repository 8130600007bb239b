"""metrics.json of d7c95cf, which has no headline score, no level of guessing and no verdict."""

from typing import Any

from painjax.analysis.scores.scoring import guessing, score
from painjax.analysis.scores.verdict import verdict
from painjax.records.folder import Run
from painjax.settings import to_json


def upgrade_results(run: Run) -> dict[str, Any]:
    results = run.results
    if "guessing" not in results:
        predictions, target = run.predictions, run.record.recorded.target
        results = results | score(predictions, target) | {"guessing": guessing(predictions, target)}
    if "findings" not in results:
        results = results | {"findings": to_json(verdict(run.record, results, run.predictions, run.curves))}
    return results
