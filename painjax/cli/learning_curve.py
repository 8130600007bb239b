from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("learning-curve")
@click.argument("run")
@click.option("--subjects", metavar="N,N", help="Numbers of training subjects. Default: 2, 4, 8 and so on.")
@click.option("--repeats", type=click.IntRange(min=1), help="Draws of subjects for each fold. Default: five in all.")
@click.option("--difference", metavar="D,D", help="Plan a sample size for these. Default: 0.02, 0.05 and 0.1.")
@click.option("--out", metavar="DIR", help="Default: learning-curve/ in the run folder.")
@_options.follow_up
def command(**options: Any) -> None:
    """Train RUN on growing numbers of subjects, and say how many to test. Run it again to resume."""
    click.echo(painjax.learning_curve(**options))
