"""The `painjax` command. Each subcommand is a module here that holds `command` and imports little."""

import gc
import io
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from painjax import __version__
from painjax.cli._help import STAGES_OF_A_STUDY, write_sections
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

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(__path__))
        return [name.replace("_", "-") for name in names if not name.startswith("_")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = f"{__name__}.{cmd_name.replace('-', '_')}"
        return import_module(module).command if cmd_name in self.list_commands(ctx) else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        width = max(map(len, commands))
        rows = {name: (name.ljust(width), one.get_short_help_str(200)) for name, one in commands.items() if one}
        write_sections(formatter, STAGES_OF_A_STUDY, rows)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (PainjaxError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="painjax")
def main() -> None:
    """Pain recognition from physiological signals.

    The commands follow the stages of a study. `painjax COMMAND --help` gives a command's options.
    """
