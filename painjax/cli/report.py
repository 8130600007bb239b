import click

import painjax


@click.command("report")
@click.argument("run")
@click.option("--by", metavar="COLUMN,...", multiple=True, help="Also give scores by this metadata, such as session.")
@click.option("--data", metavar="NAME|PATH", help="The run's data, if --by needs it and it has moved.")
def command(run: str, by: tuple[str, ...], data: str | None) -> None:
    """Write the report.html of RUN again, with its figures and its methods section."""
    click.echo(painjax.report(run, by=",".join(by), data=data))
