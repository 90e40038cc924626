"""The `graph` model against a hand calculation, and against a simulation that shares no code with it."""

import math
import re
from collections import defaultdict
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
import simpy

import fog_env
from fog_env.graph.instance import MAX_TASKS
from tests.support.graph.samples import ID, awkward, diamond


def places_of(data):
    device = data["device"] | {"uplink_mbps": math.inf, "downlink_mbps": math.inf}
    return [device, *data["nodes"], *filter(None, [data.get("cloud")])]


def order_of(data):
    @cache
    def rank(index):
        work, sent, returned = (data["tasks"][index][key] for key in ("gcycles", "input_mbit", "output_mbit"))
        alone = min(
            sent / at["uplink_mbps"] + work / at["cpu_ghz"] + returned / at["downlink_mbps"]
            for at in places_of(data)
        )
        return alone + max((rank(edge["to"]) for edge in data["edges"] if edge["from"] == index), default=0)

    order = []
    while waiting := [index for index in range(len(data["tasks"])) if index not in order]:
        blocked = {edge["to"] for edge in data["edges"] if edge["from"] in waiting}
        order.append(max((index for index in waiting if index not in blocked), key=rank))
    return order


def link_mbps(data, source, target):
    places, cloud = places_of(data), len(data["nodes"]) + 1
    if source == target:
        return math.inf
    if cloud in (source, target):
        return places[cloud]["uplink_mbps" if target == cloud else "downlink_mbps"]
    if 0 in (source, target):
        return places[target]["uplink_mbps"] if target else places[source]["downlink_mbps"]
    return data["backhaul_mbps"]


def simulate(data, placement):
    """When each task is done, and the device's energy. Every task books its servers at time 0, in order."""
    clock, places, device = simpy.Environment(), places_of(data), data["device"]
    servers = defaultdict(lambda: simpy.Resource(clock))
    sent, ran, done = (defaultdict(clock.event) for _ in range(3))
    joules = []

    def arrival(edge):
        source, target = placement[edge["from"]], placement[edge["to"]]
        yield ran[edge["from"]]
        if source:
            seconds = edge["mbit"] / link_mbps(data, source, target)
            joules.append(device["receive_w"] * seconds * (target == 0))
            yield clock.timeout(seconds)

    def life(index, task, place, edges):
        mbit = task["input_mbit"] + sum(edge["mbit"] for edge in edges if placement[edge["from"]] == 0)
        radio = servers["radio"].request() if place and mbit else None
        processor = servers[place if place <= len(data["nodes"]) else ("cloud", index)].request()
        arrivals = [clock.process(arrival(edge)) for edge in edges]
        yield clock.all_of([(sent if place else done)[edge["from"]] for edge in edges])
        if radio:
            yield radio
            if not edges and data["entry_uploads_overlap"]:
                servers["radio"].release(radio)
            yield clock.timeout(upload_s := mbit / places[place]["uplink_mbps"])
            servers["radio"].release(radio)
            joules.append(device["transmit_w"] * upload_s)
        if place:
            sent[index].succeed()
        yield clock.all_of([processor, *arrivals])
        yield clock.timeout(run_s := task["gcycles"] / places[place]["cpu_ghz"])
        processor.resource.release(processor)
        ran[index].succeed()
        if not place:
            sent[index].succeed()
        yield clock.timeout(download_s := task["output_mbit"] / places[place]["downlink_mbps"])
        joules.append(device["receive_w"] * download_s if place else device["compute_w"] * run_s)
        done[index].succeed(clock.now)

    for index in order_of(data):
        edges = [edge for edge in data["edges"] if edge["to"] == index]
        clock.process(life(index, data["tasks"][index], placement[index], edges))
    clock.run()
    return [done[index].value for index in range(len(placement))], sum(joules)


def test_a_diamond_by_hand():
    """Task 1 waits 2 s for its data and runs on the device. Its own data then takes 1 s to upload."""
    instance = fog_env.load_instance(diamond())
    score = instance.evaluate([1, 0, 1, 1])
    assert instance.order.tolist() == [0, 2, 1, 3]
    assert [entry["delay_s"] for entry in score.allocation] == [2, 8, 4, 11]
    assert [entry["energy_j"] for entry in score.allocation] == [2, 4 + 6, 0, 2 + 3]
    assert (score.objective, score.metrics) == (11 + 0.5 * 17, {"makespan_s": 11, "energy_j": 17})
    assert dict(score.loads) == pytest.approx({"radio": 2 / 11, "device": 4 / 11, "fog-1": 4 / 11})


def test_simpy_gets_the_same_times_and_energy_as_the_evaluator_and_the_environment():
    for seed in range(150):
        data = awkward(seed, 12 if seed % 10 else 40) if seed % 7 else fog_env.generate(ID, seed).to_dict()
        env, rng = gym.make(ID, instance=data).unwrapped, np.random.default_rng(seed)
        (_, info), order, ended = env.reset(), [], False
        while not ended:
            order.append(info["task"])
            action, costs = rng.integers(env.action_space.n), env.action_costs()
            observation, reward, ended, _, info = env.step(action)
            assert observation in env.observation_space
            assert -reward == pytest.approx(costs[action], rel=1e-9, abs=1e-9 * abs(env.episode_return))
        times_s, energy_j = simulate(data, info["placement"])
        objective = data["delay_weight"] * max(times_s) + data["energy_weight"] * energy_j
        score = env.evaluation()
        assert order == order_of(data)
        assert [entry["delay_s"] for entry in score.allocation] == pytest.approx(times_s, rel=1e-12, abs=0)
        assert (score.objective, info["objective"]) == pytest.approx((objective,) * 2, rel=1e-9, abs=0)


def test_the_observation_does_not_depend_on_the_units():
    data = fog_env.generate(ID).to_dict()
    larger = data | {
        "tasks": [{key: 1000 * size for key, size in task.items()} for task in data["tasks"]],
        "edges": [edge | {"mbit": 1000 * edge["mbit"]} for edge in data["edges"]],
    }
    one, other = (gym.make(ID, instance=each).reset()[0] for each in (data, larger))
    np.testing.assert_allclose(other - one, [3] + [0] * (len(one) - 1), atol=1e-5)


@pytest.mark.parametrize("preset", ["default", "mrlco"])
def test_a_drawn_episode_plays_the_instance_that_it_reports_whatever_came_before(preset):
    def observations(env):
        return [env.reset()[0], *(env.step(task % 2)[0] for task in range(50))]

    drawn = gym.make(ID, preset=preset, tasks=50)
    drawn.reset(seed=1)
    _, second = observations(drawn), observations(drawn)
    np.testing.assert_array_equal(observations(gym.make(ID, instance=drawn.unwrapped.instance)), second)


def test_only_entry_tasks_have_input_and_only_exit_tasks_have_output():
    for seed in range(20):
        data = fog_env.generate(ID, seed).to_dict()
        parents, children = ({edge[end] for edge in data["edges"]} for end in ("from", "to"))
        for index, task in enumerate(data["tasks"]):
            assert (10 <= task["input_mbit"] <= 40) if index not in children else task["input_mbit"] == 0
            assert (1 <= task["output_mbit"] <= 8) if index not in parents else task["output_mbit"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edges": [{"from": 0, "to": 1}, {"from": 1, "to": 0}]}, "form a cycle: 1 -> 0 -> 1"),
        ({"edges": [{"from": 2, "to": 2}]}, "form a cycle: 2 -> 2"),
        ({"edges": [{"from": 0, "to": 4}]}, "edges[0].to: expected a task's index, from 0 to 3"),
        ({"edges": [{"from": 0, "to": 1}] * 2}, "edges[1]: joins the same two tasks as edges[0]"),
        ({"nodes": diamond()["nodes"] * 2}, "backhaul_mbps: this key is required"),
        ({"tasks": diamond()["tasks"] * MAX_TASKS}, f"tasks: expected 1 to {MAX_TASKS} entries"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(fog_env.InstanceError, match=re.escape(message)):
        fog_env.load_instance(diamond(**changes))
