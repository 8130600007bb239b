import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import painjax
from painjax.cli import main
from painjax.methods import METHODS
from tests.support import cli, python

PACKAGE = Path(painjax.__file__).parent
# From the bottom up. A module may import its own layer and those before it.
_ORDER = "errors console files settings data signal readers datasets records models training methods own_models blocks"
LAYERS = [*_ORDER.split(), "analysis", "inference", "runs", "search", "api", "cli"]
# Every place where today's code calls on what knows an earlier release.
LEGACY_HOOKS = {
    "__init__.py": {"moved"},
    "analysis/scores/stored.py": {"results"},
    "own_models/digest.py": {"hashes"},
    "own_models/flax_module.py": {"hashes"},
    "readers/tables/samples.py": {"sensors"},
    "records/destination.py": {"tables"},
    "records/folder.py": {"tables"},
    "records/record.py": {"moved", "upgrade"},
    "runs/find.py": {"commands"},
    "runs/replay.py": {"selections"},
    "signal/features/extractor.py": {"features"},
}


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
            if top == "painjax" and rest and rest[0] not in ("__version__", "legacy"):
                assert home in ("cli", "legacy") or LAYERS.index(rest[0]) <= LAYERS.index(home), (
                    f"{path} imports {name}"
                )
                checked += 1
    assert checked > 100


def test_only_the_legacy_package_knows_an_earlier_release():
    hooks, past = {}, re.compile(r"0\.1\.0|d7c95cf|91a29a5|format 1\b|(first|earlier|previous) release", re.IGNORECASE)
    for path in set(PACKAGE.rglob("*.py")) - set((PACKAGE / "legacy").rglob("*.py")):
        assert not past.search(path.read_text()), path
        if used := {name.split(".")[2] for name in imported(path) if name.startswith("painjax.legacy.")}:
            hooks[path.relative_to(PACKAGE).as_posix()] = used
    assert hooks == LEGACY_HOOKS


def test_no_folder_is_too_full_to_take_in():
    counts = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    del counts[PACKAGE / "cli"]  # It is the list of commands.
    assert max(counts.values()) <= 16, counts.most_common(1)


def test_every_part_has_a_layer_and_a_place_in_the_architecture_page():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")} - {"__init__.py", "__main__.py"}
    assert {part.removesuffix(".py") for part in parts} == {*LAYERS, "legacy"}
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    assert all((part if part.endswith(".py") else f"{part}/") in page for part in parts)


def test_methods_holds_methods_alone_and_tests_mirror_the_package():
    files = {path.stem for path in (PACKAGE / "methods").glob("*.py")} - {"__init__"}
    assert files == {entry.module for entry in METHODS.values()}
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (PACKAGE / folder).is_dir()} == {"experiments", "gpu", "release"}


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
