from types import SimpleNamespace

from numba.core import event

from baselines import solution
from fog_env.jit import compiled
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
