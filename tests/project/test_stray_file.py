"""Tang and Wong's simulator is a file named `fog_env.py`, which hides our package."""

import os
import subprocess
import sys
from importlib.machinery import PathFinder
from pathlib import Path

import pytest

import fog_env
from fog_env.custom.code import load_object
from tests.fog_bench.commandline import refuses

ROOT = Path(__file__).parents[2]


@pytest.fixture
def stray(tmp_path):
    (tmp_path / "fog_env.py").write_text("raise SystemExit('the stray file was run')\n")
    return tmp_path / "fog_env.py"


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (("-c", "import baselines"), 1),
        (("-c", "import agents"), 1),
        (("-c", "import fog_bench"), 1),
        (("-m", "fog_bench", "presets"), 2),
        ((ROOT / "train.py",), 2),
    ],
)
def test_each_way_in_names_the_file(arguments, status, stray):
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=stray.parent, env=settings
    )
    assert done.returncode == status and ("Traceback" in done.stderr) == (status == 1)
    assert done.stderr.endswith(f"{stray} hides fog-offload's package fog_env: rename that file\n")


def test_the_command_refuses_although_it_has_our_package(stray, monkeypatch, capsys):
    monkeypatch.chdir(stray.parent)
    assert f"{stray} hides" in refuses(capsys, "compare", "greedy", "--workers", "2")


def test_workers_still_find_our_package_after_the_files_neighbour_is_loaded(stray, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (stray.parent / "beside_a_stray.py").write_text("answer = 42\n")
    assert load_object(f"{stray.parent / 'beside_a_stray.py'}:answer") == 42
    assert str(stray.parent) in sys.path
    assert PathFinder.find_spec("fog_env").origin == fog_env.__file__
