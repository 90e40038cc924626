"""An upgrade never runs the kernels that it replaced."""

import errno
import importlib
import pkgutil
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.dispatcher import Dispatcher

import fog_env

HEAD = "from fog_env.jit import compiled\n"
CALLER = f"""{HEAD}from fog_env.callee import base
from solver.constants import FACTOR

@compiled
def total(): return base() * FACTOR

print(total(), len(total.stats.cache_hits))
"""


def test_an_edit_in_any_file_or_a_damaged_cache_compiles_a_caller_again(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for package in ("fog_env", "solver"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    source = Path(fog_env.__file__).parent
    shutil.copytree(source / "jit", tmp_path / "fog_env/jit", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source / "fields.py", tmp_path / "fog_env")
    (tmp_path / "solver/caller.py").write_text(CALLER)

    def result_and_hits(base, factor):
        (tmp_path / "fog_env/callee.py").write_text(f"{HEAD}@compiled\ndef base(): return {base}\n")
        (tmp_path / "solver/constants.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-B", "-c", "import solver.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert result_and_hits(2, 3) == ["6", "0"]
    assert result_and_hits(2, 3) == ["6", "1"]
    assert result_and_hits(5, 3) == ["15", "0"]
    assert result_and_hits(5, 7) == ["35", "0"]
    assert sorted(path.suffix for path in tmp_path.rglob("caller.*.nb?")) == [".nbc", ".nbi"]
    for suffix, kept in ((".nbi", 0), (".nbi", 40), (".nbc", 0)):  # what a power cut can leave
        (damaged,) = tmp_path.rglob(f"caller.*{suffix}")
        damaged.write_bytes(damaged.read_bytes()[:kept])
        assert result_and_hits(5, 7) == ["35", "0"]
        assert result_and_hits(5, 7) == ["35", "1"]


def test_kernels_run_uncached_when_numba_has_moved_its_cache_classes():
    program = (
        "import numba.core.caching as caching; del caching.CompileResultCacheImpl\n"
        "import fog_env.jit, numpy; print(fog_env.jit.positions_above_zero(numpy.array([0, 2])))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[1]"


def test_with_numba_switched_off_each_id_runs_or_names_the_switch(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    program = """
import baselines, fog_env
for env_id in fog_env.registry.ENVIRONMENTS:
    try:
        print(baselines.solve(fog_env.generate(env_id), "greedy").status)
    except fog_env.InstanceError as error:
        print(error)
"""
    lines = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert set(lines) == {"feasible", "this model needs numba's compiler: unset NUMBA_DISABLE_JIT"}


def test_a_kernel_runs_when_its_cache_is_on_a_full_disk(tmp_path, monkeypatch):
    attempts = []

    def full(*arguments):
        attempts.append(arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    (tmp_path / "kernel.py").write_text(f"{HEAD}@compiled\ndef double(x): return 2 * x\n")
    assert runpy.run_path(str(tmp_path / "kernel.py"))["double"](21) == 42 and attempts


@pytest.mark.parametrize("package", ["fog_env", "baselines", "agents"])
def test_kernels_call_only_into_the_packages_that_key_them(package):
    for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        names = vars(importlib.import_module(found.name))
        for kernel in (value for value in names.values() if isinstance(value, Dispatcher)):
            called = [kernel.py_func.__globals__.get(name) for name in kernel.py_func.__code__.co_names]
            homes = {
                callee.__module__.partition(".")[0] for callee in called if isinstance(callee, Dispatcher)
            }
            assert homes <= {"fog_env", kernel.__module__.partition(".")[0]}, kernel
