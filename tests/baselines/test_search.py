"""The oracle that serves any `Model`."""

import itertools
import math
import sys
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines import solution
from baselines.search import beam, oracle
from baselines.search.annealing import Annealer
from baselines.search.dominance import select
from baselines.search.incumbent import Incumbent
from baselines.search.moves import Replayer, draw_moves
from fog_env.registry import ENVIRONMENTS
from tests.support.models import ClaimedTables, Dues, Rewards, Tables, claiming, exhaustive_optimum

pytestmark = pytest.mark.filterwarnings("ignore:.*runs as plain Python")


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


@pytest.mark.parametrize("monotone", [False, True], ids=["", "monotone"])
@pytest.mark.parametrize("bounded", [False, True], ids=["", "bound"])
@pytest.mark.parametrize(("base", "offsets"), [(Dues, [0]), (Rewards, [0, -3, -4, -9])])
def test_arrival_costs_and_rewards_of_either_sign(base, offsets, bounded, monotone, register, monkeypatch):
    register("Mine-v0", model := claiming(base, bounded, monotone))
    monkeypatch.setattr(fog_env.custom.instance, "spot_check", lambda *_: None)  # These are slow as Python.
    sign, signs = -1 if base.maximise else 1, set()
    for seed, (tasks, whole, offset) in enumerate(itertools.product((1, 5), (False, True), offsets)):
        instance = fog_env.generate("Mine-v0", seed, tasks=tasks, whole=whole, offset=offset)
        optimum, found = exhaustive_optimum(model, instance.data), baselines.solve(instance)
        assert (found.status, found.objective, found.bound) == ("optimal", *[pytest.approx(optimum)] * 2)
        signs.add(np.sign(optimum))
        for width in (1, 3, 1000):  # The beam runs alone, as annealing would make up for a wrong pruning.
            best = Incumbent(instance.dynamics, baselines.Job(None, 0, ""))
            finish(beam.exact_beam(best, width, None))
            assert best.bound <= sign * optimum + 1e-8
        assert best.proved and best.cost == pytest.approx(sign * optimum)
    assert signs >= {1, sign}


def test_a_stopped_search_bounds_a_reward_from_above_or_not_at_all(register, ticks):
    for bounded in (False, True):
        register(env_id := f"Mine{bounded}-v0", claiming(Rewards, bounded, False))
        instance = fog_env.generate(env_id, tasks=30, offset=-4)
        found = baselines.solve(instance, time_limit=ticks(1))
        assert found.status == "feasible"
        if bounded:
            assert found.bound is None or found.bound > found.objective
            answer = oracle.search(instance.dynamics, baselines.Job(ticks(60), 0, env_id))
            assert -math.inf < answer.bound < -instance.evaluate(answer.placement).objective
        else:
            assert found.bound is None


def test_false_claims_about_rewards_are_refuted_in_rewards(register):
    register("Bounded-v0", claiming(Rewards, True, False))
    raw = fog_env.generate("Bounded-v0", tasks=1, actions=1, offset=-100).to_dict()
    raw["data"]["least"] = [-5.0]
    with pytest.raises(fog_env.InstanceError, match=r"returned 5 in .* no upper bound.* earn 9\d"):
        baselines.solve(raw)
    register("Monotone-v0", claiming(Rewards, False, True))
    with pytest.raises(fog_env.InstanceError, match=r"not monotone.* rewards are \d+.* and \d+"):
        baselines.solve(fog_env.generate("Monotone-v0", tasks=12, twist=5.0, offset=-100))


@pytest.mark.parametrize("base", [Dues, Rewards])
def test_huge_costs_give_the_optimum_or_a_clear_error(base, register, monkeypatch):
    register("Mine-v0", base)
    monkeypatch.setattr(fog_env.custom.instance, "spot_check", lambda *_: None)
    outcomes = set()
    for seed in range(30):
        raw, rng = fog_env.generate("Mine-v0", seed, tasks=4).to_dict(), np.random.default_rng(seed)
        huge = sys.float_info.max * rng.uniform(-0.6 if base.maximise else 0.4, 1, (4, 3))
        raw["data"]["costs"] = np.where(rng.random((4, 3)) < seed / 30, huge, raw["data"]["costs"])
        instance = fog_env.load_instance(raw)
        optimum = exhaustive_optimum(base, instance.data)
        try:
            found = baselines.solve(instance)
            assert (found.status, found.objective) == ("optimal", pytest.approx(optimum))
            outcomes.add("solved")
        except fog_env.InstanceError as error:
            outcomes.add(str(error).partition("add up to ")[2][:26])
            assert base.maximise or optimum == math.inf
    assert outcomes == {"solved", "more than a float can hold"}


def test_the_answer_is_no_worse_than_its_starts(ticks):
    instance = fog_env.generate("Tables-v0", tasks=60, actions=5, servers=4)
    good = baselines.solve(instance, time_limit=ticks(1000))
    assert baselines.solve(instance, time_limit=ticks(1)).objective > good.objective
    for starts in ([[0] * 60, good.placement], np.array([good.placement])):
        assert baselines.solve(instance, time_limit=ticks(1), starts=starts).objective <= good.objective


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        ([0] * 6, r"starts\[0\]: expected a list"),
        ("best", "starts: expected a list"),
        ([[0] * 5], r"starts\[0\]: expected .*6"),
        ([[0] * 6, [0, 0, -1, 0, 0, 0]], r"starts\[1\]\[2\]: expected a whole number from 0 to 2"),
        ([[2] * 6], r"starts\[0\]: action 2 is illegal for task"),
    ],
)
def test_a_bad_start_is_named(starts, message):
    with pytest.raises(fog_env.InstanceError, match=message):
        baselines.solve(fog_env.generate("Tables-v0", servers=9), starts=starts)


def test_a_model_that_changes_after_its_spot_checks_is_not_proved(register):
    calls = itertools.count()

    class Drifting(Dues):
        @staticmethod
        def final(data, state):
            return 1e-3 * next(calls)

    register("Drifting-v0", Drifting)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fog_env.custom.instance, "spot_check", lambda *_: None)
        with pytest.raises(fog_env.InstanceError, match="not deterministic, as one placement had"):
            baselines.solve(fog_env.generate("Drifting-v0"))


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


class Promise(fog_env.Model):
    """Action 1 is the cheaper at once, but may cost more `delay` tasks later. The state never rejoins."""

    delay: int = 1

    def draw(self, rng):
        state = np.zeros(301)  # It is large enough to be played in blocks.
        fines = rng.choice([0.0, 3.0], 300) * (np.arange(300) + self.delay < 300)
        return {"tasks": 300, "actions": 2, "state": state, "fines": fines, "delay": self.delay}

    @staticmethod
    def arrive(data, state, task):
        return state[task - data.delay] * data.fines[task - data.delay] if task >= data.delay else 0.0

    @staticmethod
    def step(data, state, task, action):
        state[task] = action
        return 2.0 - action


@pytest.mark.parametrize("delay", [3, 250])
def test_annealing_finds_how_far_an_actions_effects_reach(delay, register):
    register("Promise-v0", Promise)
    instance = fog_env.generate("Promise-v0", delay=delay)
    best = Incumbent(instance.dynamics, baselines.Job(None, 0, ""))
    annealer = Annealer(best, np.random.default_rng(0))
    finish(annealer.anneal(best.actions, 400, 0.3))
    assert (
        best.cost == 300 + np.count_nonzero(instance.data.fines) == instance.evaluate(best.actions).objective
    )
    if delay == 3:  # Replaying to the end would take 150 steps for each move.
        assert annealer.steps < 50 * 400 * 300


@pytest.mark.parametrize("servers", [3, 250], ids=["a task to a block", "three"])
def test_moves_give_legal_placements_and_their_true_costs(servers):
    rng, instance = np.random.default_rng(0), fog_env.generate("Tables-v0", tasks=40, servers=servers)
    dynamics, replayer = instance.dynamics, Replayer(instance.dynamics)
    batch, seen = replayer.follow(rng.integers(3, size=40)), set()
    for horizon in (0, 3, 40) * 10:
        moves = draw_moves(dynamics, np.arange(80) % 40, np.ones(80), 1.0, rng)
        before, batch = batch, replayer.make(moves, batch.actions, horizon, 1.0)
        score = instance.evaluate(batch.actions)
        assert not score.violations and batch.cost == pytest.approx(score.objective)
        assert horizon < 40 or batch.cost == pytest.approx(before.cost + batch.expected_change)
        seen.add(batch.cost)
    assert len(seen) > 20


def test_a_wide_guided_beam_finds_the_best_of_the_allowed_actions():
    narrow_misses = 0
    for seed in range(8):
        instance = fog_env.generate("Tables-v0", seed, twist=2.0)
        allowed = np.random.default_rng(seed).random((6, 3)) < 0.8
        allowed[:, 0] = True
        scores = map(instance.evaluate, itertools.product(*map(np.flatnonzero, allowed)))
        least = min(score.objective for score in scores if not score.violations)
        narrow, wide = (
            finish(beam.guided_beam(instance.dynamics, each, False, allowed)) for each in (1, 999)
        )
        assert allowed[range(6), wide].all() and allowed[range(6), narrow].all()
        assert instance.evaluate(wide).objective == pytest.approx(least)
        narrow_misses += instance.evaluate(narrow).objective > least + 1e-9
    assert narrow_misses


def test_a_models_oracle_starts_from_a_registered_rule_and_outlives_a_broken_one(ticks):
    instance = fog_env.generate("Tables-v0", tasks=60, actions=5, servers=4)
    good = baselines.solve(instance, time_limit=ticks(1000))
    assert baselines.solve(instance, time_limit=ticks(30)).objective > good.objective

    def planning(instance, job):  # It calls the oracle, which must not call it back for ever.
        baselines.solve(instance, time_limit=ticks(10))
        return baselines.Answer(good.placement)

    baselines.register_solver("broken", lambda *_: 1 / 0, env_id="Tables-v0", online=True)
    baselines.register_solver("planning", planning, env_id="Tables-v0", online=True)
    with pytest.warns(UserWarning, match="left out the rule broken, which raised ZeroDivisionError"):
        assert baselines.solve(instance, time_limit=ticks(30)).objective <= good.objective


@pytest.mark.parametrize(
    ("factor", "status"), [(1 - 1e-5, "optimal"), (0.99, "feasible"), (1.01, "feasible")]
)
def test_optimal_requires_the_bound_to_meet_the_objective(factor, status):
    instance = fog_env.generate("Tables-v0")
    answer = baselines.Answer([0] * 6, factor * instance.evaluate([0] * 6).objective, proved=True)
    assert solution.run(lambda *_: answer, instance).status == status
