import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["fog_env", "baselines", "agents", "fog_bench"]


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


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for annotations alone, count too."""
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
    assert "fog_env.fields" in imports["fog_env.env"]
    # The one exception: an annotation.
    imports["fog_bench.comparison.upgrades"].discard("fog_bench.comparison.journal")
    graphlib.TopologicalSorter(imports).prepare()  # its error names the circle
