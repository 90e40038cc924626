"""Every exported function and class says what it is for, and documents its arguments, result and errors."""

import ast
import dataclasses
import importlib
import inspect
import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = ["fog_env", "fog_env.formulas", "baselines", "agents", "fog_bench", "fog_bench.importing"]
PACKAGES = ("fog_env", "baselines", "agents", "fog_bench")


def is_ours(code):
    return str(getattr(code, "__module__", "")).partition(".")[0] in PACKAGES


def overrides_a_library(kind, name):
    """Such a method, like an environment's `step`, is specified by that library."""
    return any(name in vars(base) for base in kind.__mro__ if not is_ours(base))


def exported():
    for name in MODULES:
        module = importlib.import_module(name)
        public = (key for key, value in vars(module).items() if getattr(value, "__module__", "") == name)
        for key in getattr(module, "__all__", public):
            code = getattr(module, key)
            if key.startswith("_") or not (callable(code) and is_ours(code)):
                continue
            yield pytest.param(code, id=f"{name}.{key}")
            for member, method in (
                inspect.getmembers(code, inspect.isroutine) if inspect.isclass(code) else ()
            ):
                if is_ours(method) and not member.startswith("_") and not overrides_a_library(code, member):
                    yield pytest.param(method, id=f"{name}.{key}.{member}")


def section(docstring, heading):
    return "".join(re.findall(rf"^{heading}:\n((?: +.*\n?|\n)+)", docstring, re.MULTILINE))


def undocumented(code):
    """What the docstring of a function or class leaves out."""
    docstring = inspect.getdoc(code) if inspect.isroutine(code) else inspect.cleandoc(code.__doc__ or "")
    if not docstring or docstring.startswith(f"{code.__name__}("):
        return ["a docstring"]
    function = getattr(code, "py_func", code) if not inspect.isclass(code) else code.__init__
    if not (is_ours(function) or dataclasses.is_dataclass(code)):
        return []
    described = re.findall(r"^    \*{0,2}(\w+):", section(docstring, "(?:Args|Attributes)"), re.MULTILINE)
    signature = inspect.signature(function)
    missing = [name for name in signature.parameters if name not in ("self", "cls", *described)]
    if inspect.isroutine(code) and signature.return_annotation not in (None, "None"):
        missing += [] if section(docstring, "(?:Returns|Yields)") else ["Returns"]
    if not dataclasses.is_dataclass(code) and raises(function) and not section(docstring, "Raises"):
        missing.append("Raises")
    return missing


def raises(function):
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    raised = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Raise)]
    return any("NotImplementedError" not in statement for statement in raised)


@pytest.mark.parametrize("code", list(exported()))
def test_an_exported_name_is_documented(code):
    assert undocumented(code) == []


def test_the_check_notices_what_is_missing():
    def halve(number: int, exactly: bool) -> float:
        """Halve a number.

        Args:
            number: any number.
        """
        if exactly and number % 2:
            raise ValueError
        return number / 2

    halve.__module__ = "fog_env"
    assert undocumented(halve) == ["exactly", "Returns", "Raises"]


@pytest.mark.parametrize("name", MODULES)
def test_a_module_is_in_the_reference(name):
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    assert f"::: {name}" in pages
