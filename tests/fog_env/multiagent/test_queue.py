"""The PettingZoo environment. The toy's task holds the uplink for 1 s, and then the CPU for 0.5 s."""

import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import fog_env
from fog_env.queueing.observation.central import TIME_UNIT_S
from tests.support.queueing.samples import ID, awkward_data, task, toy, toy_data

DROP, DEVICE, NODE, CLOUD = range(4)
INTERVALS = [None, 0.7]


@pytest.fixture
def make():
    pytest.importorskip("pettingzoo")
    return fog_env.parallel_env


def node_backlogs_s(env, observation, kind):
    """Of the uplink and the CPU."""
    features = env.layout.split(observation["observation"]).actions[NODE]
    named = dict(zip(env.layout.action_features, features * TIME_UNIT_S, strict=True))
    return pytest.approx([named[f"first_{kind}"], named[f"second_{kind}"]], abs=1e-5)


# Before 1.28, PettingZoo advises against every observation that is a dict with a mask, save in its own games.
@pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:Observation space for each agent probably should be",
    "ignore:Observation is not a NumPy array",
)
@pytest.mark.parametrize("interval_s", INTERVALS)
def test_pettingzoos_own_tests_pass(make, interval_s):
    from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
    from pettingzoo.utils import parallel_to_aec

    parallel_api_test(make(report_interval_s=interval_s))
    parallel_seed_test(lambda: make(report_interval_s=interval_s))
    api_test(parallel_to_aec(make(report_interval_s=interval_s, tasks=10, devices=3)))


@pytest.mark.parametrize("interval_s", INTERVALS)
@pytest.mark.parametrize("seed", range(20))
def test_a_joint_episode_is_a_placement_whose_cost_the_rewards_sum_to(make, seed, interval_s):
    source = {"instance": awkward_data(seed, 25)} if seed > 2 else {}
    env, rng = make(**source, report_interval_s=interval_s), np.random.default_rng(seed)
    seen, infos = env.reset(seed=seed)
    owners = [f"agent_{entry['device']}" for entry in env.instance.to_dict()["tasks"]]
    earned, expected = dict.fromkeys(env.agents, 0.0), {}
    while env.agents:
        for agent, own in seen.items():
            assert own in env.observation_space(agent)
            assert own["action_mask"].tolist() == infos[agent]["action_mask"].tolist()
            assert own["action_mask"].tolist() == env.layout.mask(own["observation"]).tolist()
            assert agent in env.tasks or np.flatnonzero(own["action_mask"]).tolist() == [DROP]
        assert env.state() in env.state_space
        tasks = env.tasks
        actions = {agent: rng.choice(np.flatnonzero(own["action_mask"])) for agent, own in seen.items()}
        seen, rewards, ended, cut, infos = env.step(actions)
        for agent, reward in rewards.items():
            earned[agent] += reward
        for agent, index in tasks.items():
            assert owners[index] == agent and not infos[agent]["illegal_action"]
            expected[index] = DROP if infos[agent]["too_late"] else actions[agent]
        assert set(ended.values()) == {not env.agents} and not any(cut.values())

    placement = [expected[index] for index in range(len(owners))]
    score = env.instance.evaluate(placement)
    assert not score.violations and sum(earned.values()) == pytest.approx(-score.objective, rel=1e-12)
    for info in infos.values():
        assert (info["placement"], info["objective"]) == (placement, pytest.approx(score.objective))


def test_a_step_takes_the_longest_run_of_simultaneous_tasks_of_different_devices(make):
    later = [task(device=1, arrival_s=2.0), task(arrival_s=2.5)]
    env = make(toy([*later, task(device=1), task(), task(), task(device=1)]))
    env.reset()
    runs = []
    while env.agents:
        runs.append(list(env.tasks.values()))
        env.step(dict.fromkeys(env.agents, DROP))
    assert runs == [[2, 3], [4, 5], [0], [1]]


def test_devices_that_choose_one_node_are_served_in_file_order_and_the_late_one_is_dropped(make):
    env = make(toy([task(device=1, deadline_s=2.0), task(deadline_s=2.0, priority=3.0)]))
    seen, _ = env.reset()
    assert seen["agent_0"]["action_mask"][NODE] == seen["agent_1"]["action_mask"][NODE] == 1
    _, rewards, _, _, infos = env.step({"agent_0": NODE, "agent_1": NODE})
    assert rewards == pytest.approx({"agent_1": -1.5, "agent_0": -30.0})
    assert [(info["too_late"], info["illegal_action"]) for info in infos.values()] == [(1, 0), (0, 0)]
    assert infos["agent_0"]["placement"] == [NODE, DROP]


@pytest.mark.parametrize("origin_s", [0.0, 1.7e9 + 0.1])
@pytest.mark.parametrize(
    ("interval_s", "age_s", "reported_s", "backlog_s"),
    [
        (None, 0.0, [0.8, 1.3], [0.8, 1.3]),
        (0, 0.0, [0.8, 1.3], [0.8, 1.3]),
        (0.4, 0.0, [0.8, 1.3], [0.8, 1.3]),  # the third report comes with the task
        (1.0, 0.2, [1.0, 1.5], [0.8, 1.3]),
        (0.7, 0.5, [0.3, 0.8], [0.0, 0.3]),  # this one comes before the second task
        (0.9, 0.3, [0.1, 0.6], [0.0, 0.3]),  # and this one with it, which is too soon to count it
        (5.0, 1.2, [0.0, 0.0], [0.0, 0.0]),
    ],
)
def test_a_report_by_hand(make, origin_s, interval_s, age_s, reported_s, backlog_s):
    """The uplink is busy until 1 s and then 2 s, and the CPU until 1.5 s and then 2.5 s."""
    tasks = [task(arrival_s=origin_s), task(arrival_s=origin_s + 0.9)]
    env = make(
        toy([*tasks, task(device=1, arrival_s=origin_s + 1.2, deadline_s=2.0)]), report_interval_s=interval_s
    )
    for _ in range(2):  # an episode keeps no report of the last
        env.reset()
        env.step({"agent_0": NODE})
        seen = env.step({"agent_0": NODE})[0]["agent_1"]
        assert seen["observation"][1] * TIME_UNIT_S == pytest.approx(age_s, abs=1e-5)
        assert reported_s == node_backlogs_s(env, seen, "reported")
        assert backlog_s == node_backlogs_s(env, seen, "backlog")
        misled = backlog_s[0] == 0  # the node would really take 2.3 s
        assert seen["action_mask"][NODE] == misled
        _, rewards, _, _, infos = env.step({"agent_1": NODE})
        assert rewards == {"agent_0": 0.0, "agent_1": -10.0}
        assert (infos["agent_1"]["too_late"], infos["agent_1"]["illegal_action"]) == (misled, not misled)


def test_a_device_knows_its_own_queue_however_stale_the_report(make):
    env = make(toy([task(), task(arrival_s=0.5, deadline_s=3.4)]), report_interval_s=100)
    env.reset()
    seen = env.step({"agent_0": DEVICE})[0]["agent_0"]
    assert seen["action_mask"].tolist() == [1, 0, 1, 1]  # 1.5 s of waiting and 2 s of work
    assert (env.layout.split(seen["observation"]).actions[DEVICE, 4:] * TIME_UNIT_S).tolist() == [
        1.5,
        0,
        1.5,
        0,
    ]


def test_a_lone_device_with_fresh_reports_has_the_central_masks_and_costs(make):
    settings = {"devices": 1, "period_s": (0.3, 0.6), "tasks": 40}
    env, central = make(**settings), gym.make(ID, **settings).unwrapped
    seen, (state, _) = env.reset(seed=3)[0]["agent_0"], central.reset(seed=3)
    while env.agents:
        status, _, _, pairs = env.layout.split(seen["observation"])
        costs = np.where(seen["action_mask"], pairs[0, :, 1] * 10 ** status[0], np.inf)
        np.testing.assert_allclose(costs, central.action_costs(), rtol=1e-5)
        np.testing.assert_array_equal(env.state(), state)
        seen, (state, *_) = env.step({"agent_0": costs.argmin()})[0]["agent_0"], central.step(costs.argmin())


def sights_of_device_0(env, others):
    """What it is shown at each of its tasks, while it takes its last legal action."""
    (seen, infos), sights = env.reset(), []
    while env.agents:
        if "agent_0" in env.tasks:
            sights.append((seen["agent_0"], infos["agent_0"]["action_mask"]))
        own = np.flatnonzero(seen["agent_0"]["action_mask"])[-1]
        seen, _, _, _, infos = env.step(dict.fromkeys(env.agents, others) | {"agent_0": own})
    return sights


@pytest.mark.parametrize(("interval_s", "others"), [(None, DEVICE), (0.7, DEVICE), (1e6, NODE)])
def test_other_devices_tasks_show_only_through_the_nodes_reports(make, interval_s, others):
    data = fog_env.generate(ID, 1, "train", devices=4, tick_s=1.0).to_dict()
    start_s = min(entry["arrival_s"] for entry in data["tasks"])
    own = [entry for entry in data["tasks"] if entry["device"] == 0]
    own[0]["arrival_s"] = start_s  # reports are counted from the first arrival
    among, alone = (make(each, report_interval_s=interval_s) for each in (data, data | {"tasks": own}))
    assert len(own) > 5
    np.testing.assert_equal(sights_of_device_0(among, others), sights_of_device_0(alone, others))


@pytest.mark.parametrize("interval_s", INTERVALS)
def test_later_tasks_show_nowhere(make, interval_s):
    data = fog_env.generate(ID, 2, "train", devices=4).to_dict()
    cut_s = data["tasks"][30]["arrival_s"]
    earlier = [entry for entry in data["tasks"] if entry["arrival_s"] <= cut_s]
    whole, part = (
        sights_of_device_0(make(each, report_interval_s=interval_s), NODE)
        for each in (data, data | {"tasks": earlier})
    )
    assert 3 < len(part) < len(whole)
    np.testing.assert_equal(whole[: len(part)], part)


def test_a_bad_step_changes_nothing(make):
    env = make(toy())
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset()
    for actions, message in [
        ({"agent_0": NODE}, "agent_1 has a task"),
        ({"agent_0": NODE, "agent_1": NODE, "agent_2": NODE}, "'agent_2' is none of agent_0 to agent_1"),
        ({"agent_0": NODE, "agent_1": "mast"}, "mast"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    _, rewards, _, _, infos = env.step({"agent_0": np.array(NODE), "agent_1": 99})
    assert rewards == pytest.approx({"agent_0": -1.5, "agent_1": -10}) and infos["agent_1"]["illegal_action"]
    env.step({"agent_0": DROP})
    with pytest.raises(gym.error.ResetNeeded):
        env.step({"agent_0": DROP})


@pytest.mark.parametrize("interval_s", [-1, float("nan"), float("inf"), "1", True])
def test_a_bad_interval_is_refused(make, interval_s):
    with pytest.raises(fog_env.InstanceError, match="report_interval_s"):
        make(report_interval_s=interval_s)


def test_it_takes_the_arguments_of_the_central_environment(make):
    env = make(toy(), render_mode="ansi", uniform_info=True)
    other = toy_data(miss_penalty=7.0)
    first = env.reset(options={"instance": other})[1]["agent_0"]
    twin = copy.deepcopy(env)
    _, rewards, _, _, infos = env.step({"agent_0": NODE, "agent_1": DROP})
    assert rewards["agent_1"] == -7 and first.keys() == infos["agent_0"].keys()
    assert infos["agent_0"]["placement"].tolist() == [NODE, DROP, -1]
    assert "action_mask" in first and "action_mask" not in first.keys()  # noqa: SIM118
    assert first["action_mask"].tolist() == copy.deepcopy(first).get("action_mask").tolist() == [1, 1, 1, 1]
    assert "mast" in env.render()
    assert twin.step({"agent_0": DROP, "agent_1": NODE})[1] == pytest.approx({"agent_0": -7, "agent_1": -1.5})


def test_without_pettingzoo_the_package_imports_and_says_what_to_install():
    code = "import sys; sys.modules['pettingzoo'] = None; import baselines.per_device, fog_env; "
    code += "fog_env.parallel_env()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.endswith("pip install '.[multiagent]'\n")
