"""Ordinary slips in a user's `Model` end in the right result, or in a clear error or warning."""

import itertools
import json
import math
import pickle
import random
import subprocess
import sys
from types import ModuleType, SimpleNamespace

import gymnasium as gym
import numba
import numpy as np
import pytest

import baselines
import fog_env
from fog_env import InstanceError

pytestmark = pytest.mark.filterwarnings("ignore:.*plain Python")


class Base(fog_env.Model):
    case: int = 0

    def draw(self, rng):
        sizes = {"tasks": 5, "actions": 2, "state": np.zeros(1), "case": self.case}
        speeds = {"cpu_hz": 2_500_000_000, "each_hz": np.full(5, 2_500_000_000)}
        return sizes | speeds | {"costs": rng.uniform(1, 2, (5, 2))}

    @staticmethod
    def step(data, state, task, action):
        return json.loads("1") * data.costs[task, action]  # numba rejects this, so nothing is compiled.


def with_step(step):
    return type("Mine", (Base,), {"step": staticmethod(step)})


@numba.njit
def look_up(values, index):
    return values[index]


@numba.njit
def store(values, index):
    values[index] = 1.0


helpers = ModuleType("users_helpers")
helpers.look_up = look_up
PRICES = np.ones(2)


class Compiled(Base):
    """The parameter chooses the slip, so that one compilation serves all of them."""

    @staticmethod
    def step(data, state, task, action):
        if data.case == 1:
            return 1e-27 * data.cpu_hz**3
        if data.case == 2:
            return 1e-27 * data.each_hz[task] ** 3
        if data.case == 3:
            return 2**-action
        if data.case == 4:
            return look_up(data.costs[task], action + 1)
        if data.case == 5:
            store(state, 1000 * action)
        if data.case == 6:
            return helpers.look_up(data.costs[task], action + 1)
        if data.case == 7 and random.random() < 0.002:
            return 0.0
        if data.case == 8 and action == 1:
            return 1.7e308
        return PRICES[action] * data.costs[task, action]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        *[(case, "another result than it does in Python's own arithmetic") for case in (1, 2, 3)],
        *[(case, "action 1: IndexError") for case in (4, 5, 6)],
        (7, "is not deterministic"),
    ],
)
def test_compiled_code_that_goes_wrong_is_refused(register, case, message):
    register("Compiled-v0", Compiled)
    assert fog_env.generate("Compiled-v0").dynamics.functions.compiled
    with pytest.raises(InstanceError, match=rf"Compiled.step, at task \d.*{message}.*results.py, line"):
        baselines.solve(fog_env.generate("Compiled-v0", case=case))


def test_an_array_that_changes_after_compiling_is_noticed(register):
    register("Compiled-v0", Compiled)
    instance = fog_env.generate("Compiled-v0")
    assert baselines.solve(instance).objective == pytest.approx(instance.data.costs.min(axis=1).sum())
    PRICES[:] = 5
    try:
        with pytest.raises(InstanceError, match="register the model again"):
            baselines.solve(instance)
        fog_env.register("Compiled-v0", Compiled)
        costs = fog_env.generate("Compiled-v0").evaluate([0] * 5).objective
        assert costs == pytest.approx(5 * instance.data.costs[:, 0].sum())
    finally:
        PRICES[:] = 1


def test_a_cost_near_the_largest_float_is_avoided_or_named(register):
    register("Compiled-v0", Compiled)
    instance = fog_env.generate("Compiled-v0", case=8)
    assert baselines.solve(instance).objective == pytest.approx(instance.data.costs[:, 0].sum())
    with pytest.raises(InstanceError, match="more than a float can hold"):
        instance.evaluate([1] * 5)
    register("Huge-v0", with_step(lambda data, state, task, action: json.loads("1e308")))
    assert np.isfinite(gym.make("Huge-v0").reset()[0]).all()


def test_integers_that_wrap_in_numpy_are_noticed_without_numba(register):
    register("Mine-v0", with_step(_wrapping))
    with pytest.raises(InstanceError, match="Python's own arithmetic"):
        baselines.solve(fog_env.generate("Mine-v0"))


def _wrapping(data, state, task, action):
    return json.loads("1e-27") * (data.each_hz**3)[task]


def test_an_index_through_flat_is_checked(register):
    register("Mine-v0", with_step(lambda data, state, task, action: data.costs.flat[2 * task + action + 1]))
    with pytest.warns(UserWarning, match="reads .flat"), pytest.raises(InstanceError, match="IndexError"):
        baselines.solve(fog_env.generate("Mine-v0"))


now = 0


def test_a_global_name_that_one_method_sets_for_another_is_noticed(register):
    class Timed(Base):
        @staticmethod
        def arrive(data, state, task):
            global now
            now = task

        @staticmethod
        def step(data, state, task, action):
            return data.costs[now, action]

    register("Mine-v0", Timed)
    with pytest.raises(InstanceError, match="is not deterministic"):
        baselines.solve(fog_env.generate("Mine-v0"))


def test_state_that_is_kept_outside_the_state_is_noticed(register):
    last, calls = {"action": 0}, itertools.count(1)

    def switching(data, state, task, action):
        cost, last["action"] = data.costs[task, action] + (action != last["action"]), action
        return cost

    def rarely(data, state, task, action):
        return data.costs[task, action] * (next(calls) % 500 > 0)

    for step in (switching, rarely):
        register("Mine-v0", with_step(step))
        with pytest.raises(InstanceError, match="is not deterministic"):
            baselines.solve(fog_env.generate("Mine-v0"))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"finale": staticmethod(lambda data, state: 1.0)}, "Mine.finale means nothing.*mean final"),
        ({"Bound": staticmethod(lambda data, state, task: 1.0)}, "mean bound"),
        ({"maximize": True}, "mean maximise"),
        ({"monotonic": True}, "mean monotone"),
        ({"maximise": True, "__annotations__": {"maximise": bool}}, "makes it a parameter"),
        ({"metrics": lambda self, data, state: {}}, r"must be a @staticmethod of \(data, state\)"),
        ({"action_kinds": ("local", "edge")}, r"must be a @staticmethod of \(data\)"),
    ],
)
def test_a_name_that_is_ignored_gets_a_warning_for_reports_to_repeat(register, members, message):
    with pytest.warns(UserWarning, match=message) as warned:
        register("Mine-v0", type("Mine", (Base,), members))
    assert fog_env.generate("Mine-v0").cautions == (str(warned[0].message),)


def test_a_draw_that_ignores_its_seed_gets_a_warning(register):
    class Unseeded(Base):
        def draw(self, rng):
            return super().draw(rng) | {"costs": np.random.rand(5, 2)}  # noqa: NPY002

    register("Mine-v0", Unseeded)
    with pytest.warns(UserWarning, match="two different instances for one seed"):
        fog_env.generate("Mine-v0")


def test_an_instance_is_not_played_by_other_rules_than_its_senders(register):
    settings = SimpleNamespace(price=1.0)
    register("Mine-v0", with_step(lambda data, state, task, action: settings.price + math.sqrt(action)))
    sent = pickle.dumps(fog_env.generate("Mine-v0"))
    assert pickle.loads(sent).evaluate([1] * 5).objective == 10
    settings.price = 2.0
    with pytest.raises(InstanceError, match="another version of Mine-v0"):
        pickle.loads(sent)


SPAWNING = """
import json
import gymnasium as gym
import fog_env

tasks = 6

if __name__ == "__main__":
    class Mine(fog_env.Model):
        def draw(self, rng): return {"tasks": 2, "actions": 2, "state": [0.0], "cost": rng.random()}
        @staticmethod
        def step(data, state, task, action): return json.loads("1") * data.cost * data.tasks

    fog_env.register("Mine-v0", Mine)
    instance = fog_env.generate("Mine-v0")
    envs = gym.make_vec("Mine-v0", 1, "async", vector_kwargs={"context": "spawn"}, instance=instance)
    envs.reset()
    assert envs.step([0])[1][0] == -2 * instance.data.cost
    envs.close()
"""


def test_a_spawned_environment_takes_an_instance(tmp_path):
    (tmp_path / "script.py").write_text(SPAWNING)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_frames_are_collected_in_a_list(register):
    register("Mine-v0", Base)
    env = gym.make("Mine-v0", render_mode="rgb_array_list")
    env.reset()
    env.step(1)
    assert [frame.shape for frame in env.render()] == [(640, 1120, 3)] * 2
