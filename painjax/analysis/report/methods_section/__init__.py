"""A paper's methods section, from a run's record. Every sentence must be true of that run."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from painjax import __version__
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import data, models, preprocessing, statistics, validation
from painjax.analysis.report.methods_section.document import Section
from painjax.analysis.report.methods_section.facts import Facts
from painjax.settings import to_json


def method_sentences(contents: Contents) -> dict[str, Any]:
    """Those that need the method's code, and with it JAX. metrics.json keeps them, so that a report loads neither."""
    described = json.dumps([__version__, to_json(replace(contents.record, sittings=()))])
    source, facts = hashlib.sha256(described.encode()).hexdigest()[:16], Facts(contents)
    if (kept := contents.results.get("method_sentences", {})).get("source") == source:
        return kept
    return {"source": source, "steps": [*preprocessing.sentences(facts)], "model": [*models.sentences(facts)]}


def methods_section(contents: Contents) -> Section:
    facts, of_method = Facts(contents), method_sentences(contents)
    return Section.of(
        {
            "Data": data.sentences(facts),
            "Preprocessing": of_method["steps"],
            "Model": of_method["model"],
            "Validation": validation.sentences(facts),
            "Statistics": statistics.sentences(facts),
            "Software": statistics.software(facts),
        }
    )
