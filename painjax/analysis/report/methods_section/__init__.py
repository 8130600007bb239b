"""A paper's methods section, from a run's record. Every sentence must be true of that run."""

from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import data, models, preprocessing, statistics, validation
from painjax.analysis.report.methods_section.document import Section
from painjax.analysis.report.methods_section.facts import Facts


def methods_section(contents: Contents) -> Section:
    facts = Facts(contents)
    return Section.of(
        {
            "Data": data.sentences(facts),
            "Preprocessing": preprocessing.sentences(facts),
            "Model": models.sentences(facts),
            "Validation": validation.sentences(facts),
            "Statistics": statistics.sentences(facts),
            "Software": statistics.software(facts),
        }
    )
