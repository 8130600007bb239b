"""The table that closes a run."""

import click

from painjax.analysis.metrics import headline
from painjax.analysis.report.wording import checks, interval, number, title
from painjax.console import print_table, warn
from painjax.records.folder import REPORT, Run


def print_summary(run: Run) -> None:
    stages, lead = run.results["stages"], headline(run.metrics)
    if len(stages) > 1:
        rows = [
            (name, number(stage["metrics"][lead]["mean"]), interval(stage["metrics"][lead]))
            for name, stage in stages.items()
        ]
        print_table("Stages", ("stage", lead, "95% interval"), rows)
    scores = run.metrics | list(stages.values())[-1]["measures"]
    print_table(
        title(run.record),
        ("score", "mean", "SD", "95% interval", "subjects"),
        [(name, number(one["mean"]), number(one["std"]), interval(one), one["n"]) for name, one in scores.items()],
    )
    for note in (*checks(run.results), *run.record.notes):
        click.echo(note)
    for leak in run.record.leaks:
        warn(leak)
    click.echo(f"Report: {run.path / REPORT}")
