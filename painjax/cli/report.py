import click

import painjax


@click.command("report")
@click.argument("run")
def command(run: str) -> None:
    """Write the report.html of RUN again, and its figures as SVG and PDF."""
    click.echo(painjax.report(run))
