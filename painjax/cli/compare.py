from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("compare")
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN ...")
@_options.metric
@click.option("--against", metavar="RUN", help="Test each against this run or row. Default: all pairs.")
@click.option("--out", default="results", show_default=True, metavar="DIR", help="For the tables and the plot.")
def command(runs: tuple[str, ...], **options: Any) -> None:
    """Put runs, or a sweep's folder, in one table, and test their differences subject by subject."""
    click.echo(painjax.compare(*runs, **options))
    click.echo(f"Tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF): {options['out']}")
