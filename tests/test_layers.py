import ast
import re
from pathlib import Path

import pytest

import painjax
from painjax.cli import main
from tests.support import cli, python

PACKAGE = Path(painjax.__file__).parent
# From the bottom up. A module may import its own layer and those before it.
_ORDER = "errors console files memory settings data signal readers datasets records models training methods own_models"
LAYERS = [*_ORDER.split(), "blocks", "analysis", "inference", "runs", "search", "api", "cli"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    checked = 0
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported(path) if not home.startswith("__") else ():
            top, *rest = name.split(".")
            assert top not in ("experiments", "tests", "tensorflow", "torch"), f"{path} imports {name}"
            if top == "painjax" and rest and rest[0] != "__version__":
                assert home == "cli" or LAYERS.index(rest[0]) <= LAYERS.index(home), f"{path} imports {name}"
                checked += 1
    assert checked > 100


def test_every_part_has_a_layer_and_a_place_in_the_architecture_page():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")} - {"__init__.py", "__main__.py"}
    assert {part.removesuffix(".py") for part in parts} == set(LAYERS)
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    assert all((part if part.endswith(".py") else f"{part}/") in page for part in parts)


def test_help_loads_nothing_heavy():
    code = "import sys; from painjax.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = python("-c", code).split()
    assert {"run", "predict", "sweep"} <= set(words) and not {"jax", "numpy", "pandas", "pydantic"} & set(words)


def test_list_names_the_contracts_methods_and_datasets():
    names = """fcn alstm fat crossmod resp-encoder ddcae ddcvae kcs-fcnet eegnet fbcsp power-svm forest onset-net
    simulated simulated-eeg biovid ai4pain pmed pmcd senseemotion brain-mediators openneuro-heat"""
    assert set(names.split()) <= set(cli("list").stdout.split())


def help_sections(*command):
    """The commands or options under each heading."""
    parts = re.split(r"^(\w.*):\n", cli(*command, "--help").stdout, flags=re.MULTILINE)[1:]
    names = (re.findall(r"^  (?:-h, )?([\w-]+)", text, re.MULTILINE) for text in parts[1::2])
    return dict(zip(parts[::2], names, strict=True))


def test_help_lists_every_command_once_by_the_stage_of_a_study():
    stages = help_sections()
    del stages["Options"]
    listed = [name for names in stages.values() for name in names]
    assert sorted(listed) == main.list_commands(None) and "Other" not in stages
    assert sorted(["run", "report", "inspect", "monitor"], key=listed.index) == ["inspect", "run", "report", "monitor"]


@pytest.mark.parametrize("command", ["run", "tune", "prepare"])
def test_help_lists_every_option_once_under_a_heading(command):
    sections, options = help_sections(command), main.get_command(None, command).params
    assert sections.pop("Other") == ["--help"] and len(sections) > 2
    expected = sorted(one.opts[0] for one in options if one.opts[0].startswith("--"))
    assert sorted(name for names in sections.values() for name in names) == expected
