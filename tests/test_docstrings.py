"""The API reference is made from the docstrings, so they must be there, fit the code, and have true examples."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import painjax
from painjax import blocks

PUBLIC = {name: getattr(home, name) for home in (painjax, blocks) for name in home.__all__}
PUBLIC = {name: value for name, value in PUBLIC.items() if name not in ("blocks", "Step")}
# An example that trains, or generates a dataset, takes seconds.
SLOW = re.compile(r'painjax\.(run|sweep|doctor|Classifier|Regressor)\(|"simulated"')


def entries(value, section):
    found = re.search(rf"^{section}:\n((?:    .*\n?)*)", inspect.getdoc(value), re.MULTILINE)
    return re.findall(r"^    \**(\w+):", found[1], re.MULTILINE) if found else []


def failures_of_example(name):
    names = {"__name__": "__main__"}
    for home in (painjax, blocks):
        exec(re.search(r"```python\n(.*?)```", home.__doc__, re.DOTALL)[1], names)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    return doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_and_methods_are_documented(name):
    value = PUBLIC[name]
    assert ">>>" in value.__doc__
    if is_dataclass(value):
        assert entries(value, "Attributes") == [entry.name for entry in fields(value) if entry.name != "step"]
    elif name not in ("PainjaxError", "TrainingSet"):
        assert entries(value, "Args") == list(inspect.signature(value).parameters)
    for member, own in vars(value).items() if inspect.isclass(value) else ():
        is_method = inspect.isroutine(own) or isinstance(own, property)
        if is_method and not member.startswith("_") and member not in entries(value, "Attributes"):
            assert own.__doc__, member


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all, since several examples begin with the same run."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * bool(SLOW.search(value.__doc__))) for name, value in PUBLIC.items()],
)
def test_examples_are_true(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert not failures_of_example(name)
