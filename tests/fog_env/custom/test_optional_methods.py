"""Rewards, costs that fall due later, and the other parts of a `Model` that papers' problems need."""

import copy
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
import fog_env
from fog_env import InstanceError


class Market(fog_env.Model):
    """Action 1 stores an offer and action 2 sells the store. What is stored pays rent as the next arrives."""

    most: int = 6
    maximise = True
    online = True

    def draw(self, rng):
        return {"offers": rng.uniform(-1, 3, rng.integers(2, self.most + 1))}

    @staticmethod
    def prepare(data):
        if np.ndim(data.get("offers")) != 1:
            raise ValueError("offers must be a list")
        return {"tasks": len(data["offers"]), "actions": 3, "state": np.zeros(2 + len(data["offers"]))}

    @staticmethod
    def arrive(data, state, task):
        return -0.125 - 0.25 * state[0]

    @staticmethod
    def step(data, state, task, action):
        if action == 1:
            state[0] += 1
            return data.offers[task] if state[0] <= 2 else math.inf
        if action == 2:
            sold, state[0] = state[0], 0.0
            state[1] += sold
            return sold if sold else -math.inf
        return 0.0

    @staticmethod
    def final(data, state):
        return -state[0]

    @staticmethod
    def observe(data, state, task):
        return state[0], data.offers[task]

    @staticmethod
    def action_features(data, state, task, action):
        return np.array([10 * action + state[0]])

    @staticmethod
    def action_kinds(data):
        return ["drop", "edge", "edge"]

    @staticmethod
    def metrics(data, state):
        return {"sold": state[1]}


def market(*offers):
    return {"model": "Market-v0", "data": {"offers": offers}}


def test_an_episode_agrees_with_a_hand_calculation(register):
    register("Market-v0", Market)
    env = gym.make("Market-v0", instance=market(2.0, -0.5, 3.0, 1.0, 4.0))
    core, (observation, info) = env.unwrapped, env.reset()
    assert info["action_mask"].tolist() == [True, True, False]
    # The first reward pays for two arrivals, and the last for the unsold store.
    expected = [(1, 2 - 0.125 - 0.375), (1, -0.5 - 0.625), (0, -0.625), (2, 2 - 0.125), (1, 4 - 1)]
    for task, (action, reward) in enumerate(expected):
        if task == 2:
            blocks = core.layout.split(observation)
            assert core.action_costs().tolist() == [0, math.inf, -2]
            assert blocks.status[1:].tolist() == [1, 2, 3] and blocks.pairs[0, :, 2].tolist() == [2, 0, 22]
            assert core.raw_observation()["observed"].tolist() == [2, 3]
            assert copy.deepcopy(env).step(action)[1] == reward
        observation, earned, _, _, info = env.step(action)
        assert earned == reward
    assert (info["task_costs"], info["metrics"]) == ([2, -0.5, 0, 2, 4], {"sold": 2})
    score = core.instance.evaluate(info["placement"])
    assert score.objective == info["objective"] == 4.625 and score.metrics == {"sold": 2}
    assert core.instance.action_kinds == ("drop", "edge", "edge")
    assert baselines.gap(core.instance, -3.0, -2.0) == baselines.gap(core.instance, 1.0, 2.0) == 0.5


def test_one_environment_plays_any_number_of_tasks(register):
    register("Market-v0", Market)
    env, lengths = gym.make("Market-v0"), set()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
    for seed in range(8):
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        *_, (_, _, ended, _, info) = (env.step(1) for _ in range(instance.task_count))
        assert ended and instance.evaluate(info["placement"]).objective == pytest.approx(info["objective"])
        lengths.add(instance.task_count)
    assert len(lengths) > 2


def test_an_online_observation_does_not_tell_how_many_tasks_follow(register):
    register("Market-v0", Market)
    env = gym.make("Market-v0", instance=[market(1, 2.0, 3), market(1, 2.0, 0, 0, 7)])
    seen = [(env.reset()[0].tolist(), env.step(1)[0].tolist()) for _ in range(2)]
    assert seen[0] == seen[1]


def test_a_file_holds_only_what_prepare_is_given(register):
    register("Market-v0", Market)
    instance = fog_env.load_instance(market(1.5, 2.5))
    assert instance.to_dict() == {"format": 1, "model": "Market-v0", "data": {"offers": [1.5, 2.5]}}
    with pytest.raises(InstanceError, match=r"Market.prepare: ValueError: offers must be a list.*line \d+"):
        fog_env.load_instance({"model": "Market-v0", "data": {"offers": 3}})


def test_a_subclass_calls_its_base_in_compiled_code_and_has_presets(register):
    class Taxed(Market):
        @staticmethod
        def step(data, state, task, action):
            return Market.step(data, state, task, action) - 0.5 * action

        @staticmethod
        def task_costs(data, placement):
            return 0.5 * placement

    register("Taxed-v0", Taxed, presets={"short": {"most": 2}})
    env = gym.make("Taxed-v0", preset="short")
    env.reset(seed=0)
    instance = env.unwrapped.instance
    assert instance.dynamics.functions.compiled
    assert env.step(1)[1] == pytest.approx(instance.data.offers[0] - 1.0)
    assert env.step(2)[4]["task_costs"] == [0.5, 1.0]


class Plain(fog_env.Model):
    def draw(self, rng):
        return {"tasks": 3, "actions": 2, "state": [0.0]}

    @staticmethod
    def step(data, state, task, action):
        return float(str(action))  # numba rejects this, so nothing is compiled.


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(
    ("name", "method", "message"),
    [
        ("arrive", lambda data, state, task: -1.0, "a cost is at least 0"),
        ("arrive", lambda data, state, task: math.inf, "returned infinity"),
        ("arrive", lambda data, state, task: state, "must change the state in place"),
        ("observe", lambda data, state, task: np.zeros(1 + task), "at task 1: returned 2 numbers, but 1"),
        ("action_features", lambda data, state, task, action: np.zeros(1 + action), "action 1: returned 2"),
        ("action_kinds", lambda data: ["local", "fog"], r"\[1\]: expected 'local' or 'edge'"),
        ("task_costs", lambda data, placement: [1.0], "not a number for each task"),
        ("metrics", lambda data, state: {"name": "text"}, "not a dict of numbers"),
    ],
)
def test_a_wrong_result_is_named(register, name, method, message):
    register("Plain-v0", type("Mine", (Plain,), {name: staticmethod(method)}))
    with pytest.raises(InstanceError, match=message):
        baselines.solve(fog_env.generate("Plain-v0"), "greedy")


@pytest.mark.filterwarnings("ignore:.*plain Python", "error:.*taken for")
def test_a_parameter_or_a_helper_may_have_one_of_the_newer_names(register):
    class Earlier(Plain):
        metrics: int = 2
        maximise: bool = False

        def draw(self, rng):
            return self.prepare(super().draw(rng)) | {"tasks": self.metrics, "slot": self.observe(1)}

        def prepare(self, data):
            return data | {"actions": data["actions"] + 1}

        @staticmethod
        def observe(number):
            return number + 0.5

    register("Earlier-v0", Earlier)
    instance = fog_env.generate("Earlier-v0", metrics=4, maximise=True)
    assert (instance.task_count, instance.action_count, instance.maximise) == (4, 3, False)
    assert baselines.solve(instance, "greedy").placement == [0] * 4
