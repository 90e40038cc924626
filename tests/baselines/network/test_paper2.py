import itertools

import cvxpy as cp
import numpy as np
import pytest

from baselines import solve
from baselines.network.papers import tree
from baselines.network.papers.cuts import Cuts
from baselines.network.papers.dbbd import _select_task
from baselines.network.papers.problem import Problem
from baselines.network.papers.relaxation import Relaxation
from fog_env import load_instance
from fog_env.network.presets import FAIRNESS_PRESETS
from tests.support import assert_matches, brute_force, cases
from tests.support.network.paper_support import NEARLY_FULL, full_node, varied_instance

SOLVERS = ["dbbd", "ffbd-i", "ffbd-b"]
PAPER = FAIRNESS_PRESETS["paper2-devices"]


@pytest.mark.parametrize("case", cases("network-fair"))
def test_reference_cases(case):
    assert_matches(solve(case["instance"], "dbbd"), case["optimum"])


@pytest.mark.parametrize("seed", range(30))
def test_dbbd_agrees_with_brute_force(seed):
    instance = varied_instance(seed, "fairness")
    optimum = brute_force(instance)
    for eigenvector_cuts in (False, True):
        solution = solve(instance, "dbbd", eigenvector_cuts=eigenvector_cuts)
        assert_matches(solution, optimum)
        assert solution.bound == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(15))
def test_the_baselines_minimise_energy_and_prove_nothing(seed):
    instance = varied_instance(seed, "fairness")
    as_energy = load_instance(instance.to_dict() | {"objective": "energy"})
    # A fair placement never pays more than a task's base to offload it.
    placements = itertools.product(*map(np.flatnonzero, instance.options.allowed))
    energies = [score.objective for score in map(as_energy.evaluate, placements) if not score.violations]
    for solver in ("ffbd-i", "ffbd-b"):
        solution = solve(instance, solver)
        assert (solution.status, solution.bound) == ("feasible" if energies else "unknown", None)
        if energies:
            assert as_energy.evaluate(solution.placement).objective == pytest.approx(min(energies))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("load", "placement"), NEARLY_FULL)
def test_a_node_may_be_exactly_full_and_no_more(solver, load, placement):
    assert solve(full_node(load, "fairness"), solver).placement == placement


@pytest.mark.parametrize("devices", [2, 4, 6, 12])
def test_three_nodes_hold_four_tasks_each_and_only_dbbd_shares_them_fairly(devices):
    instance = PAPER.replace(devices=devices).generate(0)
    fair, frugal = solve(instance, "dbbd"), solve(instance, "ffbd-i")
    assert fair.status == "optimal"
    assert np.bincount(fair.placement).tolist() == np.bincount(frugal.placement).tolist() == [12, 4, 4, 4]
    assert fair.metrics["jain_index"] > 0.99
    assert frugal.metrics["jain_index"] == pytest.approx(0.5, abs=0.01)
    assert frugal.metrics["min_max_ratio"] == 0


def test_ffbd_b_breaks_ties_for_the_first_devices():
    instance = FAIRNESS_PRESETS["paper2-alike"].generate(0)
    offloaded = np.flatnonzero(solve(instance, "ffbd-b").placement)
    assert np.bincount(instance.network.tasks["device"][offloaded], minlength=4).tolist() == [6, 6, 0, 0]


@pytest.mark.parametrize(("solver", "split"), [("dbbd", [0, 8, 8]), ("ffbd-b", [0, 12, 4])])
def test_sixteen_tasks_on_two_nodes(solver, split):
    solution = solve(FAIRNESS_PRESETS["paper2-balance"].generate(0), solver)
    assert np.bincount(solution.placement).tolist() == split


def test_weights_divide_the_places_in_proportion():
    data = PAPER.replace(devices=2).generate(0).to_dict()
    data["devices"][0]["weight"] = 3.0
    assert np.count_nonzero(solve(data, "dbbd").placement[::2]) == 9


def test_task_selection_takes_late_tasks_first_and_then_the_device_with_least():
    data = PAPER.replace(tasks=5, devices=2).generate(0).to_dict()
    data["tasks"][4]["gcycles"] = 6.0
    data["tasks"][3]["input_mbit"] = 4.0
    problem = Problem(load_instance(data), fair=True)
    choice = problem.eligible.copy()
    assert _select_task(problem, choice) == 4
    choice[4] = [False, True, False, False]
    choice[0] = [False, False, True, False]
    assert _select_task(problem, choice) == 3


def test_dbbd_branches_on_no_tree_node_twice(monkeypatch):
    branched, branch = [], tree.Tree._branch
    monkeypatch.setattr(
        tree.Tree, "_branch", lambda self, node: branched.append(node.choice.tobytes()) or branch(self, node)
    )
    solution = solve(PAPER.replace(fog_share=1.26).generate(0), "dbbd")
    assert solution.work["rounds"] > 1
    assert len(branched) == len(set(branched)) > 0


def test_the_relaxation_of_many_different_tasks_is_the_logarithm_itself():
    scenario = PAPER.replace(tasks=12, devices=2, fog_nodes=1, input_mb=(0.9, 1.0), weight=(0.5, 1.5))
    problem = Problem(scenario.generate(0), fair=True)
    x = cp.Variable(12, bounds=[0, 1])
    utilities = (np.arange(2)[:, None] == problem.devices) * problem.benefits_j[:, 1] @ x + 0.001
    best = cp.Problem(cp.Maximize(problem.weights @ cp.log(utilities)), [problem.sizes[:, 1].T @ x <= 1])
    relaxed = Relaxation(problem, problem.eligible).with_cuts(Cuts(problem)).solve(60)
    assert -relaxed.bound == pytest.approx(best.solve(), rel=1e-6)


@pytest.mark.parametrize("limit", [1, 2, 8])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stopped_solver_returns_a_valid_placement(solver, limit, ticks):
    instance = FAIRNESS_PRESETS["default"].generate(0)
    solution = solve(instance, solver, ticks(limit))
    assert solution.status == "feasible"
    if solver == "dbbd":
        assert solution.bound > max(solution.objective, solve(instance, "greedy").objective)
