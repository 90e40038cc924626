import numpy as np
import pytest

import baselines
import fog_env
from baselines.minmax.cora import best_trial
from baselines.minmax.relaxation import action_probabilities
from baselines.minmax.resources import Effort, allocate
from baselines.solution import Job
from tests.fog_env.minmax.test_model import toy
from tests.support import cases
from tests.support.worst_cost.equations import assert_keeps_every_limit, assess, general_optimum
from tests.support.worst_cost.samples import MINMAX, crowded

HEURISTICS = ["cora", "offloading-only", "resource-only"]


@pytest.mark.parametrize("solver", HEURISTICS)
@pytest.mark.parametrize("case", cases("minmax"))
def test_heuristics_keep_every_limit_and_prove_nothing(solver, case):
    solution = baselines.solve(case["instance"], solver)
    assert solution.status == "feasible"
    assert solution.objective >= case["optimum"] * (1 - 1e-4)
    assert_keeps_every_limit(case["instance"], solution)


@pytest.mark.parametrize("solver", HEURISTICS)
@pytest.mark.parametrize("seed", range(6))
def test_heuristics_keep_every_limit_when_devices_are_too_slow(solver, seed):
    instance = crowded(MINMAX, seed)
    assert_keeps_every_limit(instance.to_dict(), baselines.solve(instance, solver))


def test_cora_beats_the_schemes_it_is_compared_with():
    instances = [fog_env.generate(MINMAX, seed, "validation") for seed in range(6)]
    means = [np.mean([baselines.solve(each, name).objective for each in instances]) for name in HEURISTICS]
    assert means == sorted(means)
    assert means[0] < 1.2 * np.mean([baselines.solve(each).objective for each in instances])


def test_only_the_tightened_relaxation_sees_that_the_fog_is_shared():
    instance, job = fog_env.generate(MINMAX, 0, "validation"), Job(None, 0, MINMAX)
    assert action_probabilities(instance, job, tighten=False)[:, 1] == pytest.approx(1, abs=1e-4)
    assert action_probabilities(instance, job, tighten=True)[:, 1].min() < 0.5


@pytest.mark.parametrize("weight", [0.0, 0.01, 1.0])
def test_fractional_programming_finds_the_cheapest_dearest_upload(weight):
    # With no wait in the cloud, the upload is the whole cost.
    free = {"backhaul_mbps": 1e12, "cloud_cpu_ghz": 1e12, "bandwidth_hz": 5e5, "delay_weight": weight}
    instance = fog_env.generate(MINMAX, 0, "validation", tasks=3, **free)
    allocation = allocate(instance, np.array([2, 2, 2]), Job(None, 0, MINMAX), Effort())
    costs, *_ = assess(instance.to_dict(), [2, 2, 2], allocation)
    assert costs.max() == pytest.approx(general_optimum(instance.to_dict(), [2, 2, 2]), rel=1e-4)


def test_the_absolute_tolerance_is_that_of_line_5():
    # A lone user has the whole band, and its cost a second is its power. The first round starts from the
    # energy at full power, so its residual follows from the power and the delay that it gives.
    instance = fog_env.generate(MINMAX, 0, "validation", tasks=1, backhaul_mbps=1e12, cloud_cpu_ghz=1e12)

    def allocated(tolerance):
        effort = Effort(tolerance)
        allocation = allocate(instance, np.array([2]), Job(None, 0, MINMAX), effort)
        return effort.rounds, instance.evaluate([2], allocation).allocation[0]

    data = instance.to_dict()
    user, hertz = data["users"][0], data["bandwidth_hz"]
    mbps = hertz / 1e6 * np.log2(1 + 0.1 * user["channel_gain"] / (hertz * data["noise_w_per_hz"]))
    _, first = allocated(1e9)
    residual = abs(3.36 * first["power_w"] - 0.1 * 3.36 / mbps * 3.36 / first["delay_s"])
    assert allocated(1.001 * residual)[0] == [1]
    assert allocated(0.999 * residual)[0] == [2]


def test_cora_counts_the_allocations_that_hit_the_cap():
    instance, effort = fog_env.generate(MINMAX, 0, "validation"), Effort()
    best_trial(instance, Job(None, 0, MINMAX), effort)
    assert 0 < effort.work["capped_allocations"] == effort.rounds.count(50)
    loose = baselines.solve(instance, "cora", tolerance=0.01)
    assert loose.work["capped_allocations"] == 0
    assert_keeps_every_limit(instance.to_dict(), loose)


@pytest.mark.parametrize("tolerance", [0, -1, "fine", float("nan")])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(ValueError, match="tolerance: expected"):
        baselines.solve(toy(), "cora", tolerance=tolerance)


def test_offloading_only_by_hand():
    solution = baselines.solve(toy(), "offloading-only")
    assert (solution.placement, solution.objective) == ([1, 1], pytest.approx(1.5))


def test_cora_finds_nothing_rather_than_claim_infeasibility():
    assert baselines.solve(toy(deadline_s=1.4), "cora").status == "unknown"


def test_cora_refuses_more_users_than_it_can_build_a_relaxation_for():
    with pytest.raises(baselines.SolverError, match="at most 200 users, not 201"):
        baselines.solve(fog_env.generate(MINMAX, tasks=201), "cora")
