"""A paper's methods section, from a run's record. Every sentence must be true of that run."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from painjax import __version__
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import pipeline, statistics, study
from painjax.analysis.report.methods_section.document import REFERENCES, Section
from painjax.methods.common.description import Facts, Reference
from painjax.settings import to_json


def method_sentences(contents: Contents) -> dict[str, Any]:
    """Those that need the method's code, and with it JAX. metrics.json keeps them, so that a report loads neither."""
    described = json.dumps([__version__, to_json(replace(contents.record, sittings=()))])
    stamp, kept = hashlib.sha256(described.encode()).hexdigest()[:16], contents.results.get("method_sentences", {})
    if kept.get("source") == stamp and "references" in kept:
        return kept
    facts = _facts(contents)
    method = facts.method
    works = [work for work in (method.source, *method.references) if work] if method else []
    return {
        "source": stamp,
        "steps": [*pipeline.step_sentences(facts)],
        "model": [*pipeline.model_sentences(facts)],
        "references": to_json(works),
        "paper": method.source.key if method and method.source else None,
        "library": method.library if method else "scikit-learn" if facts.adapted == "estimator" else "JAX",
    }


def methods_section(contents: Contents) -> Section:
    facts, of_method = _facts(contents), method_sentences(contents)
    sentences = {
        "Data": study.data_sentences(facts, contents.subject_facts),
        "Preprocessing": of_method["steps"],
        "Model": of_method["model"],
        "Validation": study.validation_sentences(facts),
        "Statistics": statistics.sentences(facts, contents.groups),
        "Software": statistics.software(facts, of_method["library"]),
    }
    works = REFERENCES | {work["key"]: Reference(**work) for work in of_method["references"]}
    return Section.of(sentences, works, works.get(of_method["paper"]))


def _facts(contents: Contents) -> Facts:
    return Facts(contents.record, contents.results, contents.predictions)
