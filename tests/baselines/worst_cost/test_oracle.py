import itertools
from collections import Counter

import numpy as np
import pytest

import baselines
import fog_env
from baselines.solution import Job
from baselines.worst_cost import knapsack
from tests.support import assert_matches, brute_force, cases
from tests.support.worst_cost.equations import assert_keeps_every_limit
from tests.support.worst_cost.samples import COMPRESS, ENV_IDS, crowded, odd


@pytest.mark.parametrize("case", cases("compression") + cases("recompression") + cases("minmax"))
def test_reference_optima(case):
    solution = baselines.solve(case["instance"], "oracle")
    assert_matches(solution, case["optimum"], 1e-4)
    assert solution.objective * (1 - 2e-7) <= solution.bound <= solution.objective
    assert_keeps_every_limit(case["instance"], solution)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("budget", [knapsack.NODE_BUDGET, 0], ids=["own search", "HiGHS"])
def test_hard_deadlines_and_penalties_against_brute_force(env_id, budget, monkeypatch):
    monkeypatch.setattr(knapsack, "NODE_BUDGET", budget)
    seen = set()
    for seed, penalty in itertools.product(range(6), (None, 0.002, 50.0)):
        instance = crowded(env_id, seed, miss_penalty=penalty)
        solution = baselines.solve(instance, "oracle")
        assert_matches(solution, brute_force(instance))
        if solution.placement:
            assert_keeps_every_limit(instance.to_dict(), solution)
        seen.add((solution.status, solution.missed > 0))
    assert seen == {("infeasible", False), ("optimal", False), ("optimal", True)}


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_odd_instances_against_brute_force(env_id):
    for seed in range(60):
        instance = odd(env_id, seed)
        assert_matches(baselines.solve(instance, "oracle"), brute_force(instance))


@pytest.mark.parametrize("budget", [knapsack.NODE_BUDGET, 0], ids=["own search", "HiGHS"])
def test_a_packing_is_found_exactly_when_there_is_one(budget, monkeypatch):
    monkeypatch.setattr(knapsack, "NODE_BUDGET", budget)
    rng, users, found = np.random.default_rng(0), np.arange(5), 0
    for _ in range(60):
        weights, late, misses = rng.uniform(0, 0.48, (3, 5, 3)), rng.random(5) < 0.5, int(rng.integers(3))
        fitting = [
            actions
            for actions in itertools.product(range(3), repeat=5)
            if weights[:, users, actions].sum(axis=1).max() <= 1
            and late[np.equal(actions, 0)].sum() <= misses
        ]
        placement = knapsack.pack(weights, late, misses, Job(None, 0, COMPRESS), Counter())
        assert not fitting if placement is None else tuple(placement) in fitting
        found += bool(fitting)
    assert 5 < found < 55


def test_many_identical_users_split_as_the_best_count_does():
    alike = {"gcycles": 2.0, "distance_m": 400.0, "fog_cpu_ghz": 80.0, "backhaul_mbps": 100.0}
    instance = fog_env.generate(COMPRESS, tasks=50, **alike)
    splits = [instance.evaluate([1] * count + [2] * (50 - count)) for count in range(51)]
    best = min(score.objective for score in splits if not score.violations)
    assert_matches(baselines.solve(instance, "oracle"), best)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_no_solver_beats_the_optimum_or_fails_on_odd_instances(env_id):
    for seed, name in itertools.product(range(12), baselines.solver_names(env_id)):
        instance = odd(env_id, seed)
        options = {"evaluations": 10, "population": 4} if name in ("ga", "pso") else {}
        best, solution = baselines.solve(instance), baselines.solve(instance, name, **options)
        if name in ("oracle", "jcora", "pla", "osts", "iuts", "cora"):
            assert not solution.violations, (seed, name)
        if solution.status in ("optimal", "feasible"):
            assert solution.objective >= best.bound * (1 - 1e-9)
        if solution.status in ("optimal", "infeasible"):
            assert_matches(solution, best.objective, 2e-6)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_solver_with_no_time_returns_a_valid_placement_and_bound(env_id, ticks):
    instance = fog_env.generate(env_id, split="validation", preset="contended")
    optimum = baselines.solve(instance).objective
    for name in baselines.solver_names(env_id):
        solution = baselines.solve(instance, name, time_limit=ticks(1))
        assert solution.status == "feasible", name
        assert (solution.bound or 0) <= optimum <= solution.objective
