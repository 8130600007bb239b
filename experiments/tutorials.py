"""Run the tutorials as they are printed, and write their output and figures back into docs/tutorials.

    python -m experiments.tutorials [PAGE ...]

Each page runs in an empty folder. Its `sh` and `python` blocks run in order, and a `text` block right after one
holds what it printed. A figure is copied from the file that its title names; one of a web page needs
Chromium. Two comments may stand above a block: `<!-- not run -->`, and `<!-- Ctrl-C after: WORDS -->`, which
interrupts it once it has printed those words.
"""

import argparse
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
from PIL import Image

from painjax.cli import main as painjax_command

PAGES = sorted((Path(__file__).parents[1] / "docs/tutorials").glob("*.md"))
FIGURE = re.compile(r'!\[[^]]*\]\((\S+) "([^"]+)"\)')
_BLOCK = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>sh|python)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
_FIGURE_WIDTH = 1000
_BROWSER_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --user-data-dir=browser --hide-scrollbars --window-size=1000,1000
--screenshot=page.png"""


class _Screen(io.StringIO):
    def __init__(self, interrupt_after: str) -> None:
        super().__init__()
        self._words = interrupt_after

    def write(self, text: str) -> int:
        written = super().write(text)
        if self._words and self._words in text:
            self._words = ""
            raise KeyboardInterrupt
        return written


def run_command(line: str) -> None:
    """A `painjax` or `python -m` command, in this process, so that the libraries load only once."""
    words, variables = shlex.split(line, comments=True), {}
    while "=" in words[0]:
        name, _, value = words.pop(0).partition("=")
        variables[name] = value
    with patch.dict(os.environ, variables):
        if words[0] == "painjax":
            if painjax_command(words[1:], "painjax", standalone_mode=False):
                raise RuntimeError(f"This failed: {line}")
        elif words[:2] == ["python", "-m"]:
            with patch.object(sys, "argv", words[2:]):
                runpy.run_path(f"{Path(__file__).parents[1] / words[2].replace('.', '/')}.py", run_name="__main__")
        else:
            raise ValueError(f"Only painjax and python -m can be run: {line}")


def commands(code: str) -> list[str]:
    return code.replace("\\\n", " ").splitlines()


def _output(block: re.Match[str], names: dict[str, Any]) -> str:
    interrupt_after = (block["note"] or "").partition("Ctrl-C after: ")[2]
    screen = _Screen(interrupt_after)
    try:
        with redirect_stdout(screen), redirect_stderr(screen), suppress(*[click.Abort] * bool(interrupt_after)):
            if block["language"] == "python":
                exec(block["code"], names)
            else:
                for line in commands(block["code"]):
                    run_command(line)
    except BaseException as error:
        error.add_note(f"{block['code']}\n{screen.getvalue()}")
        raise
    lines = screen.getvalue().replace(f"{Path.cwd()}{os.sep}", "").splitlines()
    text = "\n".join(line.rstrip() for line in lines if not re.search(r"\d% .* left\s*$", line))  # No progress bars.
    text = re.sub(r"^Generating simulated.*\n", "", text, flags=re.MULTILINE)  # Only the first time on a machine.
    return re.sub(r"\n{3,}", "\n\n", text).strip("\n") + "\n"


def rerun(page: str) -> str:
    """Runs a page's code in the current folder, and gives the page with today's output."""
    names: dict[str, Any] = {"__name__": "__main__"}

    def with_output(block: re.Match[str]) -> str:
        if block["note"] == "not run":
            return block[0]
        output = _output(block, names)
        return block[0] if block["output"] is None else f"{page[block.start() : block.start('output')]}{output}```\n"

    with patch.dict(os.environ, COLUMNS="100"):
        return _BLOCK.sub(with_output, page)


def _picture(source: str) -> str:
    """A web page is photographed by Chromium."""
    if not source.endswith(".html"):
        return source
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        sys.exit(f"The picture of {source} needs chromium or google-chrome on PATH.")
    flags = [*_BROWSER_FLAGS.split(), *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]
    subprocess.run([browser, *flags, Path(source).resolve().as_uri()], check=True, capture_output=True)
    return "page.png"


def refresh(page: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="painjax-tutorial-") as folder, chdir(folder):
        text = rerun(page.read_text())
        for target, source in FIGURE.findall(text):
            with Image.open(_picture(source)) as figure:
                figure.thumbnail((_FIGURE_WIDTH, 2 * _FIGURE_WIDTH), Image.Resampling.LANCZOS)
                figure.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(page.parent / target, optimize=True)
    page.write_text(text)
    print(f"Rewrote {page.name}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="default: all")
    for path in parser.parse_args().pages:
        refresh(path.resolve())
