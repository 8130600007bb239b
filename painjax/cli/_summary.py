"""The table that closes a run."""

import click

from painjax.analysis.report.wording import (
    CONTROL_COLUMNS,
    chance_sentence,
    checks,
    control_rows,
    interval,
    number,
    task_sentence,
    title,
)
from painjax.analysis.scores.verdict import results_of, verdict_of
from painjax.console import print_table, warn
from painjax.records.folder import REPORT, Run


def print_summary(run: Run) -> None:
    results, record = results_of(run), run.record
    stages, lead, guessing = results["stages"], results["headline"], results["guessing"]
    if len(stages) > 1:
        leads = {name: stage["metrics"][lead] for name, stage in stages.items()}
        rows = [(name, number(one["mean"]), interval(one), number(guessing[lead])) for name, one in leads.items()]
        print_table("Stages", ("stage", lead, "95% interval", "chance"), rows)
    scores = {lead: results["metrics"][lead]} | results["metrics"] | list(stages.values())[-1]["measures"]
    print_table(
        title(record),
        ("score", "mean", "SD", "95% interval", "chance", "subjects"),
        [
            (name, number(one["mean"]), number(one["std"]), interval(one), number(guessing.get(name)), one["n"])
            for name, one in scores.items()
        ],
    )
    if "neighbours" in results:
        rows_of_pairs = [(pair, number(one["mean"]), interval(one)) for pair, one in results["neighbours"].items()]
        print_table("Neighbouring levels", ("levels", "auc", "95% interval"), rows_of_pairs)
    if controls := control_rows(results):
        print_table("Controls", CONTROL_COLUMNS, controls)
    for note in filter(None, (task_sentence(record), chance_sentence(record), *checks(results), *record.notes)):
        click.echo(note)
    for leak in record.leaks:
        warn(leak)
    if kinds := [finding.kind for finding in (*record.findings, *verdict_of(run)) if finding.warning]:
        click.echo(f"Read these scores with the findings above, which the report repeats: {'; '.join(kinds)}.")
    click.echo(f"Report: {run.path / REPORT}")
