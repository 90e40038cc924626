"""What other libraries require of every id. `tests/project/test_docs.py` runs those that are installed."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numba.core import event

import fog_env
from fog_env.network.generator import NetworkScenario
from fog_env.registry import ENVIRONMENTS, VECTOR_ENVIRONMENTS, env_class

every_id = pytest.mark.parametrize("env_id", ENVIRONMENTS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Shifted(NetworkScenario):
    def draw(self, key):
        return super().draw(key + 1)


def finish(env, info):
    steps = []
    while not steps or not steps[-1][2]:
        steps.append(env.step(np.flatnonzero(info["action_mask"])[-1]))
        info = steps[-1][4]
    return steps


def through_json(spec):
    return EnvSpec.from_json(spec.to_json())


@every_id
def test_frameskip_is_refused_in_pythons_own_words(env_id):
    for arguments in ({}, {"instance": fog_env.generate(env_id)}):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
            gym.make(env_id, frameskip=1, **arguments)
        assert isinstance(refusal.value, fog_env.InstanceError)


@every_id
def test_a_spec_survives_json(env_id, tmp_path):
    instance, path = fog_env.generate(env_id, 5), tmp_path / "one.json"
    instance.save(path)
    scenarios = [{"preset": scenario} for scenario in env_class(env_id).presets.values()]
    for arguments in ({"instance": instance}, {"instance": [path, instance]}, *scenarios):
        env = gym.wrappers.ClipReward(gym.make(env_id, **arguments), max_reward=0)
        again = gym.make(through_json(env.spec))
        assert again.spec == env.spec != gym.make(env_id).spec
        assert arguments.items() <= env.spec.kwargs.items()
        np.testing.assert_equal(again.reset(seed=1), env.reset(seed=1))
        assert again.unwrapped.instance == env.unwrapped.instance


@pytest.mark.parametrize("env_id", VECTOR_ENVIRONMENTS)
def test_a_native_vector_spec_survives_json(env_id):
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec(env_id, 2, instance=fog_env.generate(env_id, 5), autoreset_mode=mode)
    again = gym.make_vec(through_json(envs.spec))
    assert again.autoreset_mode == mode
    np.testing.assert_equal(again.reset(seed=1), envs.reset(seed=1))


def test_a_generator_of_the_users_own_comes_back_as_itself():
    spec = through_json(gym.make("FogOffload-v0", preset=Shifted(tasks=3), miss_penalty=np.int64(50)).spec)
    assert gym.make(spec).unwrapped.scenario == Shifted(tasks=3)
    for name, message in (
        ("absent:Class", "cannot be imported"),
        ("builtins:dict", "a subclass of Scenario"),
    ):
        with pytest.raises(fog_env.InstanceError, match=message):
            gym.make(spec, preset={"class": name})


@every_id
def test_uniform_infos_have_the_same_keys_shapes_and_types(env_id):
    env, plain = gym.make(env_id, uniform_info=True), gym.make(env_id)
    infos = [env.reset(seed=0)[1]]
    steps = finish(env, infos[0])
    infos += [step[4] for step in steps]
    assert len({tuple((key, value.shape, value.dtype) for key, value in info.items()) for info in infos}) == 1
    assert [(info["placement"] >= 0).sum() for info in infos] == list(range(len(infos)))
    assert abs(infos[2]["objective"]) == abs(steps[0][1] + steps[1][1])
    last = finish(plain, plain.reset(seed=0)[1])[-1][4]
    np.testing.assert_equal(infos[-1], {key: last[key] for key in last.keys() - {"task_costs", "metrics"}})

    # Placements can be stacked only if they are equally long.
    fixed = {"instance": env.unwrapped.instance} if env_id == "FogOffloadSlotted-v0" else {}
    envs = gym.make_vec(env_id, 2, uniform_info=True, **fixed)
    batched = [envs.reset(seed=0)[1], *(envs.step([0, 1])[4] for _ in infos)]
    assert len({frozenset(info) for info in batched}) == 1
    assert {value.dtype.kind for info in batched for value in info.values()} == set("bif")


@every_id
@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env, protocol=4))]
)
def test_a_copy_plays_on_alone_and_compiles_nothing(env_id, duplicate):
    env = gym.make(env_id)
    env.reset(seed=0)
    info = env.step(1)[4]
    twin = duplicate(env)
    expected = finish(env, info), env.reset()
    with event.install_recorder("numba:compiler_lock") as compiling:  # loading from the cache takes it too
        np.testing.assert_equal((finish(twin, info), twin.reset()), expected)
    assert not compiling.buffer
