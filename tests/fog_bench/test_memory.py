"""Policies and models that remember, or that need more than the raw observation."""

import io
import sys
import types

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines import SolverError, solution
from fog_bench.comparison import child
from fog_bench.comparison.trial import Trial
from fog_bench.methods.lookup import find_method, wrap_method

NETWORK, SPLIT = "FogOffload-v0", "FogOffloadSplit-v0"
SMALL = {"tasks": 7, "fog_nodes": 2}


class Counting:
    """Takes each legal action in turn."""

    calls = 0

    def __call__(self, observation, info):
        self.calls += 1
        legal = np.flatnonzero(info["action_mask"])
        return legal[self.calls % len(legal)]


class Forgetting(Counting):
    def reset(self):
        self.calls = 0


class NeedingASeed(Counting):
    def reset(self, seed):
        raise AssertionError("this is not the reset of a policy")


@pytest.fixture
def instances():
    return [fog_env.generate(NETWORK, seed, **SMALL) for seed in range(2)]


def placements(policy, instances):
    return [baselines.solve_with_policy(instance, policy).placement for instance in instances]


def compared(policy, instances):
    method, server = wrap_method(policy, "mine", NETWORK), child._Server(io.StringIO())
    return [server.run(Trial(method, instance, 60.0, 0)).placement for instance in instances]


def test_reset_is_called_before_each_episode(instances):
    fresh = [placements(Counting(), [instance])[0] for instance in instances]
    assert placements(Counting(), instances) != fresh
    assert placements(Forgetting(), instances) == compared(Forgetting(), instances) == fresh


def test_a_reset_that_needs_arguments_is_left_alone(instances):
    assert placements(NeedingASeed(), instances) == placements(Counting(), instances)


def test_a_warm_up_leaves_no_trace_in_a_policy_that_never_forgets(instances):
    assert compared(Counting(), instances) == placements(Counting(), instances)


def test_a_policys_imports_do_not_use_up_its_time(instances, monkeypatch):
    clock = types.SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(solution, "time", clock)

    def importing(observation, info):
        clock.now += 1 if "slow_library" in sys.modules else 100
        monkeypatch.setitem(sys.modules, "slow_library", clock)
        return 0

    found = baselines.solve_with_policy(instances[0], importing, time_limit=50)
    assert (found.seconds, found.work) == (6, {})


def test_a_graph_policy_is_told_its_tasks_edges():
    instance, told = fog_env.generate("FogOffloadGraph-v0", 0), {}

    def policy(observation, info):
        told[info["task"]] = info["edges"]
        return 0

    baselines.solve_with_policy(instance, policy)
    edges = [(edge["from"], edge["to"], edge.get("mbit", 0)) for edge in instance.to_dict()["edges"]]
    assert edges and len(told) == instance.task_count
    for task, own in told.items():
        assert sorted(tuple(edge.values()) for edge in own) == sorted(e for e in edges if task in e[:2])


def played(predict, env, instance):
    (observation, _), ended = env.reset(options={"instance": instance}), False
    while not ended:
        observation, _, ended, _, info = env.step(predict(observation))
    return info["placement"]


def test_a_recurrent_model_keeps_its_state_within_an_episode(instances):
    from sb3_contrib import RecurrentPPO

    env = gym.make(NETWORK, **SMALL)
    model = RecurrentPPO("MlpLstmPolicy", env, seed=0, policy_kwargs={"lstm_hidden_size": 16})
    model.policy.lstm_actor.weight_hh_l0.data *= 30  # Its memory then outweighs what it sees.

    def with_state():
        state = None

        def predict(observation):
            nonlocal state
            action, state = model.predict(observation, state, np.array([state is None]), deterministic=True)
            return action

        return predict

    expected = [played(with_state(), env, instance) for instance in instances]
    assert compared(model, instances) == expected
    assert expected != [played(lambda seen: with_state()(seen), env, instance) for instance in instances]


@pytest.mark.parametrize("name", ["QRDQN", "TRPO", "ARS", "TQC", "CrossQ"])
def test_the_other_algorithms_of_sb3_contrib_play_as_they_predict(name, tmp_path):
    import sb3_contrib

    continuous = name in ("TQC", "CrossQ")
    env_id = SPLIT if continuous else NETWORK
    env, instance = gym.make(env_id, **SMALL), fog_env.generate(env_id, **SMALL)
    env = fog_env.ContinuousActions(env, compact=True) if continuous else env
    options = {"buffer_size": 10} if continuous or name == "QRDQN" else {}
    model = getattr(sb3_contrib, name)("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **options)
    model.save(tmp_path / "model.zip")
    found = find_method(str(tmp_path / "model.zip"), env_id, trust=True).solve(instance)
    assert found.placement == played(lambda seen: model.predict(seen, deterministic=True)[0], env, instance)


@pytest.mark.parametrize("normalised", [True, False])
@pytest.mark.parametrize("name", ["A2C", "DQN", "SAC"])
def test_a_model_behind_vecnormalize_plays_with_its_statistics_or_is_refused(name, normalised, tmp_path):
    import stable_baselines3
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env_id, algorithm = SPLIT if name == "SAC" else NETWORK, getattr(stable_baselines3, name)
    env, instance = gym.make(env_id, **SMALL), fog_env.generate(env_id, **SMALL)
    env = fog_env.ContinuousActions(env, priced=True) if name == "SAC" else env
    envs = VecNormalize(DummyVecEnv([lambda: env]), norm_obs=normalised)
    options = {} if name == "A2C" else {"buffer_size": 50}
    model = algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [8]}, **options).learn(30)
    model.save(path := tmp_path / "model.zip")
    expected = played(
        lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0], env, instance
    )
    for with_statistics in (model, algorithm.load(path, env=envs)):
        assert wrap_method(with_statistics, "mine", env_id).solve(instance).placement == expected
    reloaded = lambda: wrap_method(algorithm.load(path), "mine", env_id)  # noqa: E731
    for method in (reloaded, lambda: find_method(str(path), env_id, trust=True)):
        if normalised:
            with pytest.raises(SolverError, match="VecNormalize"):
                method().solve(instance)
        else:
            assert method().solve(instance).placement == expected


@pytest.mark.parametrize("form", [{}, {"compact": True}, {"priced": True}])
def test_a_model_without_vecnormalize_is_never_refused(form):
    from stable_baselines3 import SAC

    env = fog_env.ContinuousActions(gym.make(SPLIT, **SMALL), **form)
    model = SAC("MlpPolicy", env, seed=0, buffer_size=20, policy_kwargs={"net_arch": [4]})
    for _ in range(SMALL["tasks"] + 2):
        assert wrap_method(model.learn(1, reset_num_timesteps=False), "mine", SPLIT).kind == "model"
