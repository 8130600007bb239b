"""The commands that show what is installed, and check the machine."""

import sys
from typing import Any

import click

import painjax


@click.command("doctor")
@click.argument("methods", nargs=-1)
@click.option("--preset", type=click.Choice(["paper", "quick"]), help="Default: paper on a GPU, quick on a CPU.")
@click.option("--devices", type=click.IntRange(min=1), help="Devices to use.")
def doctor(**options: Any) -> None:
    """Check that this machine trains METHODS correctly, by default all. Exits with 1 if a check fails."""
    from painjax.console import print_table, warn

    found = painjax.doctor(**options)
    print_table("Versions", ("package", "version"), found["versions"].items())
    rows = [(number, one["kind"], f"{one['free_bytes'] / 1e9:.1f}") for number, one in enumerate(found["devices"])]
    print_table(f"Devices (back end {found['backend']})", ("device", "kind", "free GB"), rows)
    print_table(
        f"Folds at once at the papers' size, and one step of the {found['preset']} preset against the CPU's",
        ("method", "folds at once", "relative error", "check"),
        [
            (name, one["folds_at_once"] or "-", "-" if one["error"] is None else f"{one['error']:.1e}", _verdict(one))
            for name, one in found["methods"].items()
        ],
    )
    for warning in found["warnings"]:
        warn(warning)
    sys.exit(int(not found["ok"]))


def _verdict(result: dict[str, Any]) -> str:
    return result["failure"] or ("no network" if result["error"] is None else "ok")


@click.command("list")
def catalogue() -> None:
    """Show the methods and datasets."""
    from painjax.console import print_table

    for kind, entries in painjax.list_available().items():
        print_table(kind.capitalize(), ("name", "what it is"), entries.items())
