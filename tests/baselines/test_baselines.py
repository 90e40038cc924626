"""The solver registry, policies as solvers, the gap, the normaliser and the pool."""

import json

import gymnasium as gym
import pytest

import baselines
import fog_env
from baselines import SolverError, pool
from tests.support.network.toys import node, task, toy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "oracel"}, "did you mean 'oracle'"),
        ({"solver": "dbbd"}, "has no solver 'dbbd'"),
        ({"solver": "priced-greedy", "prise": 1}, "did you mean 'price'"),
        ({"env_id": "FogOffloadMinMax-v0"}, "cannot play"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_a_bad_request_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        baselines.solve(toy(), **arguments)


def test_a_price_keeps_room_for_two_smaller_tasks():
    instance = toy([task(20, 0, 10, 4.0), task(), task()])  # the first fills the node, and saves 58 J
    assert baselines.solve(instance, "greedy").placement == [1, 0, 0]
    assert baselines.solve(instance, "priced-greedy", price=60).placement == [0, 1, 1]


def test_rules_follow_the_order_of_the_environment():
    instance = toy([task(deadline_s=5), task(), task()])
    assert baselines.solve(instance, "greedy").placement == [0, 1, 1]
    assert baselines.solve(instance, "greedy", env_id="FogOffloadOnline-v0").placement == [1, 1, 0]


@pytest.mark.parametrize("rule", ["greedy", "priced-greedy", "random", "fallback"])
def test_a_rule_that_misses_a_hard_deadline_is_invalid(rule):
    solution = baselines.solve(toy(miss_penalty=None), rule)
    assert solution.status == "invalid" and "misses its deadline" in solution.violations[0]


def test_any_policy_runs_as_a_solver():
    solution = baselines.solve_with_policy(toy(), lambda observation, info: 1)
    assert (solution.status, solution.objective, solution.work) == ("feasible", 57, {"illegal_actions": 1})
    assert json.loads(json.dumps(solution.to_dict()))["placement"] == [1, 1, 0]


def test_replay_refuses_a_placement_that_breaks_a_limit():
    with pytest.raises(SolverError, match="breaks a limit"):
        baselines.replay(gym.make("FogOffload-v0", instance=toy()), [1, 1, 1])


def test_gaps_by_hand():
    assert baselines.gap(toy(), 114, 57) == 1
    assert baselines.gap(toy([task(0, 0, 0)]), 0.5, 0) == 0.5
    fair = toy(objective="fairness")
    fallback = fair.evaluate([0, 0, 0]).objective
    assert baselines.gap(fair, fallback + 75, fallback + 100) == pytest.approx(0.25)


@pytest.mark.parametrize(("action", "expected"), [(0, 1.0), (1, 1 - (4 - 2) / 2)])
def test_the_normaliser_where_the_fallback_is_optimal(action, expected):
    env = baselines.NormalisedReward(gym.make("FogOffload-v0", instance=toy([task(40, 0, 2, 9)])))
    env.reset()
    assert env.step(action)[1] == pytest.approx(expected)


def test_the_normaliser_takes_any_exact_solver_and_no_heuristic():
    env = baselines.NormalisedReward(gym.make("FogOffload-v0", instance=toy(miss_penalty=None)), "ffbd-f")
    assert baselines.replay(env, [1, 0, 0]) == pytest.approx(0.5)
    with pytest.raises(SolverError, match="use an exact solver"):
        baselines.NormalisedReward(gym.make("FogOffload-v0"), "greedy").reset()


def test_a_pool_is_solved_once(monkeypatch, tmp_path):
    monkeypatch.setenv("FOG_OFFLOAD_CACHE", str(tmp_path))
    instances = [toy(), toy(nodes=[node(uplink_mbps=100.0, cpu_ghz=50.0)])]
    solved = baselines.solved_pool(instances)
    assert [known.optimum for known in solved.values()] == [57, 3]
    next(tmp_path.rglob("*.json")).write_text("{")
    assert baselines.solved_pool(instances) == solved

    monkeypatch.setattr(pool, "solve", None)
    env = baselines.NormalisedReward(
        gym.make("FogOffload-v0", instance=toy()), pool=baselines.solved_pool(instances)
    )
    optima = set()
    for seed in range(8):
        env.reset(seed=seed)
        optima.add([env.step(0) for _ in range(3)][-1][4]["optimum"])
    assert optima == {57, 3}


def test_an_unproved_optimum_is_replaced_by_the_bound(ticks):
    instance = fog_env.generate(seed=0, split="train", tasks=30)
    env = baselines.NormalisedReward(gym.make("FogOffload-v0", instance=instance), time_limit=ticks(1))
    env.reset()
    info = [env.step(0) for _ in range(30)][-1][4]
    assert not info["proved"] and info["optimum"] < baselines.solve(instance).objective
