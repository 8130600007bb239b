import click

import painjax


@click.command("list")
def command() -> None:
    """Show the methods and datasets."""
    from painjax.console import print_table

    for kind, entries in painjax.list_available().items():
        print_table(kind.capitalize(), ("name", "what it is"), entries.items())
