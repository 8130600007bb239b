"""What the papers' scripts share: their options, their runs and their tables."""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import painjax
from painjax.analysis.tables import markdown, write_tables
from painjax.console import data_title


def parser(
    description: str | None, name: str, data: str, split: str = "loso", read_data: Callable[[str], str] = str
) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--data", type=read_data, default=data, help=f"a dataset's name or a file (default: {data})")
    options.add_argument("--preset", default="paper", choices=["paper", "quick"])
    options.add_argument("--split", default=split)
    options.add_argument("--epochs", type=int)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--out", type=Path, help=f"default: results/{name}, with the name of any other data added")
    options.set_defaults(script=name, usual_data=data)
    return options


def _default_out(options: argparse.Namespace) -> Path:
    other = "" if options.data == options.usual_data else re.sub(r"\W+", "-", f"-{options.data}").rstrip("-")
    return Path("results") / f"{options.script}{other}"


class Study:
    """The runs of one script. Each has a folder under `out`, so the script resumes where it stopped."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.out: Path = options.out or _default_out(options)
        self.windows = painjax.load_windows(options.data)
        self.dataset = self.windows.name.partition("/")[0]  # Without its variant.
        # The heading for our scores, to set beside the paper's.
        self.ours = f"ours, {options.preset} preset, {data_title(self.windows.name, self.windows.simulated)}"

    def run(self, name: str, method: str, **arguments: Any) -> painjax.Run:
        shared = {key: getattr(self.options, key) for key in ("data", "preset", "split", "epochs", "seed")}
        return painjax.run(method, out=self.out / "runs" / name, **({"calibration": "all"} | shared | arguments))

    def table(self, name: str, title: str, table: pd.DataFrame) -> None:
        write_tables(self.out / name, table)
        print(f"\n{title}\n\n{markdown(table)}")


def main(
    script: Callable[[Study], None], options: argparse.ArgumentParser, arguments: Sequence[str] | None = None
) -> None:
    try:
        script(Study(options.parse_args(arguments)))
    except painjax.PainjaxError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
