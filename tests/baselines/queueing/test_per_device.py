"""Policies for each device, as solvers and in `compare`."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fog_env
from baselines import PerDevice, SolverError, solution
from fog_bench.methods.lookup import find_method
from tests.fog_bench.commandline import succeeds
from tests.support.queueing.samples import task, toy

DROP, NODE = 0, 2
OWN = """
from baselines import PerDevice

def act(observation, info):
    return 2 if info["action_mask"][2] else 1

fresh, stale = PerDevice(act), PerDevice(act, report_interval_s=1)
"""


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "alone.py").write_text(OWN)
    yield
    sys.modules.pop("alone", None)


def cheapest(observation, info):
    return np.where(info["action_mask"], info["layout"].split(observation).pairs[0, :, 1], np.inf).argmin()


@pytest.mark.parametrize("interval_s", [None, 1.0])
def test_it_plays_as_in_pettingzoo(interval_s):
    pytest.importorskip("pettingzoo")
    env = fog_env.parallel_env(report_interval_s=interval_s)
    (seen, infos), late = env.reset(seed=0), 0
    while env.agents:
        actions = {a: cheapest(seen[a]["observation"], infos[a] | {"layout": env.layout}) for a in env.tasks}
        seen, _, _, _, infos = env.step(actions)
        late += sum(info["too_late"] for info in infos.values())
    found = PerDevice(cheapest, interval_s).solve(env.instance)
    assert (found.status, found.placement) == ("feasible", infos["agent_0"]["placement"])
    assert found.work.get("too_late", 0) == late


def test_each_device_is_asked_by_name_and_illegal_actions_are_counted():
    found = PerDevice(lambda _, info: {"agent_0": NODE, "agent_1": 99}[info["agent"]]).solve(toy())
    assert (found.placement, found.work) == ([NODE, DROP, NODE], {"illegal_actions": 1})


def test_the_time_limit_stops_it_even_within_a_step(monkeypatch):
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(solution, "time", clock)

    def slow(observation, info):
        clock.now += 3
        return NODE

    found = PerDevice(slow).solve(toy(), time_limit=2)
    assert (found.placement, found.seconds) == ([NODE, DROP, DROP], 3)


def test_a_mistake_is_named():
    with pytest.raises(fog_env.InstanceError, match="report_interval_s"):
        PerDevice(cheapest, -1)
    with pytest.raises(SolverError, match="expected a function"):
        PerDevice(1.0)
    with pytest.raises(SolverError, match="FogOffload-v0 has no devices that act together"):
        PerDevice(cheapest).solve(fog_env.generate(tasks=2))


def test_compare_refuses_it_in_another_environment():
    with pytest.raises(SolverError, match=r"alone.py:fresh: .* has no devices that act together"):
        find_method("alone.py:fresh", "FogOffloadOnline-v0").load()


def test_compare_shows_it_as_online_with_its_own_reports(capsys):
    """The second task takes 2 s on its device, and 2.3 s at the node, which a stale report hides."""
    instance = toy([task(), task(device=1, arrival_s=0.2, deadline_s=2.0)])
    Path("two.json").write_text(json.dumps(instance.to_dict()))
    printed = succeeds(capsys, "compare", "alone.py:fresh", "alone.py:stale", "--file", "two.json", "--json")
    rows = {
        row["method"]: (row["mean_objective"], row["hindsight"]) for row in json.loads(printed)["summary"]
    }
    assert rows["alone.py:fresh"] == (pytest.approx(1.5 + 2), False)
    assert rows["alone.py:stale"] == (pytest.approx(1.5 + 10), False)
    assert rows["oracle"][1]
