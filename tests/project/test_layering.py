import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["fog_env", "baselines", "agents", "fog_bench"]
BENCH_LAYERS = [
    *("arguments", "methods", "comparison", "suites", "reports", "studies"),
    *("views", "api", "importing", "reproduce", "commands", "cli"),
]


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_point_one_way(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(statement, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                imported.add(statement.module.partition(".")[0])
    assert imported & set(LAYERS) == set(LAYERS[: LAYERS.index(package) + 1])


@pytest.fixture(scope="module")
def imports():
    """What each module imports. Imports inside functions, and those for annotations alone, count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in LAYERS
        for path in (ROOT / package).rglob("*.py")
    }
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(statement, ast.Import):
                imports[name] |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                inner = (f"{statement.module}.{alias.name}" for alias in statement.names)
                imports[name] |= {module if module in paths else statement.module for module in inner}
    return imports


def test_no_modules_import_each_other_in_a_circle(imports):
    assert "fog_env.fields" in imports["fog_env.env"]
    graphlib.TopologicalSorter(imports).prepare()  # Its error names the circle.


def test_imports_within_fog_bench_point_one_way(imports):
    layers = {
        name: BENCH_LAYERS.index(name.split(".")[1])
        for name in imports
        if name.startswith("fog_bench.") and not name.endswith("__main__")
    }
    assert set(layers.values()) == set(range(len(BENCH_LAYERS)))
    pairs = [(name, imported) for name in layers for imported in imports[name] & layers.keys()]
    assert [(name, imported) for name, imported in pairs if layers[imported] > layers[name]] == []


def test_no_library_module_imports_the_command_line(imports):
    def is_command(name):
        return name.startswith(("fog_bench.commands", "fog_bench.cli", "typer")) or name.endswith("__main__")

    users = {name for name, imported in imports.items() if any(map(is_command, imported))}
    assert "fog_bench.cli" in users
    assert [name for name in users if not is_command(name)] == []


def test_the_package_and_its_help_load_nothing_heavy():
    code = (
        "import sys, fog_bench.cli\n"
        "try:\n    fog_bench.cli.main(['compare', '--help'])\n"
        "finally:\n    print({'numba', 'pandas', 'torch', 'matplotlib'} & sys.modules.keys())"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout
    assert "--sweep" in printed and printed.endswith("set()\n")
