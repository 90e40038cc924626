import copy
import gc
import pickle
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
from fog_env.queueing.reports import REMEMBERED_TASKS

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
RULES = (
    *("greedy", "random", "local", "nearest", "priced-greedy", "lookahead", "lyapunov"),
    *("all-local", "all-edge", "all-cloud", "round-robin"),
)


def finish_s(controller, arrival_s):
    return controller.decide(TASK | {"arrival_s": arrival_s}).finish_s


def drawn(seed=0, **parameters):
    return fog_env.generate(ID, seed, "validation", **parameters).to_dict()


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        *((name, {}) for name in RULES if name != "lookahead"),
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


@pytest.mark.parametrize("task_between", [False, True])
def test_a_report_is_ignored_for_a_server_that_has_a_newer_one(task_between):
    controller = agents.Controller("greedy", SYSTEM)
    controller.report(9, 0, cpu_s=11)
    if task_between:
        assert controller.decide(TASK | {"arrival_s": 9.5, "snr_db": [None]}).place == "drop"
    controller.report(8, 0, uplink_s=5, cpu_s=0)
    decision = controller.decide(TASK | {"arrival_s": 10})
    assert (decision.allocation["wait_s"], decision.finish_s) == pytest.approx((3, 22))


@pytest.mark.parametrize("ahead_s", [10.5, 40, 1e9])
@pytest.mark.parametrize(("cpu_s", "expected_s"), [(0, 13), (4, 16)])
def test_a_report_that_is_dated_ahead_counts_only_its_backlog(ahead_s, cpu_s, expected_s):
    controller = agents.Controller("greedy", SYSTEM)
    controller.report(ahead_s, 0, uplink_s=0, cpu_s=cpu_s)
    assert [finish_s(controller, 10), finish_s(controller, 10)] == pytest.approx([expected_s, expected_s + 2])


@pytest.mark.parametrize("task_between", [False, True])
@pytest.mark.parametrize("time_s", [4, 9, 10])
def test_a_report_that_is_dated_ahead_shuts_out_no_later_one(task_between, time_s):
    controller = agents.Controller("greedy", SYSTEM)
    controller.report(1e6, 0, uplink_s=0, cpu_s=0)
    if task_between:
        assert controller.decide(TASK | {"arrival_s": 5, "snr_db": [None]}).place == "drop"
    controller.report(time_s, 0, cpu_s=20 - time_s)
    assert finish_s(controller, 10) == pytest.approx(22)


def test_a_policy_is_told_what_it_is_told_in_a_comparison():
    system, seen = drawn(preset="outage", tasks=40), []

    def policy(observation, info):
        seen.append(info)
        assert np.array_equal(info["layout"].mask(observation), info["action_mask"])
        return np.int64(info["task"] % 12 - 1)  # Some of these are illegal, and some are no action at all.

    controller = agents.Controller(policy, system)
    actions = [controller.decide(task).action for task in system["tasks"]]
    assert actions == baselines.solve_with_policy(system, policy).placement
    assert {info["illegal_action"] for info in seen[1:40]} == {False, True}
    for live, compared in zip(seen[:40], seen[40:], strict=True):
        assert live.keys() == compared.keys()
        for key, value in compared.items():
            assert live[key] == (value if key in ("current_task", "layout") else pytest.approx(value))


def test_a_policy_that_fails_leaves_the_controller_as_it_was():
    system, answers = drawn(tasks=20), []

    def policy(observation, info):
        answers.append((observation, info["task"]))
        if info["time_s"] > 1e5:
            return 1.5 if info["task"] % 2 else 1 / 0
        return np.flatnonzero(info["action_mask"])[-1]

    tried, spared = agents.Controller(policy, system), agents.Controller(policy, system)
    for task in system["tasks"]:
        for controller in (tried, spared):
            controller.report(task["arrival_s"] + 0.5, 3, uplink_s=0.1, backhaul_s=0.3)
        with pytest.raises((ZeroDivisionError, fog_env.InstanceError)):
            tried.decide(task | {"arrival_s": 1e6, "device": 0})
        assert tried.decide(task) == spared.decide(task)
        np.testing.assert_equal(answers[-1], answers[-2])


class TakingTurns:
    """A policy with memory, which exists only once `reset` has been called."""

    def reset(self):
        self.turn = 0

    def __call__(self, observation, info):
        self.turn += 1
        legal = np.flatnonzero(info["action_mask"])
        return legal[self.turn % len(legal)]


def policy_called(name):
    rng = np.random.default_rng(0)
    others = {
        "agent": agents.load(ID),
        "object": TakingTurns(),
        "lambda": lambda _, info: rng.choice(np.flatnonzero(info["action_mask"])),
    }
    return others.get(name, name)


def drive(controller, tasks):
    """Decide for each task. A report follows each, dated late or ahead."""
    decisions = []
    for number, task in enumerate(tasks):
        decisions.append(controller.decide(task))
        controller.report(max(task["arrival_s"] + number % 3 - 1, 0), number % 4, uplink_s=0.1, cpu_s=0.4)
    return decisions


@pytest.mark.parametrize("name", ["agent", "object", *RULES])
def test_reset_recovers_from_a_mistyped_arrival(name):
    system = drawn(tasks=30)
    *devices, joining = system["devices"]
    controller = agents.Controller(policy_called(name), system | {"devices": devices})
    controller.add_device(joining)
    expected = drive(controller, system["tasks"])
    drive(controller, [system["tasks"][0] | {"arrival_s": 1e9}])
    with pytest.raises(fog_env.InstanceError, match=r"task.arrival_s"):
        controller.decide(system["tasks"][0])
    controller.reset()
    assert drive(controller, system["tasks"]) == expected


@pytest.mark.parametrize("name", ["agent", "object", "lambda", *RULES])
def test_a_copy_goes_on_as_the_original_does(name):
    system = drawn(tasks=50)
    controller = agents.Controller(policy_called(name), system, seed=1)
    drive(controller, system["tasks"][:19])
    copies = pickle.loads(pickle.dumps(controller)), copy.deepcopy(controller)

    def go_on(each):
        decisions = drive(each, system["tasks"][19:])
        newcomer = {"device": each.add_device(system["devices"][0])}
        each.reset()
        return decisions + drive(each, [task | newcomer for task in system["tasks"][:5]])

    assert go_on(controller) == go_on(copies[0]) == go_on(copies[1])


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
        ("oracle", SYSTEM, "no rule for a controller; expected one of .*greedy"),
        (3, SYSTEM, "a rule's name or a function of"),
        (lambda instance: [0], SYSTEM, r"a function of \(observation, info\)"),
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
    controller.report(1e9 + 7000, 0, cpu_s=5)
    controller.report(1e9, 0, cpu_s=0)  # Now that the server has a newer report, this one is just ignored.
    assert finish_s(controller, 1e9 + 7000) == pytest.approx(1e9 + 7007, abs=1e-5)


def test_another_process_reads_a_file_and_a_pickle_and_imports_no_torch(tmp_path):
    instance = fog_env.generate(ID)
    instance.save(tmp_path / "system.json")
    tasks, names = instance.to_dict()["tasks"], ("agent", "lambda", "random", "priced-greedy", "round-robin")
    controllers = [agents.Controller(policy_called(name), instance) for name in names]
    for controller in controllers:
        drive(controller, tasks[:20])
    stored = pickle.dumps(controllers)
    expected = [[controller.decide(task) for task in tasks[20:]] for controller in controllers]
    (tmp_path / "stored.pickle").write_bytes(pickle.dumps((stored, expected)))
    code = f"""
import agents, json, pickle, sys
path = {str(tmp_path / "system.json")!r}
tasks = json.load(open(path))["tasks"]
agents.Controller(agents.load({ID!r}), path).decide(tasks[0])
stored, expected = pickle.load(open({str(tmp_path / "stored.pickle")!r}, "rb"))
assert [[controller.decide(task) for task in tasks[20:]] for controller in pickle.loads(stored)] == expected
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
