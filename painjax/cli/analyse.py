"""The commands that analyse finished runs."""

from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("report")
@click.argument("run")
@click.option("--by", metavar="COLUMN,...", multiple=True, help="Also give scores by this metadata, such as session.")
@click.option("--data", metavar="NAME|PATH", help="The run's data, if --by needs it and it has moved.")
def report(run: str, by: tuple[str, ...], data: str | None) -> None:
    """Write the report.html of RUN again, with its figures and its methods section."""
    click.echo(painjax.report(run, by=",".join(by), data=data))


@click.command("compare")
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN ...")
@_options.metric
@click.option("--against", metavar="RUN", help="Test each against this run or row. Default: all pairs.")
@click.option("--out", default="results", show_default=True, metavar="DIR", help="For the tables and the plot.")
def compare(runs: tuple[str, ...], **options: Any) -> None:
    """Put runs, or a sweep's folder, in one table, and test their differences subject by subject."""
    click.echo(painjax.compare(*runs, **options))
    click.echo(f"Tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF): {options['out']}")


@click.command("ablate")
@click.argument("run")
@click.option(
    "--by", type=click.Choice(["sensor", "channel"]), default="sensor", show_default=True, help="What to leave out."
)
@click.option("--out", metavar="DIR", help="Default: ablation/ in the run folder.")
@_options.follow_up
def ablate(**options: Any) -> None:
    """Ablation: train RUN with each sensor alone and with each left out. Run it again to resume."""
    click.echo(painjax.ablate(**options))


@click.command("learning-curve")
@click.argument("run")
@click.option("--subjects", metavar="N,N", help="Numbers of training subjects. Default: 2, 4, 8 and so on.")
@click.option("--repeats", type=click.IntRange(min=1), help="Draws of subjects for each fold. Default: five in all.")
@click.option("--difference", metavar="D,D", help="Plan a sample size for these. Default: 0.02, 0.05 and 0.1.")
@click.option("--out", metavar="DIR", help="Default: learning-curve/ in the run folder.")
@_options.follow_up
def learning_curve(**options: Any) -> None:
    """Train RUN on growing numbers of subjects, and say how many to test. Run it again to resume."""
    click.echo(painjax.learning_curve(**options))


@click.command("explain", cls=_options.SettingsCommand)
@click.argument("run")
@click.option("--data", metavar="NAME|PATH", help="The run's data, if it has moved.")
@_options.settings
@click.option("--out", metavar="DIR", help="Default: explain/ in the run folder.")
@_options.model
def explain(**options: Any) -> None:
    """Draw what the models of RUN rely on, and say what was found."""
    for path in painjax.explain(**options):
        click.echo(path)
