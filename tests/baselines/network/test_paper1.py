import itertools
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from baselines import SolverError, solve
from baselines.network.papers.cuts import Cuts
from baselines.network.papers.ffbd import ffbd_from, repaired_start
from baselines.network.papers.problem import Problem
from baselines.network.papers.relaxation import Relaxation
from baselines.solution import run
from fog_env.network.generator import NetworkScenario
from fog_env.network.presets import ENERGY_PRESETS
from tests.support import assert_matches, brute_force, cases
from tests.support.network.paper_support import NEARLY_FULL, full_node, varied_instance

EXACT = ["ibba-lfc", "ibba-lcf", "ffbd-s", "ffbd-f", "rop-ffbd"]
PAPER = ENERGY_PRESETS["paper1-complexity"]


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("case", cases("network-small"))
def test_reference_cases(case, solver):
    assert_matches(solve(case["instance"], solver), case["optimum"])


@pytest.mark.parametrize("seed", range(30))
def test_exact_solvers_agree_with_brute_force(seed):
    instance = varied_instance(seed, "energy")
    optimum = brute_force(instance)
    for solver in EXACT:
        assert_matches(solve(instance, solver), optimum)
    assert_matches(solve(instance, "ffbd-f", eigenvector_cuts=True), optimum)
    for solver in ("rop", "wop", "aop"):
        solution = solve(instance, solver)
        assert solution.status in ("feasible", "invalid", "unknown")
        assert solution.status != "feasible" or solution.objective >= optimum * (1 - 1e-12)


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize(("load", "placement"), NEARLY_FULL)
def test_a_node_may_be_exactly_full_and_no_more(solver, load, placement):
    solution = solve(full_node(load, "energy"), solver)
    assert (solution.status, solution.placement) == ("optimal", placement)


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_energy_does_not_matter(solver, unit):
    def instance(scale):
        return NetworkScenario(
            tasks=5,
            fog_nodes=2,
            fog_share=(0.3, 0.5),
            cloud_link=False,
            miss_penalty=50 * scale,
            joules_per_gcycle=1.4 * scale,
            fog_j_per_mbit=(0.07 * scale, 0.2 * scale),
        ).generate(1, "validation")

    solution = solve(instance(unit), solver)
    assert solution.status == "optimal"
    assert solution.objective / unit == pytest.approx(solve(instance(1), solver).objective)


@pytest.mark.parametrize("solver", EXACT)
def test_a_network_without_nodes(solver):
    instance = NetworkScenario(tasks=3, fog_nodes=0, cloud_link=False).generate(0, "validation")
    assert_matches(solve(instance, solver), brute_force(instance))


def test_the_relaxation_is_problem_16_as_printed():
    scenario = PAPER.replace(tasks=4, fog_nodes=1, cloud_link=False, gcycles_per_mb=(1.0, 3.0), fog_share=0.1)
    instance = scenario.replace(deadline_s=12.0, backhaul_mbps=50.0).generate(0, "validation")
    tasks, node = instance.network.tasks, instance.network.nodes[0]
    x, rates = cp.Variable((4, 3), nonneg=True), cp.Variable((4, 3))
    limits = [cp.sum(x, axis=1) == 1]
    limits += [cp.sum(rates, axis=0) <= [node["uplink_mbps"], node["downlink_mbps"], node["cpu_ghz"]]]
    for i, (sent, received, work) in enumerate(tasks[["input_mbit", "output_mbit", "gcycles"]].tolist()):
        delay = work / 0.5 * x[i, 0] ** 2 + ((sent + received) / 50 + work / 10) * x[i, 2] ** 2
        delay += sent * cp.quad_over_lin(x[i, 1:], rates[i, 0])
        delay += received * cp.quad_over_lin(x[i, 1:], rates[i, 1])
        limits.append(delay + work * cp.quad_over_lin(x[i, 1], rates[i, 2]) <= 12)
    printed = cp.Problem(cp.Minimize(cp.sum(cp.multiply(instance.options.energy_j, x))), limits).solve()

    problem, everything = Problem(instance), np.ones((4, 3), bool)
    assert printed > 1.01 * problem.least_cost(everything)
    assert Relaxation(problem, everything).with_resources().solve(60).bound == pytest.approx(
        printed, rel=1e-5
    )


@pytest.mark.parametrize(("gcycles_per_mb", "offloaded"), [(0.905, 0), (0.915, 10)])
@pytest.mark.parametrize("solver", ["ibba-lfc", "ffbd-f"])
def test_offloading_starts_to_pay_at_091_gcycles_per_mb(solver, gcycles_per_mb, offloaded):
    instance = PAPER.replace(input_mb=4.0, output_mb=0.4, gcycles_per_mb=gcycles_per_mb).generate(0)
    assert np.count_nonzero(solve(instance, solver).placement) == offloaded


def test_lfc_and_lcf_split_the_same_energy_differently():
    instance = PAPER.replace(gcycles_per_mb=(1.0, 1.9)).generate(0)
    fog_first, cloud_first = solve(instance, "ibba-lfc"), solve(instance, "ibba-lcf")
    assert fog_first.objective == pytest.approx(cloud_first.objective)
    assert {instance.action_kinds[action] for action in fog_first.placement} <= {"local", "fog"}
    assert "forward" in {instance.action_kinds[action] for action in cloud_first.placement}


@pytest.mark.parametrize(("solver", "order"), [("ibba-lfc", [0, 1, 2, 3, 4]), ("ibba-lcf", [0, 3, 4, 1, 2])])
def test_ibba_returns_the_first_optimum_in_its_order(solver, order):
    scenario = PAPER.replace(tasks=4, fog_nodes=2, cloud_link=False, fog_share=0.4, gcycles_per_mb=(1.0, 1.9))
    instance = scenario.generate(0, "validation")
    scores = {placement: instance.evaluate(placement) for placement in itertools.product(order, repeat=4)}
    valid = [placement for placement, score in scores.items() if not score.violations]
    assert solve(instance, solver).placement == list(min(valid, key=lambda each: scores[each].objective))


def test_the_theorems_spare_the_solver_and_eigenvector_cuts_spare_rounds():
    instance = NetworkScenario(tasks=7, fog_nodes=2, fog_share=(0.3, 0.6)).generate(1, "validation")
    standard, fast = solve(instance, "ffbd-s").work, solve(instance, "ffbd-f").work
    assert standard["solver_calls"] == standard["subproblems"] == fast["subproblems"] > fast["solver_calls"]
    assert solve(instance, "ffbd-f", eigenvector_cuts=True).work["rounds"] < fast["rounds"]


def test_a_bad_option_is_refused():
    with pytest.raises(SolverError, match="eigenvector_cuts"):
        solve(PAPER.generate(0), "ffbd-f", eigenvector_cuts="no")


def test_too_large_a_relaxation_is_refused():
    with pytest.raises(SolverError, match="at most 100000 pairs"):
        solve(NetworkScenario(tasks=2000, devices=1, fog_nodes=60).generate(0), "rop")


@pytest.mark.parametrize("limit", [1, 2, 3, 8])
@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("case", cases("network-default")[:1])
def test_a_stopped_solver_returns_a_valid_placement_and_bound(case, solver, limit, ticks):
    solution = solve(case["instance"], solver, ticks(limit))
    assert solution.status == "feasible"
    assert 0 < solution.bound <= case["optimum"] <= solution.objective * (1 + 1e-6)


def test_rop_and_wop_save_energy_by_missing_deadlines():
    # Cheaper on the device, where each task takes 12 s of its 10.
    instance = PAPER.replace(input_mb=10.0, gcycles_per_mb=0.6).generate(0)
    optimum = solve(instance, "ffbd-f").objective
    for solver in ("rop", "wop"):
        solution = solve(instance, solver)
        assert (solution.status, solution.missed) == ("invalid", 10)
        assert solution.objective < optimum


def test_rop_ffbd_starts_from_a_placement_that_missed_every_deadline():
    instance = PAPER.replace(input_mb=10.0, gcycles_per_mb=0.6).generate(0)
    assert solve(instance, "rop").placement == [0] * 10
    assert solve(instance, "rop-ffbd").work["starts"] == 1
    # With no time for a round, the start is the answer.
    stopped = run(partial(ffbd_from, placement=np.zeros(10, int)), instance, 1e-9)
    assert (stopped.status, stopped.work["rounds"]) == ("feasible", 0)
    assert stopped.objective == pytest.approx(solve(instance).objective)


@pytest.mark.parametrize("seed", range(30))
def test_a_repaired_start_is_valid_and_breaks_no_cut(seed):
    instance = varied_instance(seed, "energy")
    problem = Problem(instance)
    cuts = Cuts(problem)
    for wanted in np.random.default_rng(seed).integers(instance.action_count, size=(10, 4)):
        start = repaired_start(problem, cuts.choice, wanted)
        if start is None:
            assert instance.miss_penalty is None and problem.late.any()
            continue
        assert not instance.evaluate(start).violations
        assert cuts.choice[problem.tasks, start].all() and cuts.allow(start)
        assert repaired_start(problem, cuts.choice, start).tolist() == start.tolist()


def test_aop_has_the_least_delay_on_a_case_checked_by_hand():
    data = PAPER.replace(tasks=3, fog_nodes=2, cloud_link=False, forwarding=False).generate(0).to_dict()
    for task, gcycles in zip(data["tasks"], (1, 4, 9), strict=True):
        task |= {"input_mbit": 0, "output_mbit": 0, "gcycles": gcycles}
    solution = solve(data, "aop")
    # The largest task runs alone at 10 GHz. The others share a node 1 to 2, as the roots of their work.
    assert [entry["delay_s"] for entry in solution.allocation] == pytest.approx([0.3, 0.6, 0.9])


def test_aop_offloads_everything_even_if_that_breaks_limits():
    solution = solve(PAPER.replace(tasks=40, deadline_s=2.0).generate(0), "aop")
    assert solution.status == "invalid"
    assert min(solution.placement) > 0
