import itertools

import numpy as np
import pytest
import scipy.io

import baselines
import fog_env
from baselines.powered.oracle import oracle
from fog_env.powered import Powered
from tests.support import assert_matches, cases, public_data
from tests.support.powered.equations import ID, best_rate, file_with, odd_file


def objectives(instance):
    placements = itertools.product((0, 1), repeat=instance.task_count)
    return [-instance.dynamics.trajectory(placement)[1].sum() for placement in placements]


@pytest.mark.parametrize("case", cases("powered"))
def test_the_oracle_proves_the_reference_optima(case):
    solution = baselines.solve(case["instance"])
    assert_matches(solution, case["optimum"])
    assert solution.bound == solution.objective


def test_the_oracle_matches_the_authors_data_but_for_four_frames_where_it_is_better():
    stored = scipy.io.loadmat(public_data("droo/data_10.mat"))
    solutions = [baselines.solve(file_with(gain=gain)) for gain in stored["input_h"]]
    assert {solution.status for solution in solutions} == {"optimal"}
    excess = np.array([solution.objective for solution in solutions]) / stored["output_obj"].ravel() - 1
    assert np.flatnonzero(abs(excess) > 1e-6).tolist() == [700, 792, 1649, 1942]
    assert excess.min() > -1e-6 and excess.max() < 2e-3


@pytest.mark.parametrize("seed", range(12))
def test_the_oracle_equals_exhaustive_search_with_scipys_allocator(seed):
    content = odd_file(seed, 4)
    optimum = max(best_rate(content["data"], placement) for placement in np.ndindex(2, 2, 2, 2))
    assert_matches(baselines.solve(content), optimum, 1e-5)


def test_the_oracle_equals_exhaustive_search_on_odd_instances():
    branched = 0
    for seed in range(300):
        instance = fog_env.load_instance(odd_file(seed, 1 + seed % 8))
        solution = baselines.solve(instance)
        assert_matches(solution, max(objectives(instance)), 1e-9)
        branched += solution.work["nodes"] > 1
    assert branched > 50


@pytest.mark.parametrize(("gain", "spread"), [(3e-6, 0), (1e-4, 0), (1e-5, 1e-6), (2e-5, 1e-2)])
def test_similar_devices_need_a_small_tree(gain, spread):
    gains = gain * np.linspace(1 + spread, 1, 100)
    instance = fog_env.load_instance(file_with(gain=gains, weight=[1] * 100))
    strongest = max(instance.evaluate([1] * count + [0] * (100 - count)).objective for count in range(101))
    solution = baselines.solve(instance)
    assert solution.status == "optimal" and solution.objective >= strongest * (1 - 1e-10)
    assert solution.work["nodes"] < 2000


def test_out_of_time_the_oracle_has_a_valid_bound_and_is_no_worse_than_its_starts():
    unproved = improved = 0
    for seed in range(100):
        instance = fog_env.load_instance(odd_file(seed, 8))
        best, hurried = baselines.solve(instance), baselines.solve(instance, time_limit=1e-12)
        assert hurried.work["nodes"] == 1 and hurried.bound >= best.objective * (1 - 1e-12)
        started = baselines.solve(instance, time_limit=1e-12, starts=[[0] * 8, best.placement])
        assert started.objective == pytest.approx(best.objective, rel=1e-12)
        unproved += hurried.status == "feasible"
        improved += started.objective > hurried.objective * (1 + 1e-9)
    assert unproved > 10 and improved > 0


@pytest.mark.parametrize("start", [[0, 1], [2] * 10, [-1] * 10, 1])
def test_a_malformed_start_is_refused(start):
    with pytest.raises(ValueError, match="starts"):
        baselines.solve(fog_env.generate(ID), starts=[start])


def test_coordinate_descent_ends_where_no_single_switch_helps():
    for seed in range(20):
        instance = fog_env.load_instance(odd_file(seed, 8))
        solution = baselines.solve(instance, "coordinate-descent")
        neighbours = np.array(solution.placement) ^ np.eye(8, dtype=int)
        assert solution.status == "feasible"
        assert max(instance.evaluate(each).objective for each in neighbours) <= solution.objective * (
            1 + 1e-9
        )


class Crowded(Powered):
    devices: int = 6
    farthest_m: float = 3.0


class Priced(Powered):
    devices: int = 6

    def draw(self, rng):
        return super().draw(rng) | {"price": 4e5}

    @staticmethod
    def step(data, state, task, action):
        return Powered.step(data, state, task, action) - data.price * action


def test_a_subclass_keeps_the_oracle_only_if_it_poses_the_same_problem(register):
    register("Crowded-v0", Crowded)
    register("Priced-v0", Priced)
    assert baselines.registry.solver_function("oracle", "Crowded-v0") is oracle
    instance, stock = fog_env.generate("Priced-v0"), fog_env.generate(ID, devices=6)
    net = np.array(objectives(stock)) - 4e5 * np.array(list(np.ndindex(*[2] * 6))).sum(axis=1)
    assert net.argmax() != np.argmax(objectives(stock))
    assert_matches(baselines.solve(instance), net.max())
    assert baselines.solve(instance, "coordinate-descent").objective == pytest.approx(net.max())
