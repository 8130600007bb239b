import click

import painjax
from painjax.cli import _options


@click.command("inspect")
@click.argument("data", metavar="NAME|PATH")
@_options.fs
def command(data: str, fs: float | None) -> None:
    """Show what a dataset or file holds."""
    from painjax.console import print_table

    facts = painjax.inspect(data, fs=fs)
    click.echo(
        f"{facts['name']}{' (simulated data)' * facts['simulated']}: {facts['windows']} windows of "
        f"{facts['length']} samples at {facts['fs']:g} Hz, {len(facts['subjects'])} subjects"
    )
    click.echo(f"Channels: {', '.join(facts['channels'])}")
    click.echo(f"Metadata: {', '.join(facts['metadata']) or 'none'}")
    if facts["classes"]:
        print_table("Classes", ("class", "windows"), facts["classes"].items())
    print_table("Subjects", ("subject", "windows"), facts["subjects"].items())
