import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines.network.oracle import fairness
from baselines.network.oracle.fair_tangents import tangent_search
from baselines.network.oracle.pricing import placement_of
from baselines.network.oracle.sharing import Sharing
from baselines.network.oracle.subset import Tasks, best_subset
from baselines.packing import search
from baselines.solution import Job
from benchmarks.highs_cuts import optimum_by_cuts
from tests.support import assert_matches, brute_force, cases
from tests.support.network import equations
from tests.support.network.toys import node, small, task, toy

FAMILIES = ["small", "default", "rich", "fair", "30", "50"]


@pytest.mark.parametrize("case", [case for family in FAMILIES for case in cases(f"network-{family}")])
def test_the_oracle_matches_the_reference(case):
    solution = baselines.solve(case["instance"], "oracle")
    assert_matches(solution, case["optimum"])
    if solution.placement:
        equations.assert_keeps_limits(case["instance"], solution.placement, solution.allocation)
        instance = fog_env.load_instance(case["instance"])
        env = gym.make(instance.env_id, instance=instance)
        sign = 1 if instance.maximise else -1
        assert baselines.replay(env, solution.placement) == pytest.approx(sign * case["optimum"], rel=1e-6)


@pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadFair-v0"])
@pytest.mark.parametrize("seed", range(12))
def test_the_oracle_equals_brute_force(env_id, seed):
    instance = small(seed, env_id)
    assert_matches(baselines.solve(instance), brute_force(instance), 1e-8)


@pytest.mark.parametrize("surcharge", [0.0, 0.15])
@pytest.mark.parametrize("seed", range(12))
def test_pricing_equals_enumeration(seed, surcharge):
    """Enough tasks to reach every stage of the search, and few enough to a set to list them all."""
    rng, count = np.random.default_rng(seed), 30
    shapes = rng.integers(count // (1 + seed % 3), size=count)
    demands = rng.uniform(0, 0.35, (count, 2, 4)) * [[0, 1, 1.5, 0], [0, 1, 0, seed % 2]]
    demands[..., 0] = rng.uniform(0.501, 0.6, (count, 2))
    demands = demands[shapes]
    profits = (demands**2).sum(axis=2).min(axis=1) * rng.uniform(0.95, 1.05, count)
    surcharges = (rng.uniform(0, surcharge, (count, 1)) * np.eye(2)[rng.integers(2, size=count)])[shapes]
    gains = profits[:, None] - surcharges
    sets = np.array(list(itertools.combinations(range(count), 3)))
    best = np.sort(profits)[-1]
    for routes in [*itertools.product((0, 1), repeat=2), *itertools.product((0, 1), repeat=3)]:
        size = len(routes)
        members = demands[sets[:, -size:], routes]
        fits = np.linalg.eigvalsh(members.swapaxes(1, 2) @ members)[:, -1] <= 1
        best = max(best, gains[sets[fits, -size:], routes].sum(axis=1).max(initial=0))
    actions, chosen = np.tile(np.int32([1, 2]), (count, 1)), np.zeros(count, np.int32)
    tasks = Tasks(profits, surcharges, actions, demands, shapes)
    assert best_subset(tasks, 10**9, chosen) == pytest.approx(best, rel=1e-12)
    assert gains[chosen > 0, chosen[chosen > 0] - 1].sum() == pytest.approx(best, rel=1e-12)
    assert best_subset(tasks, 5, chosen) >= best - 1e-12


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_energy_does_not_matter(factor):
    data = fog_env.generate(seed=3, split="train").to_dict()
    optimum = baselines.solve(data).objective
    data["miss_penalty"] *= factor
    for device in data["devices"]:
        device["joules_per_gcycle"] *= factor
        for key in ("uplink_j_per_mbit", "downlink_j_per_mbit"):
            device[key] = [factor * value for value in device[key]]
    solution = baselines.solve(data)
    assert (solution.status, solution.objective / factor) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("penalty", [0, 1e-6, 1e6, 1e12])
@pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadFair-v0"])
def test_any_penalty_gives_the_optimum(env_id, penalty):
    for seed in (0, 3):
        instance = small(seed, env_id, miss_penalty=penalty)
        assert_matches(baselines.solve(instance), brute_force(instance), 1e-8)


@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (toy(), 57),
        (toy(miss_penalty=None), None),
        (toy(nodes=[]), 165),
        (toy(nodes=[], miss_penalty=None), None),
        (toy([task()]), 1),
        (toy([task(0, 0, 0)]), 0),
        (toy(nodes=[], objective="fairness"), np.log(0.001) - 150),
        (toy([task()] * 60, [node()] * 20), 40 + 20 * 55),
        (toy([task()] * 41, [node()] * 20, miss_penalty=None), None),
        (toy([task(deadline_s=8)] * 30, [node()] * 5, objective="fairness"), np.log(80.001)),
    ],
)
def test_optima_by_hand(instance, optimum):
    assert_matches(baselines.solve(instance), optimum)


@pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadFair-v0"])
@pytest.mark.parametrize("limit", [1, 5, 25])
def test_a_stopped_oracle_brackets_the_optimum(env_id, limit, ticks):
    instance = fog_env.generate(env_id, 0, "train", tasks=30)
    optimum, stopped = baselines.solve(instance).objective, baselines.solve(instance, time_limit=ticks(limit))
    low, high = (
        (stopped.objective, stopped.bound) if instance.maximise else (stopped.bound, stopped.objective)
    )
    assert low - 1e-6 <= optimum <= high + 1e-6
    assert stopped.status == "feasible" or stopped.objective == pytest.approx(optimum)


def test_without_a_master_the_oracle_still_brackets_the_optimum(monkeypatch):
    instance = fog_env.generate(seed=0, split="train", tasks=30)
    optimum = baselines.solve(instance).objective
    monkeypatch.setattr(search, "MAX_MASTER_ROWS", 0)
    solution = baselines.solve(instance)
    assert 0.8 * optimum < solution.bound <= optimum <= solution.objective + 1e-9
    assert solution.objective < baselines.solve(instance, "greedy").objective


@pytest.mark.parametrize("seed", range(12))
def test_twin_tasks_and_nodes_leave_the_optimum_that_highs_finds(seed):
    alike = {"fog_share": 0.6} if seed % 3 else {}
    data = fog_env.generate(
        seed=seed, split="train", tasks=12, fog_nodes=3, fog_j_per_mbit=0.1, **alike
    ).to_dict()
    data["tasks"] = [data["tasks"][index % (3 + seed % 4)] for index in range(12)]
    instance = fog_env.load_instance(data)
    assert_matches(baselines.solve(instance), optimum_by_cuts(instance, time_limit=math.inf), 1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_tangents_bracket_the_fair_optimum(seed):
    instance = small(seed, "FogOffloadFair-v0")
    optimum = brute_force(instance)
    sharing, penalty = Sharing.of(instance), instance.miss_penalty or np.inf
    *_, last = tangent_search(sharing, penalty, Job(None, 0, instance.env_id))
    assert (last.choices is None) == (optimum is None)
    if optimum is not None:
        score = instance.evaluate(placement_of(instance, last.choices))
        assert not score.violations
        assert score.objective == pytest.approx(sharing.ideal - last.cost)
        assert score.objective - 1e-9 <= optimum <= sharing.ideal - last.bound + 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_tangents_alone_come_close_to_the_fair_optimum(monkeypatch, seed):
    instance = fog_env.generate("FogOffloadFair-v0", seed, "train", tasks=24)
    optimum = baselines.solve(instance).objective
    for threshold in ("_QUICK_LINKS", "_MOST_EXACT_ENTRIES"):
        monkeypatch.setattr(fairness, threshold, 0)
    solution = baselines.solve(instance)
    assert optimum <= solution.bound + 1e-9
    assert 0 <= baselines.gap(instance, solution.objective, solution.bound) < 0.01
