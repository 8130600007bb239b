"""The `painjax` command. A module here holds the commands of one stage of a study, and imports little."""

import gc
import io
import sys
from typing import Any

import click

from painjax import __version__
from painjax.cli import analyse, data, machine, train, use
from painjax.cli._options import STAGES_OF_A_STUDY, write_sections
from painjax.errors import PainjaxError


class _Commands(click.Group):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        # Imports make half a million objects that stay, which Python's default has it search again and again.
        gc.set_threshold(10_000)
        return super().__call__(*arguments, **options)

    def main(self, *arguments: Any, **options: Any) -> Any:
        # Under an ASCII locale, a label with an accent is shown escaped.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        rows = {name: (name.ljust(width), one.get_short_help_str(200)) for name, one in self.commands.items()}
        write_sections(formatter, STAGES_OF_A_STUDY, rows)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (PainjaxError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)
        except MemoryError as error:
            click.echo(f"Error: Out of memory. {error} Free some, or give fewer windows or channels.", err=True)
            sys.exit(2)


_COMMANDS = [
    one
    for module in (machine, data, train, analyse, use)
    for one in vars(module).values()
    if isinstance(one, click.Command)
]


@click.group(
    cls=_Commands,
    commands=_COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="painjax")
def main() -> None:
    """Pain recognition from physiological signals.

    The commands follow the stages of a study. `painjax COMMAND --help` gives a command's options.
    """
