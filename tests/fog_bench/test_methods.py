import sys

import gymnasium as gym
import pytest

import baselines
import fog_env
from baselines import SolverError
from fog_bench.methods.lookup import find_method, wrap_method
from fog_env.registry import ENVIRONMENTS
from tests.fog_bench.runs import untrained_run

ENV = "FogOffload-v0"
OWN = """
import dataclasses, sys
import numpy as np
import baselines

def local(instance):
    print("chatter")
    return np.zeros(instance.task_count, int)

def boastful(instance):
    return dataclasses.replace(baselines.solve(instance, "greedy"), status="optimal", objective=0, bound=0)

def told(instance, time_limit, seed=0):
    assert (time_limit, seed) == (7, 3)

def last_legal(observation, info):
    return np.flatnonzero(info["action_mask"])[-1]

def drawn(instance):
    return np.random.randint(instance.action_count, size=instance.task_count)

def short(instance):
    return [0]

def raises(instance):
    return {}["key"]

def exits(instance):
    sys.exit(0)

def three(a, b, c): ...
"""


@pytest.fixture
def instance():
    return fog_env.generate(tasks=6, fog_nodes=2)


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "own.py").write_text(OWN)
    yield
    sys.modules.pop("own", None)


@pytest.mark.parametrize("name", ["own:local", "own.py:local"])
def test_a_solver_is_scored_by_the_evaluator(name, instance, capsys):
    solution = find_method(name, ENV).solve(instance)
    assert solution.objective == baselines.solve(instance, "fallback").objective
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_claims_are_not_believed(env_id):
    instance = fog_env.generate(env_id)
    solution = find_method("own:boastful", env_id).solve(instance)
    assert (solution.status, solution.bound) == ("feasible", None)
    assert solution.objective == pytest.approx(baselines.solve(instance, "greedy").objective)


def test_a_solver_is_told_its_limit_and_seed_and_may_find_nothing(instance):
    assert find_method("own:told", ENV).solve(instance, 7, 3).status == "unknown"


def test_global_generators_are_seeded(instance):
    first, other, again = (find_method("own:drawn", ENV).solve(instance, seed=s).placement for s in (1, 2, 1))
    assert first == again != other


def _episode(env, act):
    (observation, info), ended = env.reset(), False
    while not ended:
        observation, _, ended, _, info = env.step(act(observation, info["action_mask"]))
    return info["placement"]


@pytest.mark.parametrize("env_id", [ENV, "FogOffloadOnline-v0"])
def test_a_policy_plays_the_chosen_environment(env_id):
    instance = fog_env.generate()
    expected = _episode(gym.make(env_id, instance=instance), lambda _, mask: mask.nonzero()[0][-1])
    assert find_method("own:last_legal", env_id).solve(instance).placement == expected


@pytest.mark.parametrize(
    ("name", "hindsight"),
    [
        *((name, True) for name in ("oracle", "rop", "aop", "agent@2", "own:local", "own:told")),
        *((name, False) for name in ("greedy", "wop", "priced-greedy:price=1", "agent", "own:last_legal")),
    ],
)
def test_only_what_reads_hidden_tasks_has_hindsight(name, hindsight):
    assert find_method(name, "FogOffloadOnline-v0").hindsight == hindsight
    assert not find_method(name, ENV).hindsight


def test_a_solver_takes_options():
    instance = fog_env.generate()
    free, usual = (
        find_method(name, ENV).solve(instance) for name in ("priced-greedy:price=0", "priced-greedy")
    )
    assert free.placement == baselines.solve(instance, "greedy").placement != usual.placement


def test_rules_follow_the_environments_order():
    instance = fog_env.generate()
    online = find_method("greedy", "FogOffloadOnline-v0").solve(instance).placement
    assert online != find_method("greedy", ENV).solve(instance).placement


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gredy", "did you mean 'greedy'"),
        ("", "is not a solver"),
        ("own.py", "own.py:solve"),
        ("absent:solve", "no module 'absent'"),
        ("absent.py:solve", "no such file"),
        ("absent.zip", "cannot be read"),
        (".", "agent.json"),
        ("own:absent", "no attribute 'absent'"),
        ("own:three", "expected a function of"),
        ("own:short", "expected 6 entries"),
        ("own:raises", r"KeyError: 'key' \(own.py, line 26\)"),
        ("own:exits", "SystemExit"),
    ],
)
def test_a_bad_method_names_its_cause(name, cause, instance):
    with pytest.raises(ValueError, match=cause):
        find_method(name, ENV).solve(instance)


def test_finding_a_method_runs_none_of_its_code(tmp_path):
    (tmp_path / "package").mkdir()
    for file in ("__init__.py", "inner.py"):
        (tmp_path / "package" / file).write_text("raise RuntimeError")
    before = find_method("package.inner:solve", ENV)
    (tmp_path / "package" / "inner.py").write_text("raise KeyError")
    assert find_method("package.inner:solve", ENV).digest != before.digest


def test_a_runs_folder_with_samples(tmp_path, instance):
    agent = untrained_run(tmp_path / "run", ENV)
    for name, samples in (("run", 1), ("run@8", 8)):
        expected = agent.solve(instance, samples=samples, seed=5).placement
        assert find_method(name, ENV).solve(instance, seed=5).placement == expected
    with pytest.raises(ValueError, match="number of samples"):
        find_method("run@0", ENV)
    with pytest.raises(SolverError, match="plays FogOffload-v0, not FogOffloadOnline-v0"):
        find_method("run", "FogOffloadOnline-v0")


@pytest.mark.parametrize(
    ("algorithm", "compact"),
    [
        *((name, None) for name in ("PPO", "A2C", "DQN", "MaskablePPO")),
        *(("SAC", True), ("TD3", False), ("DDPG", True), ("PPO", False), ("A2C", True)),
    ],
)
def test_a_model_plays_as_it_was_trained_and_its_file_only_if_trusted(algorithm, compact, instance):
    import sb3_contrib
    import stable_baselines3

    env, masked = gym.make(ENV, instance=instance), algorithm == "MaskablePPO"
    env = env if compact is None else fog_env.ContinuousActions(env, compact=compact)
    library = sb3_contrib if masked else stable_baselines3
    small = {"buffer_size": 1} if algorithm in ("DQN", "SAC", "TD3", "DDPG") else {}
    model = getattr(library, algorithm)("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **small)
    model.save("model.zip")
    with pytest.raises(SolverError, match="--trust"):
        find_method("model.zip", ENV)

    def act(observation, mask):
        return model.predict(observation, deterministic=True, **{"action_masks": mask} if masked else {})[0]

    for method in (find_method("model.zip", ENV, trust=True), wrap_method(model, "model", ENV)):
        assert method.solve(instance).placement == _episode(env, act)
        with pytest.raises(SolverError, match="another size"):
            method.solve(fog_env.generate(tasks=7, fog_nodes=3))


def test_a_policy_that_the_time_limit_cuts_off_says_so(instance):
    assert find_method("own:last_legal", ENV).solve(instance, 1e-9).work == {"cut_off_tasks": 5}
    assert find_method("own:last_legal", ENV).solve(instance).work == {}
    queue = fog_env.generate("FogOffloadQueue-v0", tasks=4)
    assert baselines.PerDevice(lambda *_: 0).solve(queue, 1e-9).work == {"cut_off_tasks": 4}
