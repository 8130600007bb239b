from typing import Any

import click

import painjax
from painjax.cli.predict import fold


@click.command("export")
@click.argument("run")
@click.option("--out", required=True, metavar="FILE", help="The file to write, such as model.painjax.")
@fold
@click.option("--about", default="", metavar="TEXT", help="Your own words for the model card.")
def command(**options: Any) -> None:
    """Write the model of RUN as one file, with a model card and nothing about any subject."""
    click.echo(painjax.load(painjax.export(**options)).card)
