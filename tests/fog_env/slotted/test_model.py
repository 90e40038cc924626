import inspect
import math
import re
import shutil

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines.policies import following, transitions
from fog_env.registry import load_env
from fog_env.slotted import Slotted
from tests.support import cases
from tests.support.slotted.simulator import ID, file_with, odd_file, simulate


def episode(content, placement):
    """Each task's observation in blocks, each reward, and the last `info`."""
    env = gym.make(content["model"], instance=fog_env.load_instance(content))
    start = env.reset()
    steps = list(transitions(env, following(placement), start))
    observations = np.array([start[0], *(step.observation for step in steps[:-1])])
    return env.unwrapped.layout.split(observations), [step.reward for step in steps], steps[-1].info


@pytest.mark.parametrize("case", [*cases("slotted-small"), *cases("slotted-large")])
def test_each_task_costs_its_independently_computed_delay(case):
    delays, deadline = np.array(case["replay"]["delays"]), case["instance"]["data"]["deadline_slots"]
    _, rewards, info = episode(case["instance"], case["replay"]["placement"])
    assert info["task_costs"] == np.where(delays, delays, 2 * deadline).tolist()
    assert -sum(rewards) == info["objective"] == sum(info["task_costs"])
    expected = {"dropped_share": np.mean(delays == 0), "mean_delay_slots": delays[delays > 0].mean()}
    assert info["metrics"] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(60))
def test_costs_and_observed_loads_are_those_of_a_second_simulator(seed):
    content = odd_file(seed, 40)
    data, nodes = content["data"], content["data"]["nodes"]
    placement = np.random.default_rng(seed).integers(nodes + 1, size=40).tolist()
    costs, loads = simulate(data, placement)
    blocks, rewards, info = episode(content, placement)
    assert info["task_costs"] == costs and -sum(rewards) == sum(costs)
    padded = np.concatenate([np.zeros((10, nodes)), loads])
    for status, slot in zip(blocks.status, np.nonzero(data["arrivals_mbit"])[0], strict=True):
        assert 10 * status[5 + nodes : -2] == pytest.approx(padded[slot : slot + 10][::-1].ravel())


def test_a_device_sees_its_size_both_waits_and_its_backlogs():
    # The processor does 1 Mbit in a slot, the uplink 1.4, and a node 2. So the first upload takes two slots.
    content = file_with([[2.8], [4], [1.4], [3]], device_ghz=2.97, node_ghz=5.94)
    blocks, rewards, info = episode(content, [2, 0, 1, 1])
    expected = [[0.28, 0, 0, 0, 0], [0.4, 0, 0.1, 0, 0], [0.14, 0.3, 0, 0, 1.4], [0.3, 0.2, 0, 0.7, 0.4]]
    assert blocks.status[:, 2:7] == pytest.approx(np.array(expected))
    assert rewards == [-3, -4, -2 - 1, -4 - 1] and info["task_costs"] == [4, 4, 2, 5]


def test_an_action_describes_the_tasks_that_would_join_with_this_one():
    blocks, _, _ = episode(file_with([[1, 2, 2.4, 4, 2.6]], node_ghz=5.94), [1, 1, 1, 1, 1])
    local, crowded, empty = blocks.pairs[-1, 0, :, 2:]
    assert local == pytest.approx([1, 0.4, *np.zeros(13)])
    assert crowded == pytest.approx([0, 0.2, 1, 1.3, 3.9, 0, 0.1, 0.5, 0.5, 0.2, 2.2, 1.2, 0.1, 2, 2])
    assert empty == pytest.approx([0, 0.2, 1, 1.3, 1.3, *np.zeros(10)])


def test_a_task_whose_upload_ends_in_its_last_slot_wastes_a_share():
    system = {"nodes": 1, "deadline_slots": 2, "node_ghz": 2.97}
    instance = fog_env.load_instance(file_with([[2.8, 0], [0, 1]], **system))
    assert instance.task_costs([1, 1]) == [4, 4] and instance.task_costs([0, 1]) == [4, 2]
    assert math.isnan(instance.evaluate([1, 1]).metrics["mean_delay_slots"])


@pytest.mark.parametrize("seed", range(5))
def test_no_observation_depends_on_later_tasks(seed):
    content = odd_file(seed, 40)
    placement = np.random.default_rng(seed).integers(content["data"]["nodes"] + 1, size=40).tolist()
    whole = episode(content, placement)[0]
    arrivals = np.array(content["data"]["arrivals_mbit"])
    arrivals.ravel()[np.flatnonzero(arrivals)[25:]] = 0
    content["data"]["arrivals_mbit"] = arrivals
    for block, shortened in zip(whole, episode(content, placement)[0], strict=True):
        assert np.array_equal(block[:25], shortened)


def test_the_state_forgets_what_is_past():
    instance = fog_env.load_instance(file_with([[3, 4], *np.zeros((30, 2)).tolist(), [2, 0]]))
    for placement in np.ndindex(3, 3, 1):
        assert not instance.dynamics.trajectory(placement)[0][2, 2:].any()


def test_the_generator_follows_its_parameters_and_its_file_holds_only_the_problem():
    for preset, devices, probability in (("default", 50, 0.3), ("heavy", 50, 0.5), ("dense", 100, 0.3)):
        instance = fog_env.generate(ID, 0, preset=preset)
        assert instance.data.arrivals_mbit.shape == (100, devices)
        assert instance.task_count == pytest.approx(100 * devices * probability, rel=0.1)
        assert 2 <= instance.data.mbit.min() < 2.1 and 4.9 < instance.data.mbit.max() <= 5
    assert instance.to_dict()["data"].keys() == file_with([])["data"].keys()
    assert fog_env.load_instance(instance.to_dict()) == instance
    assert fog_env.generate(ID, 0, slots=1, devices=1, probability=1e-6).task_count == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals_mbit": [[1, -2]]}, "arrivals_mbit[0][1]: expected a number from 0 to 1e+09, got -2"),
        ({"arrivals_mbit": [[1], [math.nan]]}, "arrivals_mbit[1][0]: expected a number"),
        ({"arrivals_mbit": [[1e300]]}, "arrivals_mbit[0][0]: expected a number"),
        ({"arrivals_mbit": [1, 2]}, "a row for each slot"),
        ({"arrivals_mbit": [[True]]}, "got bool"),
        ({"arrivals_mbit": [[1, 2], [3]]}, "arrivals_mbit: expected a number, or a rectangular array"),
        ({"arrivals_mbit": [[0, 0]]}, "at least one task"),
        ({"arrivals_mbit": np.ones((300, 100))}, "tasks: expected a whole number from 1 to 20000"),
        ({"nodes": 0}, "nodes: expected a whole number from 1"),
        ({"deadline_slots": 2.5}, "deadline_slots: expected a whole number"),
        ({"slot_s": 0}, "slot_s: expected a number from 1e-09"),
        ({"node_ghz": [1, 2]}, "node_ghz: expected a number"),
        ({"uplink_mbps": None, "uplink_mpbs": 14}, "uplink_mbps: this key is required, and missing. Is it"),
    ],
)
def test_bad_data_is_refused_with_its_key(changes, message):
    data = {key: value for key, value in (file_with([[3]])["data"] | changes).items() if value is not None}
    with pytest.raises(fog_env.InstanceError, match=re.escape(message)):
        fog_env.load_instance({"model": ID, "data": data})


@pytest.mark.parametrize(
    "changes", [{"probability": 2}, {"size_mbit": (5, 2)}, {"devices": 0}, {"slots": 10**9}]
)
def test_a_bad_parameter_is_refused_by_name(changes):
    with pytest.raises(fog_env.InstanceError, match=f"{next(iter(changes))}: expected"):
        fog_env.generate(ID, **changes)


@pytest.mark.parametrize("placement", [[0], [0, 3], [-1, 0]])
def test_task_costs_refuses_a_bad_placement(placement):
    with pytest.raises(fog_env.InstanceError, match="expected 2 actions from 0 to 2"):
        fog_env.load_instance(file_with([[3, 4]])).task_costs(placement)


def test_a_copy_of_the_file_works_under_another_id(tmp_path):
    path = shutil.copy(inspect.getfile(Slotted), tmp_path / "forked_slotted.py")
    content = odd_file(1, 30) | {"model": load_env(f"{path}:Slotted")}
    instance, placement = fog_env.load_instance(content), [1, 0, 1] * 10
    assert instance.task_costs(placement) == simulate(content["data"], placement)[0]
    assert instance.runs_user_code and "value-iteration" not in baselines.solver_names("Slotted-v0")
