"""The oracle that serves any `Model`."""

import itertools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines import solution
from baselines.search import beam
from baselines.search.dominance import select
from baselines.search.incumbent import Incumbent
from fog_env.registry import ENVIRONMENTS
from tests.support.models import ClaimedTables, Tables, exhaustive_optimum


@pytest.fixture(autouse=True)
def models(register):
    register("Tables-v0", Tables)
    register("Claimed-v0", ClaimedTables)


def finish(generator):
    try:
        while True:
            next(generator)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize(("env_id", "twists"), [("Tables-v0", (0.0, 2.0)), ("Claimed-v0", (0.0,))])
def test_small_models_are_proved_and_right(env_id, twists):
    sizes = (1, 3), (3, 1), (5, 4), (7, 2), (6, 3)
    for seed, ((tasks, actions), whole, twist) in enumerate(itertools.product(sizes, (False, True), twists)):
        drawn = {"tasks": tasks, "actions": actions, "whole": whole, "twist": twist, "servers": 1 + seed % 3}
        instance = fog_env.generate(env_id, seed, **drawn)
        found = baselines.solve(instance)
        optimum = exhaustive_optimum(ENVIRONMENTS[env_id].model_class, instance.data)
        assert (found.status, found.objective, found.bound) == ("optimal", *[pytest.approx(optimum)] * 2)


def test_a_narrow_beams_bound_is_valid_and_a_wide_ones_is_a_proof():
    unproved = 0
    for seed in range(10):
        instance = fog_env.generate("Claimed-v0", seed, servers=3)
        optimum = exhaustive_optimum(ClaimedTables, instance.data)
        for width in (1, 2, 5, 1000):
            best = Incumbent(instance.dynamics, baselines.Job(None, 0, ""), 0.0)
            finish(beam.exact_beam(best, width, None))
            assert 0 < best.bound <= optimum * (1 + 1e-9) and best.cost >= optimum * (1 - 1e-9)
            unproved += not best.proved
        assert best.proved and best.cost == pytest.approx(optimum)
    assert unproved > 10


@pytest.mark.parametrize("monotone", [False, True])
def test_the_filter_keeps_exactly_the_states_that_no_earlier_one_dominates(monotone):
    rng = np.random.default_rng(0)
    for entries in (0, 1, 3, 70):
        states, costs = rng.integers(3, size=(300, entries)).astype(float), rng.integers(4, size=300) / 2
        states[:, 6:] = states[:, :1]
        order, expected = rng.permutation(300), []
        compare = np.less_equal if monotone else np.equal
        for index in order:
            if not any(
                costs[k] <= costs[index] and compare(states[k], states[index]).all() for k in expected
            ):
                expected.append(index)
        assert finish(select(states, costs, order, 300, monotone)).kept.tolist() == expected
        assert finish(select(states, costs, order, 2, monotone)).kept.tolist() == expected[:2]


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves one second whenever it is read, so that a limit counts the search's steps."""
    monkeypatch.setattr(solution, "time", SimpleNamespace(perf_counter=itertools.count().__next__))


def test_a_stopped_search_claims_no_proof_and_more_time_is_never_worse(ticking):
    for env_id in ("Tables-v0", "Claimed-v0"):
        baselines.solve(fog_env.generate(env_id))  # The clock stands still while kernels compile.
        instance = fog_env.generate(env_id, tasks=60, actions=5, servers=4)
        found = [baselines.solve(instance, time_limit=limit) for limit in (1, 300, 1500)]
        costs = [baselines.solve(instance, "greedy").objective, *(each.objective for each in found)]
        assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]
        assert found[1].status == "feasible"
        assert found[1].bound is None if env_id == "Tables-v0" else found[1].bound < costs[-1]


def test_an_unproved_reference_is_the_best_known_cost(ticking):
    env = baselines.NormalisedReward(gym.make("Tables-v0", tasks=60, actions=5, servers=4), time_limit=50)
    env.reset(seed=0)
    *_, info = [env.step(0)[-1] for _ in range(60)]
    known = baselines.solve(env.unwrapped.instance, time_limit=50)
    assert (info["proved"], info["optimum"]) == (False, known.objective)


def test_a_false_claim_of_monotonicity_meets_a_counterexample():
    with pytest.raises(
        fog_env.InstanceError, match=r"task \d+ and action \d: is not monotone.*models.py, line"
    ):
        baselines.solve(fog_env.generate("Claimed-v0", tasks=12, twist=2.0))


def test_a_false_bound_meets_a_counterexample():
    raw = fog_env.generate("Claimed-v0").to_dict()
    raw["data"]["least"] = [10 * least for least in raw["data"]["least"]]
    with pytest.raises(
        fog_env.InstanceError, match=r"bound, at task \d+: .* no lower bound.*models.py, line"
    ):
        baselines.solve(raw)


def test_an_episode_that_beats_a_proved_optimum_is_an_error():
    env = gym.make("Claimed-v0")
    instance = env.unwrapped.instance
    best = baselines.solve(instance)
    pool = {instance: baselines.pool.Reference(2 * best.objective, True, best.placement)}
    env = baselines.NormalisedReward(env, pool=pool)
    env.reset()
    with pytest.raises(baselines.SolverError, match=r"beats the proved optimum.*bound or monotone"):
        for action in best.placement:
            env.step(action)
