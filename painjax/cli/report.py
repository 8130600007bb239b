import click

import painjax


@click.command("report")
@click.argument("run")
def command(run: str) -> None:
    """Write the report.html of RUN again."""
    click.echo(painjax.report(run))
