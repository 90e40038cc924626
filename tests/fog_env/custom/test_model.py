"""A user's `Model` as an environment."""

import copy
import json
import math
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
import fog_env
from fog_env import InstanceError, formulas
from fog_env.registry import load_env
from tests.support.models import Tables, exhaustive_optimum


def test_masks_costs_and_observations_are_those_of_the_users_functions(register):
    register("Tables-v0", Tables)
    env, rng = gym.make("Tables-v0", tasks=9, actions=4), np.random.default_rng(0)
    core, illegal = env.unwrapped, 0
    for seed in range(4):
        observation, info = env.reset(seed=seed)
        data, total = core.instance.data, 0.0
        state = np.array(data.state)
        for task in range(9):
            Tables.arrive(data, state, task)
            after = np.tile(state, (4, 1))
            costs = np.array([Tables.step(data, after[action], task, action) for action in range(4)])
            costs += after[:, -1] * (task == 8)
            legal, blocks = costs < math.inf, core.layout.split(observation)
            assert core.action_costs() == pytest.approx(costs) and (info["action_mask"] == legal).all()
            assert blocks.status[2:4] == pytest.approx(state)
            assert blocks.pairs[0, legal, 1] * 10 ** blocks.status[0] == pytest.approx(costs[legal], 1e-5)
            assert blocks.pairs[0, legal, 2:] == pytest.approx((after - state)[legal], abs=1e-6)
            assert not blocks.pairs[0, ~legal].any()
            wanted = rng.integers(4)
            observation, reward, ended, _, info = env.step(wanted)
            action, illegal = wanted * legal[wanted], illegal + info["illegal_action"]
            assert (reward, ended) == (pytest.approx(-costs[action]), task == 8)
            state, total = after[action], total - reward
        assert core.instance.evaluate(info["placement"]).objective == pytest.approx(total)
    assert illegal


def test_it_passes_the_checker_and_survives_copies_specs_and_files(register, tmp_path):
    register("Tables-v0", Tables)
    env = gym.make("Tables-v0", tasks=4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
    first = env.reset(seed=3)[0]
    twin, rebuilt = copy.deepcopy(env), gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert (rebuilt.reset(seed=3)[0] == first).all() and (twin.step(1)[0] == env.step(1)[0]).all()
    batch = gym.make_vec("Tables-v0", 2, tasks=4)
    assert (batch.reset(seed=2)[0][1] == first).all() and len(batch.call("action_masks")) == 2
    assert batch.autoreset_mode == gym.vector.AutoresetMode.NEXT_STEP

    raw = env.unwrapped.instance.to_dict()
    raw["data"]["costs"][0][1] = math.inf
    instance = fog_env.load_instance(raw)
    instance.save(tmp_path / "one.json")
    for again in (fog_env.load_instance(tmp_path / "one.json"), pickle.loads(pickle.dumps(instance))):
        assert again.fingerprint == instance.fingerprint and again.data.costs[0, 1] == math.inf
        assert again.data.drain.dtype == np.int64
    assert instance.evaluate([1, 0, 0, 0]).violations == ("action 1 is illegal for task 0",)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_it_renders(register, mode):
    register("Tables-v0", Tables)
    env = gym.make("Tables-v0", render_mode=mode)
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert not np.array_equal(before, env.render())


def test_annotated_attributes_are_checked_parameters_and_claims_are_not(register):
    register("Tables-v0", Tables)
    assert fog_env.generate("Tables-v0", twist=3).data.twist == 3.0
    for keywords, message in (
        ({"task": 3}, "did you mean 'tasks'"),
        ({"tasks": 2.5}, "tasks: expected a whole number"),
        ({"monotone": True}, "monotone: unknown parameter"),
        ({"tasks": 0}, "data.tasks"),
    ):
        with pytest.raises(InstanceError, match=message):
            gym.make("Tables-v0", **keywords)


class Line(fog_env.Model):
    def draw(self, rng):
        return {"tasks": 4, "actions": 2, "state": [0], "sizes": rng.random(4)}

    @staticmethod
    def step(data, state, task, action):
        state[0] += action
        return json.loads("1") * data.sizes[task] * abs(state[0] - 2)


def test_code_that_numba_rejects_runs_as_python_with_one_note(register):
    register("Line-v0", Line)
    with pytest.warns(UserWarning, match=r"plain Python.*its step.*test_model.py, line") as notes:
        for seed in range(3):
            instance = fog_env.generate("Line-v0", seed)
            found = baselines.solve(instance)
            assert found.status == "optimal"
            assert found.objective == pytest.approx(exhaustive_optimum(Line, instance.data))
    assert len(notes) == 1


class Faulty(fog_env.Model):
    """The parameter chooses the mistake, so that one compilation serves all of them."""

    fault: int = 0

    def draw(self, rng):
        return {"tasks": 4, "actions": 2, "state": np.zeros(1), "fault": self.fault, "sizes": np.ones(4)}

    @staticmethod
    def step(data, state, task, action):
        if data.fault == 1 and task == 2:
            return math.inf  # fault 1
        if data.fault == 2 and task == 2 and action == 1:
            return -1.0  # fault 2
        if data.fault == 3 and task == 2 and action == 1:
            return math.nan  # fault 3
        if data.fault == 4:
            return data.sizes[task + 2 * action]  # fault 4
        if data.fault == 5 and task == 2 and action == 1:
            state[0] = random.random()  # fault 5
        return 1.0


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, "task 2 and action 0: .*action 0 must always be legal"),
        (2, "task 2 and action 1: returned -1.0"),
        (3, "task 2 and action 1: returned nan"),
        (4, "task 2 and action 1: IndexError"),
        (5, "task 2 and action 1: is not deterministic"),
    ],
)
def test_a_mistake_names_the_task_the_action_and_the_line(register, fault, message):
    register("Faulty-v0", Faulty)
    with open(__file__, encoding="utf-8") as file:  # noqa: PTH123
        line = next(number for number, text in enumerate(file, 1) if text.endswith(f"# fault {fault}\n"))
    for solver in ("oracle", "greedy") if fault < 5 else ("oracle",):
        with pytest.raises(InstanceError, match=rf"Faulty.step, at {message}.*test_model.py, line {line}\b"):
            baselines.solve(fog_env.generate("Faulty-v0", fault=fault), solver)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"step": lambda self, data, state, task, action: 0}, "step must be a @staticmethod"),
        ({"__annotations__": {"size": int}}, "size: a parameter needs a default"),
        ({"__annotations__": {"split": int}, "split": 1}, "split: a parameter cannot have this name"),
        ({"draw": lambda self, rng: {"tasks": 1, "actions": 1}}, "data.state: this key is required"),
        ({"draw": lambda self, rng: 1 / 0}, r"draw: ZeroDivisionError.*test_model.py, line"),
        ({"draw": lambda self, rng: {"tasks": 1, "actions": 1, "state": [0], "a": "b"}}, "data.a: expected"),
        ({"draw": lambda self, rng: {"tasks": 10**6, "actions": 1, "state": [0]}}, "data.tasks: expected"),
    ],
)
def test_a_malformed_model_is_refused(register, members, message):
    with pytest.raises(InstanceError, match=message):
        register("Bad-v0", type("Bad", (Line,), members))
        fog_env.generate("Bad-v0")


SOURCE = """
import json
import fog_env

PRICE = 1.0
def charge(): return json.loads("0") + PRICE

class Shop(fog_env.Model):
    def draw(self, rng): return {"tasks": 2, "actions": 1, "state": [0.0]}
    @staticmethod
    def step(data, state, task, action): return charge()
"""


@pytest.mark.filterwarnings("ignore:.*plain Python")
def test_an_edited_model_never_meets_a_cached_optimum_even_on_workers(tmp_path):
    path, drawn = tmp_path / "shop.py", []
    for old, new, optimum in (("", "", 2), ("1.0", "3.0", 6), ("+ PRICE", "+ 2 * PRICE", 4)):
        path.write_text(SOURCE.replace(old, new))
        drawn.append(fog_env.generate(load_env(f"{path}:Shop")))
        longer = drawn[-1].to_dict()
        longer["data"]["tasks"] = 3
        instances = [drawn[-1], fog_env.load_instance(longer)]
        pool = baselines.solved_pool(instances, workers=2 if optimum == 4 else 1)
        assert [known.optimum for known in pool.values()] == [optimum, 1.5 * optimum]
    with pytest.raises(InstanceError, match="another version"):
        gym.make("Shop-v0", instance=drawn[0])


def test_a_file_that_names_a_model_imports_nothing():
    with pytest.raises(InstanceError, match="Register a model of your own"):
        fog_env.load_instance({"format": 1, "model": "tests.support.models:Tables", "data": {}})


def test_built_in_names_cannot_be_replaced(register):
    with pytest.raises(InstanceError, match="built in"):
        register("FogOffload-v0", Line)
    with pytest.raises(baselines.SolverError, match="built in"):
        baselines.register_solver("greedy", lambda instance, job: None)


def test_the_formulas_agree_with_a_hand_calculation():
    assert formulas.path_loss_db(np.array([1000, 100, 1])) == pytest.approx([128.1, 90.5, 52.9])
    assert formulas.rate_mbps(20, 10 * math.log10(15)) == pytest.approx(80)
    assert formulas.transmit_energy_j(8, 4, 0.5) == 1
    assert formulas.compute_energy_j(3, 2) == pytest.approx(1e-28 * 3e9 * 4e18)
    speeds = np.linspace(0.1, 3, 2901)
    costs = 2 * formulas.compute_energy_j(1, speeds) + 0.7 / speeds
    assert formulas.best_cpu_ghz(2, 0.7) == pytest.approx(speeds[costs.argmin()], abs=1e-3)
