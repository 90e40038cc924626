import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event

from baselines import solution
from fog_env import jit
from fog_env.jit import compiled
from fog_env.network.load import dot
from tests.support.network.toys import toy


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


def test_a_users_own_numba_function_can_call_a_kernel():
    assert numba.njit(lambda: dot((1.0, 2.0, 3.0, 4.0), (1.0, 1.0, 1.0, 1.0)))() == 10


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
