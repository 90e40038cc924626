import ast
from pathlib import Path

import pytest

LAYERS = ["fog_env", "baselines", "agents", "fog_bench"]


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_point_one_way(package):
    imported = set()
    for path in (Path(__file__).parent.parent / package).rglob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(statement, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                imported.add(statement.module.partition(".")[0])
    assert imported & set(LAYERS) == set(LAYERS[: LAYERS.index(package) + 1])
