import gc
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event

from baselines import solution
from fog_env import compiler, jit
from fog_env.jit import compiled
from fog_env.network.load import dot
from tests.network.toys import toy


def test_a_kernel_runs_where_it_cannot_be_cached():
    names = {}
    exec("def double(x): return 2 * x", names)  # it has no file to cache beside
    assert compiled(names["double"])(21) == 42


def test_compiling_counts_toward_neither_the_seconds_nor_the_limit(monkeypatch):
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(solution, "time", clock)

    def solver(instance, job):
        clock.now += 1
        with event.trigger_event("numba:compiler_lock"), event.trigger_event("numba:compiler_lock"):
            clock.now += 100
        return solution.Answer(None if job.expired else [0, 0, 0])

    result = solution.run(solver, toy(), time_limit=2)
    assert (result.status, result.seconds) == ("feasible", 1)


def kernels_from(source):
    names = {"compiled": compiled, "np": np}
    exec(source, names)
    return SimpleNamespace(**names)


NESTED = """
@compiled
def scaled(values, factor):
    if factor < 0:
        raise ValueError("negative")
    print(factor)
    return values[0] * factor

@compiled
def both(values, factor):
    return scaled(values, 1) + scaled(values, 2) + scaled(values, factor=factor)
"""


def compiled_during(action):
    with event.install_recorder("numba:compile") as recorder:
        action()
    return [happened.data["dispatcher"].__name__ for _, happened in recorder.buffer if happened.is_start]


def test_a_callee_is_compiled_once_for_all_constants_and_still_prints_and_raises(capsys):
    kernels = kernels_from(NESTED)
    assert compiled_during(lambda: kernels.both(np.ones(1), 4)) == ["both", "scaled"]
    assert capsys.readouterr().out.split() == ["1", "2", "4"]
    assert (kernels.both(np.ones(1), 4), kernels.scaled(np.ones(1), 3)) == (7, 3)
    with pytest.raises(ValueError, match="negative"):
        kernels.both(np.ones(1), -1)
    assert gc.isenabled()


def test_a_users_own_numba_function_can_call_a_kernel():
    assert numba.njit(lambda: dot((1.0, 2.0, 3.0, 4.0), (1.0, 1.0, 1.0, 1.0)))() == 10


def test_a_recursive_kernel_runs():
    kernels = kernels_from("@compiled\ndef total(n):\n if n == 0: return 0\n return n + total(n - 1)")
    assert kernels.total(4) == 10


def test_a_later_numba_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr(compiler, "NEWEST_NUMBA", (0, 1))
    double = kernels_from("@compiled\ndef double(x): return 2 * x").double
    assert not isinstance(double, compiler.Kernel) and double(21) == 42


@pytest.mark.parametrize(("terminal", "notices"), [(True, 1), (False, 0)])
def test_the_wait_is_explained_once_and_only_on_a_terminal(terminal, notices, monkeypatch, capsys):
    monkeypatch.setattr(jit._notice, "given", False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    numba.njit(lambda: 0)()
    assert capsys.readouterr() == ("", "")
    double = kernels_from("@compiled\ndef double(x): return 2 * x").double
    double(1), double(1.0)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("Compiling")) == ("", notices)
