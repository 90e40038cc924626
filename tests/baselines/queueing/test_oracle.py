import numpy as np
import pytest

import baselines
import fog_env
from baselines.queueing import oracle, points
from baselines.queueing.blocks import blocks_of
from baselines.queueing.explorer import Depth
from baselines.queueing.labels import SKIPPED, blank_labels
from baselines.queueing.pricing import as_offers, best_columns
from tests.support import assert_matches, cases
from tests.support.queueing.equations import exhaustive_optimum
from tests.support.queueing.samples import ID, awkward_data, task, toy


@pytest.mark.parametrize("case", cases("queueing-small") + cases("queueing-default"))
def test_reference_optima_are_matched(case):
    assert_matches(baselines.solve(case["instance"]), case["optimum"])


@pytest.fixture
def feeble_sweeps(monkeypatch):
    """Poor prices, merged labels and a width of one, which leave the proof to the engine's tree."""
    depth = Depth(2, 0.0, 1)
    monkeypatch.setattr(oracle, "_STAGES", (oracle._Stage(2, 2, 0.3, 0.1, depth),))
    monkeypatch.setattr(oracle, "_IN_THE_TREE", depth)


@pytest.mark.parametrize("seed", range(40))
def test_exhaustive_search_agrees_with_the_sweeps_and_with_the_tree(seed, request):
    instance = fog_env.load_instance(awkward_data(seed))
    optimum = exhaustive_optimum(instance.to_dict(), instance.action_count)
    assert_matches(baselines.solve(instance), optimum)
    request.getfixturevalue("feeble_sweeps")
    assert_matches(baselines.solve(instance), optimum)


def test_the_tree_and_the_sweeps_agree_on_larger_instances(request):
    instances = [fog_env.generate(ID, seed, "train", tasks=24, fog_nodes=2, devices=8) for seed in range(12)]
    optima = [baselines.solve(instance).objective for instance in instances]
    request.getfixturevalue("feeble_sweeps")
    solutions = [baselines.solve(instance) for instance in instances]
    assert [solution.objective for solution in solutions] == pytest.approx(optima, rel=1e-7)
    assert max(solution.work["tree_nodes"] for solution in solutions) > 2


@pytest.mark.parametrize(
    ("scale", "penalty"), [(1e-9, 50.0), (1e-3, 1e6), (1.0, 1e15), (1e9, 1e15), (1.0, 0.0)]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_huge_penalty_hides_no_small_cost(seed, scale, penalty):
    data = awkward_data(5 * seed) | {
        "energy_weight": 1.0,
        "delay_weight": 0.2,
        "miss_penalty": 1e4 * bool(penalty),
    }
    data["tasks"][0] |= {"gcycles": 1e3, "priority": 3.0}  # it must be dropped
    modest = fog_env.load_instance(data)
    data |= {"energy_weight": scale, "delay_weight": 0.2 * scale, "miss_penalty": penalty}
    solution = baselines.solve(data)
    assert solution.status == "optimal"
    optimum = exhaustive_optimum(modest.to_dict(), modest.action_count)
    assert modest.evaluate(solution.placement).objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (toy(), 2.0 + 2.0 + 2 * 1.5),
        (toy(delay_weight=0.0), 0.0),
        (toy([task(input_mbit=0, gcycles=0)] * 3), 0.0),
        (toy([task(snr_db=[None], deadline_s=1)]), 10.0),
        (toy([task(snr_db=[None], deadline_s=1)], miss_penalty=None), None),
        (toy([task(snr_db=[])] * 2, nodes=[]), 12.0),
        (toy([task()] * 4, miss_penalty=None), None),
    ],
)
def test_corners_by_hand(instance, optimum):
    assert_matches(baselines.solve(instance), optimum)


def test_merged_labels_bracket_the_best_column_in_a_burst():
    instance = fog_env.generate(
        ID, 1, "train", tasks=15, fog_nodes=1, input_mb=(0.2, 2), period_s=0.3, tick_s=0
    )
    blocks = blocks_of(instance, np.full(15, np.inf))
    labels, prizes, count = blank_labels(blocks), 4 * blocks.least_costs, len(blocks.starts) - 1

    def bound_and_profit(most):
        lanes, bounds = np.empty(len(prizes), np.int8), np.empty(count)
        best_columns(blocks, prizes, labels, most, True, lanes, bounds)
        own = (lanes != SKIPPED) & (blocks.owners == 0)
        return bounds[0], prizes[own].sum() - as_offers(blocks, lanes, 15, bounds).costs[0]

    best, profit = bound_and_profit(16_384)
    assert best == pytest.approx(profit)
    brackets = np.array([bound_and_profit(most) for most in (2, 8, 32, 100, 300)])
    assert (brackets[:, 0] >= best - 1e-12).all() and (brackets[:, 1] <= best + 1e-12).all()
    assert brackets[0, 0] > best > brackets[0, 1]


@pytest.mark.parametrize("count", [1, 32, 33, 700])
def test_the_tree_of_points_finds_what_a_scan_finds(count):
    rng = np.random.default_rng(count)
    rows, ranks = rng.integers(12, size=(count, 4)).astype(float), np.arange(count, dtype=np.int32)
    boxes, stack = np.empty((count + 9, 4)), np.empty(128, np.int64)
    points.plant(rows, ranks, 5, boxes, np.empty(2 * count + 1, np.int32), stack)
    stored = np.vstack([np.zeros((5, 4)), rows[ranks]])
    for free in rng.integers(13, size=(200, 3)).astype(float):
        expected = rows[(rows[:, :3] <= free).all(axis=1), 3].min(initial=np.inf)
        assert points.least_value(stored, 5, 5 + count, boxes, stack, tuple(free)) == expected


def test_a_long_episode_gets_a_placement_and_a_close_bound():
    solution = baselines.solve(fog_env.generate(ID, 0, "train", tasks=301, devices=8))
    assert solution.bound <= solution.objective <= 1.03 * solution.bound
    assert solution.work["tree_nodes"] == 0


def test_with_no_time_it_is_as_good_as_the_priced_rule_and_has_a_valid_bound():
    instance = fog_env.generate(ID, 9, "train", tasks=80)
    hurried = baselines.solve(instance, time_limit=1e-9)
    assert hurried.objective <= baselines.solve(instance, "priced-greedy").objective
    assert 0 < hurried.bound <= baselines.solve(instance).objective
