import pytest

import baselines
import fog_env
from baselines.queueing import oracle, root
from baselines.queueing.node_solver import Effort
from tests.support import assert_matches, cases
from tests.support.queueing.equations import exhaustive_optimum
from tests.support.queueing.samples import ID, awkward_data, task, toy
from tests.support.samples import with_extras

WITH_EXTRAS = [case for case in cases("extra-costs") if case.values[0]["instance"]["model"] == "queueing"]


@pytest.mark.parametrize("case", cases("queueing-small") + cases("queueing-default") + WITH_EXTRAS)
def test_reference_optima_are_matched(case):
    assert_matches(baselines.solve(case["instance"]), case["optimum"])


@pytest.fixture
def feeble_root(monkeypatch):
    """No root stages and a beam of one, which leave the proof to the tree."""
    monkeypatch.setattr(root.Root, "steps", lambda _: iter([None]))
    monkeypatch.setattr(oracle, "_TREE_EFFORT", Effort(2, 0.0, 1))


@pytest.mark.parametrize("seed", range(40))
def test_exhaustive_search_agrees_with_the_root_and_with_the_tree(seed, request):
    instance = fog_env.load_instance(awkward_data(seed))
    instance = with_extras(instance, seed) if seed >= 20 else instance
    optimum = exhaustive_optimum(instance.to_dict(), instance.action_count)
    assert_matches(baselines.solve(instance), optimum)
    request.getfixturevalue("feeble_root")
    assert_matches(baselines.solve(instance), optimum)


def test_the_tree_and_the_root_agree_on_larger_instances(request):
    instances = [fog_env.generate(ID, seed, "train", tasks=24, fog_nodes=2, devices=8) for seed in range(12)]
    optima = [baselines.solve(instance).objective for instance in instances]
    request.getfixturevalue("feeble_root")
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


def test_a_long_episode_gets_a_placement_and_a_close_bound():
    solution = baselines.solve(fog_env.generate(ID, 0, "train", tasks=301, devices=8))
    assert solution.bound <= solution.objective <= 1.03 * solution.bound
    assert solution.work["tree_nodes"] == 0


def test_with_no_time_it_is_as_good_as_the_priced_rule_and_has_a_valid_bound():
    instance = fog_env.generate(ID, 9, "train", tasks=80)
    hurried = baselines.solve(instance, time_limit=1e-9)
    assert hurried.objective <= baselines.solve(instance, "priced-greedy").objective
    assert 0 < hurried.bound <= baselines.solve(instance).objective
