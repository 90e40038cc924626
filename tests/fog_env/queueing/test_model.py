"""The file format, the evaluator and the generator."""

import re
from collections import defaultdict

import gymnasium as gym
import jsonschema
import numpy as np
import pytest
import simpy
from scipy.special import lambertw

import baselines
import fog_env
from fog_env.queueing.efficiency import best_efficiency
from fog_env.queueing.instance import QueueInstance
from tests.support.queueing.equations import best_pace, in_order_of_service, route
from tests.support.queueing.samples import ID, awkward_data, task, toy, toy_data


def test_the_toy_by_hand():
    # The second task waits 1 s for the uplink. The third waits 1.5 s for it, and its forward ends too late.
    score = toy().evaluate([2, 3, 1])
    assert [entry["delay_s"] for entry in score.allocation] == pytest.approx([1.5, 3.3, 2.0])
    assert [entry["energy_j"] for entry in score.allocation] == pytest.approx([0.7, 0.7, 2.0])
    assert score.violations == ("task 1 misses its deadline at cloud via mast",)
    score = toy().evaluate([2, 2, 0])
    assert (score.objective, score.penalty, score.missed) == (pytest.approx(1.5 + 2.5 + 20), 20, 1)
    expected = {"energy_j": 1.4, "dropped_share": 1 / 3, "mean_delay_s": 2.0, "p95_delay_s": 2.45}
    assert score.metrics == pytest.approx(expected)
    assert dict(score.loads) == pytest.approx({"mast uplink": 0.8, "mast CPU": 0.4, "mast backhaul": 0})


def test_a_drop_under_hard_deadlines_and_a_node_out_of_reach_are_violations():
    assert "deadlines are hard" in toy(miss_penalty=None).evaluate([2, 2, 0]).violations[0]
    assert "out of reach" in toy([task(snr_db=[None])]).evaluate([2]).violations[0]


def test_a_solver_may_not_bring_its_own_allocation():
    instance = toy(energy_weight=1.0)
    own = instance.evaluate([2, 0, 1]).allocation
    assert not instance.evaluate([2, 0, 1], own).violations
    assert "of its own" in instance.evaluate([2, 0, 1], [own[0] | {"power_w": 0.01}, *own[1:]]).violations[0]


def test_a_deadline_holds_to_a_relative_billionth():
    for deadline_s, legal in ((1.5 * (1 - 0.9e-9), True), (1.5 * (1 - 1.1e-9), False)):
        instance = toy([task(deadline_s=deadline_s)])
        assert gym.make(ID, instance=instance).reset()[1]["action_mask"][2] == legal
        assert bool(instance.evaluate([2]).violations) != legal


def test_the_best_efficiency_is_lamberts():
    worths = np.geomspace(1e-5, 1e120, 400)
    expected = 1 + lambertw((worths - 1) / np.e).real
    assert [best_efficiency(worth) for worth in worths] == pytest.approx(expected, rel=1e-9)
    assert [best_efficiency(worth) for worth in (0.0, 2e-20)] == pytest.approx([0, 2e-10], rel=1e-9, abs=0)


def simulate(data, placement, allocation):
    """Each served task's delay and energy, from SimPy's queues and the paces that `allocation` states."""
    clock, results = simpy.Environment(), {}
    servers = defaultdict(lambda: simpy.Resource(clock))

    def life(index, task, way):
        yield clock.timeout(task["arrival_s"])
        device, entry = data["devices"][task["device"]], allocation[index]
        if placement[index] == 1:
            seconds = task["gcycles"] and task["gcycles"] / entry["cpu_ghz"]
            joules = device["energy_coefficient"] * (1e9 * entry["cpu_ghz"]) ** 2 * 1e9 * task["gcycles"]
            assert entry["cpu_ghz"] <= device["cpu_max_ghz"] * (1 + 1e-9)
        else:
            node = way.first[1]
            snr = 10 ** (task["snr_db"][node] / 10) * entry["power_w"] / device["power_max_w"]
            mbps = data["nodes"][node]["bandwidth_mhz"] * np.log2(1 + snr)
            seconds = task["input_mbit"] and task["input_mbit"] / mbps
            joules = (entry["power_w"] + device["circuit_power_w"]) * seconds
            assert entry["power_w"] <= device["power_max_w"] * (1 + 1e-9)
        for server, held_s in ((way.first, seconds), (way.second, way.second_s)):
            if server:
                with servers[server].request() as turn:
                    yield turn
                    yield clock.timeout(held_s)
        yield clock.timeout(way.tail_s)
        results[index] = clock.now - task["arrival_s"], joules

    for index, entry in in_order_of_service(data):
        if placement[index]:
            clock.process(life(index, entry, route(data, entry, placement[index])))
    clock.run()
    return results


@pytest.mark.parametrize("seed", range(20))
def test_simpy_gets_the_same_finish_times_and_energies(seed):
    data = awkward_data(seed, 40) if seed % 4 else fog_env.generate(ID, seed, "train", "outage").to_dict()
    for solver in ("random", "priced-greedy"):
        solution = baselines.solve(data, solver, seed=seed)
        results = simulate(data, solution.placement, solution.allocation)
        assert len(results) == np.count_nonzero(solution.placement) > 0
        for index, result in results.items():
            entry = solution.allocation[index]
            assert (entry["delay_s"], entry["energy_j"]) == pytest.approx(result, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_each_actions_legality_and_cost_match_a_numerical_search(seed):
    data, rng, free = awkward_data(seed, 15), np.random.default_rng(seed), defaultdict(float)
    env = gym.make(ID, instance=data).unwrapped
    _, info = env.reset()
    for index, entry in in_order_of_service(data):
        assert info["task"] == index
        now_s, costs, paces = entry["arrival_s"], [env.instance.miss_penalty * entry["priority"]], {}
        for action in range(1, env.action_space.n):
            if way := route(data, entry, action):
                waits = [max(free[server] - now_s, 0) if server else 0 for server in way[:2]]
                paces[action] = way, waits, best_pace(data, entry, way, *waits)
            costs.append(paces[action][2][0] if way and paces[action][2] else np.inf)
        assert env.action_costs() == pytest.approx(costs, rel=1e-6, abs=1e-12)
        assert info["action_mask"].tolist() == np.isfinite(costs).tolist()
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        _, reward, _, _, info = env.step(action)
        assert -reward == pytest.approx(costs[action], rel=1e-6, abs=1e-12)
        if action:
            way, waits, (_, active_s) = paces[action]
            free[way.first] = now_s + waits[0] + active_s
            free[way.second] = max(free[way.first], now_s + waits[1]) + way.second_s


def test_epoch_times_change_nothing():
    data = awkward_data(0, 30)
    later = data | {"tasks": [entry | {"arrival_s": entry["arrival_s"] + 1.7e9} for entry in data["tasks"]]}
    assert baselines.solve(later, "lookahead").objective == baselines.solve(data, "lookahead").objective


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"tasks": [task(device=2)]}, "tasks[0].device"),
        ({"tasks": [task(), task(snr_db=[1, 2])]}, "tasks[1].snr_db"),
        ({"tasks": [task(snr_db=[float("nan")])]}, "tasks[0].snr_db[0]"),
        ({"tasks": [task(arrival_s=-1)]}, "tasks[0].arrival_s"),
        ({"tasks": [task(deadline_s=0)]}, "tasks[0].deadline_s"),
        ({"tasks": [task(priority=-1)]}, "tasks[0].priority"),
        ({"tasks": [task(position_m=[1])]}, "tasks[0].position_m"),
        ({"tasks": []}, "tasks"),
        ({"tasks": [task()] * 20_001}, "tasks"),
        ({"delay_weight": "1"}, "delay_weight"),
        ({"cloud": {"delay_s": 0}}, "cloud.cpu_per_task_ghz"),
        ({"devices": [{"cpu_ghz": 1}]}, "devices[0].cpu_ghz"),
    ],
)
def test_a_bad_instance_names_its_field(changes, field):
    with pytest.raises(fog_env.InstanceError, match=f"^{re.escape(field)}:"):
        fog_env.load_instance(toy_data() | changes)


def test_drawn_instances_fit_the_schema_and_a_longer_one_begins_as_a_shorter():
    short, long = (fog_env.generate(ID, 3, preset=preset).to_dict() for preset in ("default", "long"))
    jsonschema.validate(short, QueueInstance.FIELDS.schema())
    assert long | {"tasks": long["tasks"][:60]} == short


def gaps_and_sizes(preset):
    tasks = fog_env.generate(ID, 0, "train", preset, tasks=6000, period_s=2).system.tasks
    own = [tasks[tasks["device"] == device] for device in range(12)]
    gaps = np.concatenate([np.diff(each["arrival_s"]) for each in own])
    return gaps, max(each["input_mbit"].max() / each["input_mbit"].min() for each in own)


def test_only_the_default_has_a_pattern():
    (periodic, steady), (random, varied) = gaps_and_sizes("default"), gaps_and_sizes("poisson")
    assert (periodic.mean(), random.mean(), random.std()) == pytest.approx((2.5, 2.5, 2.5), rel=0.06)
    assert np.mean(np.abs(periodic - 2) < 0.55) == pytest.approx(0.95, abs=0.01)
    assert steady <= 1.2 / 0.8 < 9 < varied


def test_links_follow_the_path_loss_with_correlated_shadowing():
    system = fog_env.generate(ID, 0, "train", tasks=4000, devices=1, snr_min_db=-200, snr_max_db=200).system
    tasks, nodes = system.tasks, system.nodes
    metres = np.hypot(tasks["x_m"][:, None] - nodes["x_m"], tasks["y_m"][:, None] - nodes["y_m"])
    shadows = system.snr_db - 119 + 128.1 + 37.6 * np.log10(np.maximum(metres, 10) / 1000)
    assert (shadows.mean(), shadows.std()) == pytest.approx((0, 4), abs=0.25)
    assert np.corrcoef(shadows[1:].ravel(), shadows[:-1].ravel())[0, 1] == pytest.approx(0.8, abs=0.02)
    assert 0 <= tasks["x_m"].min() < 50 < 450 < tasks["x_m"].max() <= 500


def test_a_node_is_down_a_tenth_of_the_time_in_spells_of_five_seconds():
    system = fog_env.generate(ID, 0, "train", "outage", tasks=20_000, fog_nodes=9, snr_min_db=-200).system
    down = np.isinf(system.snr_db)
    spells = np.count_nonzero(down[1:] & ~down[:-1])
    assert down.mean() == pytest.approx(0.1, abs=0.012)
    assert down.mean() * 9 * system.tasks["arrival_s"][-1] / spells == pytest.approx(5, rel=0.15)
