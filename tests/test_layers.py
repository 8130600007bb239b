import ast
from pathlib import Path

import painjax
from tests.support import cli, python

PACKAGE = Path(painjax.__file__).parent
BASE = ("errors", "settings", "files", "console")
LAYERS = ("base", "data", "signal", "models", "training", "methods", "analysis", "top", "api", "cli")


def rank(name):
    return LAYERS.index("base" if name in BASE else name if name in LAYERS else "top")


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
                assert rank(rest[0]) <= rank(home), f"{path} imports {name}"
                checked += 1
    assert checked > 100


def test_help_loads_nothing_heavy():
    code = "import sys; from painjax.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = python("-c", code).split()
    assert {"run", "predict", "sweep"} <= set(words) and not {"jax", "numpy", "pandas", "pydantic"} & set(words)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(painjax, name).__doc__ for name in painjax.__all__)


def test_list_names_the_contracts_methods_and_datasets():
    names = """fcn alstm fat crossmod resp-encoder ddcae ddcvae kcs-fcnet eegnet fbcsp power-svm forest onset-net
    simulated simulated-eeg biovid ai4pain pmed pmcd senseemotion brain-mediators openneuro-heat"""
    assert set(names.split()) <= set(cli("list").stdout.split())
