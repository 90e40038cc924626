import itertools
from types import SimpleNamespace

import pytest

from baselines import solution

_TICK_S = 3600  # HiGHS and Clarabel count real seconds, so they get either none or plenty


@pytest.fixture
def ticks(monkeypatch):
    """Solvers get a clock that ticks whenever they read it. `ticks(n)` is the time limit of n readings."""
    monkeypatch.setattr(solution, "time", SimpleNamespace(perf_counter=itertools.count(0, _TICK_S).__next__))
    for event in ("on_start", "on_end"):  # whether a kernel is compiled yet must not move the clock
        monkeypatch.setattr(solution._CompileTimer, event, lambda *_: None)
    return lambda count: count * _TICK_S
