import gc
import runpy
import subprocess
import sys
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import fog_env
from fog_env.queueing.live import REMEMBERED_TASKS

ID = "FogOffloadQueue-v0"
DEVICE = {"cpu_max_ghz": 0.01, "energy_coefficient": 0, "power_max_w": 0.1, "circuit_power_w": 0}
# Energy is free, and the link has an SNR of 1. So TASK uploads for 1 s, and then takes the CPU for 2 s.
SYSTEM = {
    "format": 1,
    "model": "queueing",
    "energy_weight": 0,
    "delay_weight": 1,
    "miss_penalty": 1000,
    "cloud": {"cpu_per_task_ghz": 1, "delay_s": 0},
    "nodes": [{"name": "mast", "bandwidth_mhz": 8, "downlink_mbps": 1, "cpu_ghz": 1}],
    "devices": [DEVICE],
}
TASK = {"device": 0, "input_mbit": 8, "output_mbit": 0, "gcycles": 2, "deadline_s": 50, "snr_db": [0]}


def finish_s(controller, arrival_s):
    return controller.decide(TASK | {"arrival_s": arrival_s}).finish_s


def drawn(seed=0, **parameters):
    return fog_env.generate(ID, seed, "validation", **parameters).to_dict()


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        *((name, {}) for name in ("greedy", "random", "local", "nearest", "priced-greedy")),
        ("priced-greedy", {"prices": [1, 0, 1, 0]}),
        ("lookahead", {"futures": 4}),
    ],
)
def test_a_rule_decides_as_it_does_in_the_environment(rule, options):
    system, rng = drawn(preset="outage", tasks=100), np.random.default_rng(0)
    for task in system["tasks"][::3]:
        task["extra_cost"] = [0.1, None, *rng.random(8)]
        task["extra_delay_s"] = [0, *rng.random(9)]
    controller = agents.Controller(rule, system, seed=3, **options)
    solution = baselines.solve(system, rule, seed=3, **options)
    # Only the last tasks may differ, since `lookahead` knows where an episode ends.
    for task, action, allocation in zip(
        system["tasks"][:60], solution.placement, solution.allocation, strict=False
    ):
        decision = controller.decide(task)
        assert (decision.action, decision.allocation) == (action, pytest.approx(allocation))
        assert decision.finish_s == pytest.approx(task["arrival_s"] + allocation["delay_s"])


def test_an_agent_sees_the_environments_observation_but_for_the_end(monkeypatch):
    agent, system, seen = agents.load(ID), drawn(), []
    act = agent.act
    monkeypatch.setattr(agent, "act", lambda *given: seen.append(given[0]) or act(*given))
    controller, env = agents.Controller(agent, system), gym.make(ID, instance=system)
    observation, _ = env.reset()
    for task in system["tasks"]:
        action, observation[1:3] = controller.decide(task).action, (0.5, 1)
        np.testing.assert_allclose(seen[-1], observation, atol=1e-5)
        observation, *_, info = env.step(action)
        assert not info["illegal_action"]


def test_simpy_servers_that_are_exact_cost_what_the_evaluator_says():
    simulate = runpy.run_path(Path(__file__).parents[2] / "examples/simpy_controller.py")["simulate"]
    system = drawn(tasks=150)
    expected = pytest.approx(baselines.solve(system, "priced-greedy").objective)
    assert simulate("priced-greedy", system, error=0) == expected
    assert simulate("priced-greedy", system, error=0, report_every_s=0.3) == expected


def test_a_report_replaces_only_the_backlogs_that_it_has():
    controller = agents.Controller("greedy", SYSTEM)
    assert [finish_s(controller, 10), finish_s(controller, 10)] == pytest.approx([13, 15])
    controller.report(10, 0, cpu_s=0)  # The uplink is still busy until 12.
    assert finish_s(controller, 10) == pytest.approx(15)
    controller.report(11, "mast", uplink_s=0, cpu_s=9)
    assert finish_s(controller, 11) == pytest.approx(22)
    controller.report(11, 0, uplink_s=60)
    assert controller.decide(TASK | {"arrival_s": 12}).place == "drop"


@pytest.mark.parametrize(
    ("backlogs", "expected_s"), [({"cpu_s": 5}, 20), ({"cpu_s": 0}, 17), ({"uplink_s": 4, "cpu_s": 0}, 20)]
)
def test_a_late_report_keeps_the_tasks_that_were_placed_since(backlogs, expected_s):
    controller = agents.Controller("greedy", SYSTEM)
    for arrival_s in (1, 10, 10):
        finish_s(controller, arrival_s)
    controller.report(9, 0, **backlogs)
    assert finish_s(controller, 10) == pytest.approx(expected_s)


def test_devices_that_join_are_served_as_if_they_had_been_there():
    system = drawn(tasks=100)
    controller, indices, actions = agents.Controller("priced-greedy", system | {"devices": []}), {}, []
    for task in system["tasks"]:
        if task["device"] not in indices:
            indices[task["device"]] = controller.add_device(system["devices"][task["device"]])
        actions.append(controller.decide(task | {"device": indices[task["device"]]}).action)
    assert list(indices.values()) == list(range(12))
    assert actions == baselines.solve(system, "priced-greedy").placement


def test_an_agent_takes_a_device_that_joins():
    system, agent = drawn(), agents.load(ID)
    late, whole = (
        agents.Controller(agent, system | {"devices": system["devices"][:-1]}),
        agents.Controller(agent, system),
    )
    assert late.add_device(system["devices"][-1]) == 11
    assert [late.decide(task) for task in system["tasks"]] == [whole.decide(task) for task in system["tasks"]]


def test_bad_input_names_its_field_and_changes_nothing():
    system, agent = drawn(), agents.load(ID)
    tried, spared = agents.Controller(agent, system), agents.Controller(agent, system)
    faults = {
        "device": 12,
        "gcycles": float("nan"),
        "snr_db": [1.0],
        "extra_cost": [None] * 10,
        "extra_delay_s": [0, 1],
        "colour": "red",
    }
    for number, task in enumerate(system["tasks"][:20]):
        for key, value in (faults | {"arrival_s": 0.0 if number else -1}).items():
            with pytest.raises(fog_env.InstanceError, match=f"task.{key}"):
                tried.decide(task | {"arrival_s": 1e6, key: value})
        for key, value in [("node", 4), ("node", "mast"), ("time_s", None), ("cpu_s", -1)]:
            with pytest.raises(fog_env.InstanceError, match=key):
                tried.report(**{"time_s": 1, "node": 0, "uplink_s": 99, key: value})
        with pytest.raises(fog_env.InstanceError, match="power_max_w"):
            tried.add_device(DEVICE | {"power_max_w": 0})
        assert tried.decide(task) == spared.decide(task)


@pytest.mark.parametrize(
    ("policy", "system", "message"),
    [
        ("oracle", SYSTEM, "no rule for a controller; expected one of local"),
        (print, SYSTEM, "an agent or a rule's name"),
        (agents.load("FogOffload-v0"), SYSTEM, "plays FogOffload-v0"),
        ("greedy", SYSTEM | {"model": "network"}, "model: expected 'queueing'"),
        ("greedy", SYSTEM | {"nodes": 3}, "nodes: expected a list"),
        ("greedy", "missing.json", "missing.json"),
    ],
)
def test_an_unfit_policy_or_system_is_refused(policy, system, message):
    with pytest.raises(ValueError, match=message):
        agents.Controller(policy, system)


def test_memory_does_not_grow_with_time():
    controller, sizes = agents.Controller("greedy", SYSTEM), []
    finish_s(controller, 0)
    tracemalloc.start()
    for start in (1, 1 + REMEMBERED_TASKS):
        for number in range(start, start + REMEMBERED_TASKS):
            assert finish_s(controller, 1e9 + 3 * number) == pytest.approx(1e9 + 3 * number + 3, abs=1e-5)
        gc.collect()
        # Python's bounded cache of attribute names keeps some of the strings that numba makes at each call.
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 8 * REMEMBERED_TASKS
    with pytest.raises(fog_env.InstanceError, match="before the last 1000 offloaded tasks"):
        controller.report(1e9, 0, cpu_s=0)


def test_it_reads_a_file_and_imports_no_torch(tmp_path):
    fog_env.generate(ID).save(tmp_path / "system.json")
    code = f"""
import agents, json, sys
path = {str(tmp_path / "system.json")!r}
agents.Controller(agents.load({ID!r}), path).decide(json.load(open(path))["tasks"][0])
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
