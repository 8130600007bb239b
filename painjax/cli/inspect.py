from typing import Any

import click

import painjax
from painjax.cli import _options

_MOST_CLASS_COLUMNS = 6


@click.command("inspect")
@click.argument("data", metavar="NAME|PATH")
@_options.fs
@click.option("--channels", metavar="a,b", help="Channels to look at. Default: all.")
@click.option("--figure", metavar="FILE", help="Draw each class's mean response in this .png, .pdf or .svg file.")
def command(**options: Any) -> None:
    """Show a dataset's subjects, classes and signal quality, and draw its mean responses."""
    from painjax.console import print_table
    from painjax.data.quality import FAULTS

    facts = painjax.inspect(**options)
    click.echo(
        f"{facts['name']}{' (simulated data)' * facts['simulated']}: {facts['windows']} windows of "
        f"{facts['length']} samples at {facts['fs']:g} Hz, {len(facts['subjects'])} subjects"
    )
    click.echo(f"Channels: {', '.join(facts['channels'])}")
    click.echo(f"Metadata: {', '.join(facts['metadata']) or 'none'}\n")
    classes = facts["classes"] or {}
    if facts["classes"] is None:
        click.echo("The label is a continuous target.\n")
    if rows := [*classes.items(), *[("(unlabelled)", facts["unlabelled"])] * bool(facts["unlabelled"])]:
        print_table("Classes", ("class", "windows"), rows)
    shown = list(classes) if len(classes) <= _MOST_CLASS_COLUMNS else []
    subjects = [
        (name, facts["subjects"][name], *(own["classes"][label] for label in shown), own["faulty"])
        for name, own in facts["by_subject"].items()
    ]
    print_table("Subjects", ("subject", "windows", *shown, "faulty"), subjects)
    if faulty := [(name, *counts.values()) for name, counts in facts["quality"].items() if any(counts.values())]:
        print_table("Windows with faults", ("channel", *FAULTS), faulty)
    else:
        click.echo("No window is flat, clipped or missing samples.")
    figure = options["figure"]
    click.echo(f"Mean responses: {figure}" if figure else "To draw each class's mean response, add --figure FILE.png")
