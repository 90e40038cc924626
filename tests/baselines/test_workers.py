import multiprocessing
import os
import time

import pytest

from baselines import SolverError
from baselines.workers import map_unordered


@pytest.mark.parametrize("how", [{}, {"workers": 3, "threads": True}])
def test_each_result_comes_with_its_index(how):
    assert sorted(map_unordered(abs, [-3, 1, -2], **how)) == [(0, 3), (1, 1), (2, 2)]
    assert list(map_unordered(abs, [], **how)) == []


def test_workers_have_one_thread_and_the_parent_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    before = dict(os.environ)
    assert sorted(map_unordered(os.getenv, ["OMP_NUM_THREADS"] * 2, workers=2)) == [(0, "1"), (1, "1")]
    assert dict(os.environ) == before


def test_an_error_ends_the_work_in_progress():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match="non-negative"):
        list(map_unordered(time.sleep, [3600, -1], workers=2))
    assert set(multiprocessing.active_children()) <= before


def test_a_dead_worker_is_one_clear_error():
    with pytest.raises(SolverError, match="a worker process died"):
        list(map_unordered(os._exit, [1, 1], workers=2))
