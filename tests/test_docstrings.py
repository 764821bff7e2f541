"""Every public name documents the parameters that it has, and its examples run."""

import doctest
import inspect
import re

import pytest

import catalyst_exp
from catalyst_exp import analysis, compiled, estimators

MODULES = (catalyst_exp, compiled, estimators, analysis)
EVERYTHING = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC = {name: thing for name, thing in EVERYTHING.items() if callable(thing)}
ONLY_RETURNED = ("Results", "PreparedData")  # whose constructors are no part of the API


def entries(thing, section):
    """The names that a section of a NumPy-style docstring lists."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n\w+\n-+\n|\Z)", inspect.getdoc(thing), re.MULTILINE | re.DOTALL)
    heads = re.findall(r"^(\S.*?)(?: : .*)?$", found[1], re.MULTILINE) if found else []
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring_of_its_own(name):
    assert re.match(r"[^\n]*\.(\n\n|$)", inspect.cleandoc(PUBLIC[name].__doc__))


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith(("Error", "Warning", *ONLY_RETURNED))])
def test_its_parameters_are_those_of_its_signature(name):
    documented = entries(PUBLIC[name], "Parameters") or entries(PUBLIC[name], "Attributes")
    assert sorted(documented) == sorted(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
