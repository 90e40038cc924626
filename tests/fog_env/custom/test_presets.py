"""Users' generators, solvers and rewards on the built-in models."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from fog_env import InstanceError

NATIVE = pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadQueue-v0"])


def lighter(raw, rng, *, factor=0.5):
    for task in raw["tasks"]:
        task["gcycles"] *= factor * rng.uniform(0.9, 1.1)
    return raw


def subclass_of(env_id):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Lighter(type(fog_env.make_scenario(env_id))):
        factor: float = 0.5
        note: str = "any text"

        def draw(self, key):
            raw = lighter(super().draw(key).to_dict(), np.random.default_rng(key), factor=self.factor)
            return fog_env.load_instance(raw)

    return Lighter


@NATIVE
@pytest.mark.parametrize("kind", ["function", "class", "object"])
def test_every_environment_plays_the_instance_that_the_users_generator_draws(env_id, kind):
    preset = {"function": lighter, "class": subclass_of(env_id), "object": subclass_of(env_id)()}[kind]
    arguments = {"preset": preset, "factor": 0.1, "tasks": 8}
    env, batch = gym.make(env_id, **arguments), gym.make_vec(env_id, 2, **arguments)
    stock = gym.make(env_id, tasks=8)
    for each in (env, stock):
        each.reset(seed=1)
    batch.reset(seed=0)
    for _ in range(8):
        info, batch_info = env.step(1)[-1], batch.step([1, 1])[-1]
    instance = env.unwrapped.instance
    work = [[task["gcycles"] for task in each.unwrapped.instance.to_dict()["tasks"]] for each in (env, stock)]
    assert np.divide(*work) == pytest.approx(0.1, rel=0.1)
    assert [info["objective"], batch_info["objective"][1]] == pytest.approx(
        [instance.evaluate(info["placement"]).objective] * 2
    )


def test_a_preset_function_serves_pettingzoo_specs_and_pickles():
    env = gym.make("FogOffloadQueue-v0", preset=lighter, factor=0.2)
    first = env.reset(seed=5)[0]
    for spec in (env.spec, gym.make("FogOffloadQueue-v0", preset=env.unwrapped.scenario).spec):
        rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(spec.to_json()))
        assert (rebuilt.reset(seed=5)[0] == first).all()
    scenario = pickle.loads(pickle.dumps(env.unwrapped.scenario))
    assert scenario.generate(3) == fog_env.generate("FogOffloadQueue-v0", 3, preset=lighter, factor=0.2)
    devices = fog_env.parallel_env(preset=lighter, factor=0.2)
    devices.reset(seed=5)
    assert (devices.state() == first).all()


def test_a_functions_numbers_depend_on_the_split_and_the_instance_alone():
    def draws(seed, split, **parameters):
        seen = []
        fog_env.generate(
            "FogOffload-v0", seed, split, lambda raw, rng: seen.append(rng.random()) or raw, **parameters
        )
        return seen[0]

    assert draws(0, "test") == draws(0, "test", tasks=5)
    assert len({draws(0, "test"), draws(1, "test"), draws(0, "train")}) == 3


def test_a_function_with_hard_deadlines_is_played_with_the_miss_penalty():
    env = gym.make("FogOffloadQueue-v0", preset=lambda raw, rng: raw | {"miss_penalty": None})
    env.reset(seed=0)
    assert env.unwrapped.instance.miss_penalty == 50


def growing(raw, rng):
    return raw | {"tasks": raw["tasks"][: rng.integers(1, 20)]}


@pytest.mark.parametrize(
    ("preset", "parameters", "message"),
    [
        (lighter, {"factr": 1}, "did you mean 'factor'"),
        (lighter, {"factor": -1}, r"preset .*lighter: tasks\[0\].gcycles"),
        (lambda raw, rng: None, {}, "must return the instance's dict"),
        (lambda raw, rng: raw["task"], {}, r"KeyError: 'task' \(test_presets.py, line"),
        (lambda raw: raw, {}, "expected a function of"),
        (lambda raw, rng, *, price: raw, {}, "price: .* no default"),
        (growing, {}, "this environment has"),
    ],
)
def test_a_mistaken_preset_function_is_explained(preset, parameters, message):
    with pytest.raises(InstanceError, match=message):
        env = gym.make("FogOffload-v0", preset=preset, **parameters)
        for seed in range(3):
            env.reset(seed=seed)


def test_a_subclass_whose_parameters_would_be_ignored_is_refused():
    class Undecorated(type(fog_env.make_scenario())):
        tasks = 3

    with pytest.raises(InstanceError, match="needs @dataclasses"):
        Undecorated()


@pytest.mark.parametrize(("change", "proved"), [(np.float32, True), (lambda reward: reward - 0.01, False)])
def test_the_normaliser_notices_a_wrapper_that_changes_the_reward(change, proved, recwarn):
    env = baselines.NormalisedReward(gym.wrappers.TransformReward(gym.make("FogOffload-v0", tasks=4), change))
    env.reset(seed=0)
    *_, info = [env.step(0)[-1] for _ in range(4)]
    assert info["proved"] is proved
    assert any("extra_cost" in str(note.message) for note in recwarn) is not proved


def test_a_registered_solver_is_known_by_name_and_an_edit_of_it_is_solved_again():
    instance = fog_env.generate("FogOffloadOnline-v0", tasks=3, miss_penalty=5)
    for bound in (0.25, 0.5):

        def weak(instance, job, scale=1.0, bound=bound):
            return baselines.Answer([0] * instance.task_count, bound * scale)

        baselines.register_solver("weak", weak, env_id="FogOffloadOnline-v0")
        assert baselines.solve(instance, "weak", scale=2).bound == 2 * bound
        assert baselines.solved_pool([instance], "weak")[instance].optimum == bound
    assert "weak" in baselines.solver_names("FogOffload-v0")
    assert "weak" not in baselines.solver_names("FogOffloadQueue-v0")


@NATIVE
def test_an_action_must_be_whole_and_an_observation_of_the_layouts_size(env_id):
    env, batch = gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)
    observation = env.reset(seed=0)[0]
    batch.reset(seed=0)
    for action in (3.7, np.nan, np.inf, "1", None):
        with pytest.raises(InstanceError, match="a whole number"):
            env.step(action)
        with pytest.raises(InstanceError, match="a whole number"):
            batch.step(np.array([1.0, action]))
    assert env.step(1.0)[1] == batch.step(np.array([1.0, 1.0]))[1][0]
    for other in (observation[:-1], np.tile(observation, 2)):
        with pytest.raises(InstanceError, match="another size"):
            env.layout.split(other)
