"""What too old a library breaks. `make lowest` runs these with the lowest declared versions."""

import tomllib
from pathlib import Path

import clarabel
import pytest
from packaging.requirements import Requirement

from tests.fog_bench.commandline import refuses

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DECLARED = {
    requirement.name: requirement.specifier
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for requirement in map(Requirement, group)
}


@pytest.mark.parametrize("command", ["solve", "dataset", "reproduce"])
def test_a_missing_argument_is_named(command, capsys):
    assert "Missing argument" in refuses(capsys, command)


def test_clarabel_can_be_held_to_one_thread():
    assert hasattr(clarabel.DefaultSettings(), "max_threads")


def test_the_ranges_hold_the_tested_versions_and_not_those_that_fail():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    tested = dict(line.lower().replace("_", "-").split("==") for line in lines if not line.startswith("#"))
    assert [name for name, admitted in DECLARED.items() if tested[name] not in admitted] == []
    assert "0.9.0" not in DECLARED["clarabel"] and "0.16.0" not in DECLARED["typer"]
