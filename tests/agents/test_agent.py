import itertools
import json
import shutil
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import fog_env
from agents.agent import SHIPPED
from baselines import solution as solution_module
from fog_env.registry import ENVIRONMENTS
from tests.support.network.toys import task, toy


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_shipped_agent_is_small_and_beats_greedy(env_id):
    agent, gaps = agents.load(env_id), []
    assert sum(path.stat().st_size for path in (SHIPPED / env_id).iterdir()) < 2_000_000
    assert agent.commands[-1].startswith("fog-offload train")
    for seed in range(20):
        instance = fog_env.generate(env_id, seed, "validation")
        greedy, solution = baselines.solve(instance, "greedy", env_id=env_id), agent.solve(instance)
        assert solution.status == "feasible"
        gaps.append(baselines.gap(instance, solution.objective, greedy.objective))
    assert np.mean(gaps) < 0


def test_more_samples_are_never_worse_and_repeat_under_a_seed():
    agent, gains = agents.load("FogOffload-v0"), []
    for seed in range(5):
        instance = fog_env.generate(seed=seed, split="validation")
        sampled = agent.solve(instance, samples=32, seed=1)
        assert (sampled.placement, sampled.work) == (agent.solve(instance, 32, 1).placement, {"passes": 32})
        gains.append(agent.solve(instance).objective - sampled.objective)
    assert min(gains) > -1e-9 and max(gains) > 0
    assert agent.solve(instance, samples=10**6, time_limit=1e-9).work["passes"] == 1


def test_the_time_limit_stops_the_first_pass(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(solution_module, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    agent, instance = agents.load("FogOffload-v0"), fog_env.generate(seed=0, split="validation", tasks=40)
    whole, stopped = agent.solve(instance), agent.solve(instance, time_limit=5)
    assert stopped.status == "feasible"
    assert 0 < np.count_nonzero(stopped.placement) <= 6 < np.count_nonzero(whole.placement)


def test_acting_step_by_step_equals_solving():
    agent, env = agents.load("FogOffload-v0"), gym.make("FogOffload-v0", tasks=33, fog_nodes=6)
    (observation, info), ended = env.reset(seed=0), False
    while not ended:
        observation, _, ended, _, info = env.step(agent.act(observation, env))
    assert info["placement"] == agent.solve(env.unwrapped.instance).placement


def test_a_bad_observation_is_refused():
    agent, env = agents.load("FogOffload-v0"), gym.make("FogOffload-v0")
    start = observation, _ = env.reset(seed=0)
    for bad in (observation[:-1], observation[None], {"observation": observation}, start, None):
        with pytest.raises(agents.AgentError, match=f"expected the {len(observation)} numbers"):
            agent.act(bad, env)
    for observation[7] in (np.nan, np.inf):
        with pytest.raises(agents.AgentError, match=f"entry 7 is {observation[7]}"):
            agent.act(observation, env)


@pytest.mark.parametrize(
    ("instance", "status"), [(toy(nodes=[]), "feasible"), (toy(miss_penalty=None), "invalid")]
)
def test_an_agent_says_when_it_breaks_a_limit(instance, status):
    assert agents.load("FogOffload-v0").solve(instance, samples=4).status == status


def test_an_instance_of_another_model_is_refused():
    with pytest.raises(agents.AgentError, match="belongs to FogOffloadFair-v0"):
        agents.load("FogOffload-v0").solve(toy([task()], objective="fairness"))
    with pytest.raises(agents.AgentError, match="did you mean 'FogOffload-v0'"):
        agents.load("FogOfload-v0")


def describe(**changes):
    return lambda folder: (folder / "agent.json").write_text(
        json.dumps(json.loads((folder / "agent.json").read_text()) | changes)
    )


def replace_weights(array):
    def damage(folder):
        with np.load(folder / "agent.npz") as stored:
            arrays = dict(stored)
        np.savez(folder / "agent.npz", **arrays | {"choose.weight": array})

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "agent.npz").unlink(), "agent.npz: cannot be read"),
        (
            lambda folder: (folder / "agent.npz").write_bytes((folder / "agent.npz").read_bytes()[:999]),
            "damaged",
        ),
        (lambda folder: (folder / "agent.json").write_text("{"), "expected JSON"),
        (describe(format=2), "later release"),
        (describe(width=7), "do not fit"),
        (describe(width=10**9), "width: expected a whole number"),
        (describe(env_id="FogOffloadMinMax-v0"), "other features"),
        (replace_weights(np.array([np.nan])), "finite numbers"),
        (replace_weights(np.array([print], object)), "damaged"),
    ],
)
def test_a_damaged_agent_gets_a_clear_error(tmp_path, damage, message):
    folder = shutil.copytree(SHIPPED / "FogOffload-v0", tmp_path / "agent")
    damage(folder)
    with pytest.raises(agents.AgentError, match=message):
        agent = agents.load(folder)
        agent.solve(fog_env.generate(agent.env_id))
