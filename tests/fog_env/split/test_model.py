import copy
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from tests.support.queueing import samples
from tests.support.split.equations import ID, awkward, place, tasks_in_order


def toy(tasks=None, **changes):
    return fog_env.load_instance(samples.toy_data(tasks, model="split", parts=4) | changes)


def test_the_toy_by_hand():
    instance = toy()
    assert instance.action_names[:6] == ("drop", "device", "mast (25%)", "mast (50%)", "mast (75%)", "mast")
    # Half of task 0 uploads until 0.5 s and is done at 0.75 s, but the other half takes 1 s on the device.
    # Of task 1, 75% uploads until 1.25 s, crosses the backhaul until 2 s, and needs 0.25 s in the cloud.
    # Task 2 arrives at 0.5 s, and waits for the local half of task 0.
    score = instance.evaluate([3, 8, 1])
    assert [entry["delay_s"] for entry in score.allocation] == pytest.approx([1.0, 2.25, 2.5])
    assert [entry["energy_j"] for entry in score.allocation] == pytest.approx([1.35, 1.025, 2.0])
    assert [entry["offloaded_share"] for entry in score.allocation] == [0.5, 0.75, 0.0]
    assert (score.objective, score.violations) == (pytest.approx(1 + 2.25 + 2 * 2.5), ())


def test_a_late_piece_makes_the_action_illegal():
    instance = toy([samples.task(deadline_s=1.2)])
    assert np.flatnonzero(gym.make(ID, instance=instance).reset()[1]["action_mask"]).tolist() == [0, 3, 4, 7]
    for action in (2, 5):  # The device is late with 75%, and the node with all of it.
        assert "misses its deadline" in instance.evaluate([action]).violations[0]


@pytest.mark.parametrize("seed", range(10))
def test_every_actions_cost_equals_a_numerical_search(seed):
    data, rng, free = awkward(seed, 10), np.random.default_rng(seed), {}
    data["miss_penalty"] = data["miss_penalty"] or 2.0
    # Without a price on delay, speeds that tie in energy differ in how long they hold a server.
    data["delay_weight"] = data["delay_weight"] or 0.01
    for task in data["tasks"]:
        task["priority"] = task["priority"] or 0.5
    env = gym.make(ID, instance=data).unwrapped
    env.reset()
    for task in tasks_in_order(data):
        costs, frees = zip(*(place(data, task, a, free) for a in range(env.action_space.n)), strict=True)
        assert env.action_costs() == pytest.approx(costs, rel=1e-5, abs=1e-7)
        action = rng.choice(np.flatnonzero(np.isfinite(costs)))
        observation, reward, _, _, info = env.step(action)
        assert -reward == pytest.approx(costs[action], rel=1e-5, abs=1e-7)
        assert observation in env.observation_space
        free = frees[action]
    assert env.instance.evaluate(info["placement"]).objective == pytest.approx(info["objective"])


@pytest.mark.parametrize("preset", ["default", "poisson", "outage"])
def test_with_one_part_it_is_the_queue(preset):
    split, queue = (
        gym.make(ID, preset=preset, parts=1).unwrapped,
        gym.make(samples.ID, preset=preset).unwrapped,
    )
    rng, ended = np.random.default_rng(0), False
    split.reset(seed=3), queue.reset(seed=3)
    assert split.instance.to_dict() == queue.instance.to_dict() | {"model": "split", "parts": 1}
    while not ended:
        assert split.action_costs().tolist() == queue.action_costs().tolist()
        action = rng.choice(np.flatnonzero(queue.action_masks()))
        (_, reward, ended, _, _), (_, expected, *_) = split.step(action), queue.step(action)
        assert reward == expected
    ours, theirs = split.evaluation(), queue.evaluation()
    assert (ours.objective, ours.metrics, ours.loads) == (theirs.objective, theirs.metrics, theirs.loads)


def test_a_busier_node_can_lower_a_tasks_cost():
    def second_tasks_cost(first_action):
        tasks = [samples.task(device=1, input_mbit=0.0, gcycles=3.0), samples.task()]
        env = gym.make(ID, instance=toy(tasks, energy_weight=1.0)).unwrapped
        env.reset(), env.step(first_action)
        return env.action_costs()[2]

    assert second_tasks_cost(5) < second_tasks_cost(0) - 0.01


def test_the_forecast_blames_only_the_node_that_the_next_task_needs():
    """Device 1 sends a task every 4 s, can reach only the first node, and is next due 0.2 s from the last."""
    needy = [samples.task(device=1, arrival_s=4.0 * n, gcycles=8.0, snr_db=[5.0, None]) for n in range(3)]
    data = samples.toy_data([*needy, samples.task(arrival_s=11.8, snr_db=[5.0, 5.0])], model="split", parts=4)
    env = gym.make(ID, instance=data | {"nodes": 2 * data["nodes"]}).unwrapped
    env.reset()
    observation = [env.step(0)[0] for _ in needy][-1]
    pushed = env.layout.split(observation).pairs[0, :, env.layout.pair_features.index("pushed")]
    assert (np.diff(pushed[2:6]) > 0).all() and pushed[2] > 0
    assert pushed[:2].tolist() == [0, 0] and pushed[6:10].max() < 0.1 * pushed[5]


@pytest.mark.parametrize("known", [5, 20])
def test_later_tasks_change_no_earlier_observation_or_action(known):
    data, other = (fog_env.generate(ID, seed, "train", tasks=30).to_dict() for seed in (0, 1))
    now_s = data["tasks"][known - 1]["arrival_s"]
    later = [task | {"arrival_s": now_s + task["arrival_s"]} for task in other["tasks"][known:]]
    seen = []
    for each in (data, data | {"tasks": data["tasks"][:known] + later}):
        env, placement = gym.make(ID, instance=each), baselines.solve(each, "priced-greedy").placement
        seen.append([env.reset()[0].tolist(), *(env.step(a)[0].tolist() for a in placement[:known])])
    assert seen[0][:-1] == seen[1][:-1] and seen[0][-1] != seen[1][-1]


def test_a_copy_plays_on_by_itself():
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for each in (twin, env):
        for _ in range(20):
            assert np.array_equal(each.action_masks(), each.action_costs() < math.inf)
            each.step(each.action_costs().argmin())
    assert twin.episode_return == env.episode_return


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parts": 0}, "parts"),
        ({"parts": 2.5}, "parts"),
        ({"tasks": [samples.task(extra_cost=[0, 0, 0, 0])]}, r"tasks\[0\].extra_cost: .* no extra costs"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(fog_env.InstanceError, match=message):
        fog_env.load_instance(samples.toy_data(model="split") | changes)
