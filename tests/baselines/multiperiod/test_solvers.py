import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import baselines
import fog_env
from fog_bench.suites import load_suite
from tests.support import assert_matches, brute_force, cases, public_data, read_cases
from tests.support.multiperiod.instances import ENV_ID, awkward, toy

EXACT = ["oracle", "branch-and-bound"]


def program_optimum(instance, integral):
    """The plain program (7), or its linear relaxation."""
    tasks, (nodes, periods, _) = instance.task_count, instance.limits.shape
    started = np.einsum("tnr,mn,qp->mqrtnp", instance.needs, np.eye(nodes), np.tri(periods))
    usage = np.pad(started.reshape(-1, tasks, nodes * periods), ((0, 0), (0, 0), (1, 0)))
    limits = [
        LinearConstraint(usage.reshape(len(usage), -1), ub=instance.capacities.ravel()),
        LinearConstraint(np.kron(np.eye(tasks), np.ones(instance.action_count)), 1, 1),
    ]
    costs, options = instance.options.costs.ravel(), {"mip_rel_gap": 0}
    return milp(costs, constraints=limits, integrality=integral, bounds=Bounds(0, 1), options=options).fun


@pytest.mark.parametrize("solver", EXACT)
def test_the_toy(solver):
    assert_matches(baselines.solve(toy(), solver), 15.5)


@pytest.mark.parametrize("seed", range(8))
def test_exact_solvers_match_brute_force(seed):
    instance = awkward(seed, 4, 2, 2)
    optimum = brute_force(instance)
    for solver in EXACT:
        assert_matches(baselines.solve(instance, solver), optimum)


@pytest.mark.parametrize("seed", range(40))
def test_exact_solvers_match_an_integer_program(seed):
    instance = awkward(seed, 8, 3, 3)
    optimum = program_optimum(instance, True)
    for solver in EXACT:
        assert_matches(baselines.solve(instance, solver), optimum)


@pytest.mark.parametrize("case", cases("multiperiod"))
def test_reference_cases(case, ticks):
    instance, optimum = fog_env.load_instance(case["instance"]), case["optimum"]
    assert_matches(baselines.solve(instance), optimum)
    for solver, time_limit in (("lagreedy", None), ("branch-and-bound", ticks(500))):
        solution = baselines.solve(instance, solver, time_limit)
        assert not solution.violations
        assert solution.bound <= optimum * (1 + 1e-6)
        assert solution.objective >= optimum * (1 - 1e-6)


def test_published_generalised_assignment_optima():
    for parameter in read_cases(public_data("gap/cases.jsonl")):
        (case,) = parameter.values
        assert_matches(baselines.solve(case["instance"]), case["optimum"])


@pytest.mark.parametrize("solver", [*EXACT, "lagreedy"])
@pytest.mark.parametrize("limit", [1, 20])
def test_a_solver_that_is_cut_short_keeps_a_placement_and_a_bound(solver, limit, ticks):
    instance = fog_env.generate(ENV_ID, tasks=25)
    solution, optimum = baselines.solve(instance, solver, ticks(limit)), baselines.solve(instance).objective
    assert not solution.violations
    assert solution.bound - 1e-9 <= optimum <= solution.objective + 1e-9


@pytest.mark.parametrize(("options", "placement"), [({}, [1, 2, 0]), ({"ratio": "printed"}, [2, 0, 1])])
def test_greedy_ranks_by_profit_over_weight_or_as_printed(options, placement):
    # The costs are 2, 3 and 2.5 against the cloud's 10, and the weights 11, 11 and 21. So 8 / 11 is the most
    # profit over weight, and 2.5 / 21 the least cost. The second period has room for one more task.
    data = toy()
    data["tasks"][2]["cpu_ghz"] = [2]
    solution = baselines.solve(data, "greedy", **options)
    assert (solution.status, solution.placement) == ("feasible", placement)


@pytest.mark.parametrize(
    ("ratio", "speeds", "placement"),
    [("profit", ([1, 1.5], [1, 0.9]), [1, 3, 0]), ("printed", ([1, 0.9], [1, 1.5]), [1, 1, 0])],
)
def test_greedy_weighs_by_what_is_in_use(ratio, speeds, placement):
    # The first task raises the weight at its node from 11 to 101. That drives the second to a slower node,
    # or as printed draws it from a faster one.
    data = toy(cloud_delay_ms=3.9)
    data["nodes"] = [data["nodes"][0] | {"bandwidth_increments_mhz": [9, 0]}] * 2
    for task, cpu_ghz in zip(data["tasks"], (*speeds, [0.1, 0.1]), strict=True):
        task |= {"bandwidth_mhz": [1, 1], "cpu_ghz": cpu_ghz}
    data["tasks"][0]["kcycles"] = 0
    assert baselines.solve(data, "greedy", ratio=ratio).placement == placement


@pytest.mark.parametrize("solver", ["greedy", "lagreedy"])
def test_an_unknown_ratio_is_refused(solver):
    with pytest.raises(ValueError, match="ratio: expected 'profit' or 'printed'"):
        baselines.solve(toy(), solver, ratio="delay")


def test_lagreedy_is_within_15_percent_on_the_suite_and_far_off_as_printed():
    def mean_gap(solver, some, **options):
        costs = np.array([baselines.solve(case.instance, solver, **options).objective for case in some])
        return np.mean(costs / [case.reference.optimum for case in some]) - 1

    _, suite = load_suite("multiperiod-default-v1", 20)
    assert mean_gap("lagreedy", suite) < min(0.15, mean_gap("greedy", suite))
    assert mean_gap("lagreedy", suite[:5], ratio="printed") > 0.35


@pytest.mark.parametrize("preset", ["default", "ladelay", "lapower"])
def test_lagreedys_bound_nears_the_linear_relaxation_and_its_answer_is_no_worse_than_greedy(preset):
    instance = fog_env.generate(ENV_ID, 1, "validation", preset)
    solution, relaxed = baselines.solve(instance, "lagreedy"), program_optimum(instance, False)
    assert solution.status == "feasible"
    assert 0.99 * relaxed <= solution.bound <= relaxed * (1 + 1e-9)
    greedy = baselines.solve(instance, "greedy")
    assert solution.objective <= greedy.objective
    assert baselines.solve(instance, "lagreedy", iterations=1).placement == greedy.placement


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:channel.reliability")
@pytest.mark.parametrize("seed", range(40))
def test_extreme_magnitudes(seed):
    rng, data = np.random.default_rng(seed), awkward(seed, 3, 2, 2).to_dict()
    for _ in range(3):
        record = [data, data["channel"], data["nodes"][0], data["tasks"][0]][rng.integers(4)]
        key = rng.choice([key for key in record if key not in ("channel", "nodes", "tasks")])
        old, value = record[key], rng.choice([0, 1e-30, 1e-9, 1e9, 1e18])
        record[key] = [value] * len(old) if isinstance(old, list) else value
        try:
            fog_env.load_instance(data)
        except fog_env.InstanceError:
            record[key] = old
    instance = fog_env.load_instance(data)
    optimum = brute_force(instance)
    for solver in EXACT:
        assert_matches(baselines.solve(instance, solver), optimum)
    lagreedy = baselines.solve(instance, "lagreedy")
    assert lagreedy.bound <= optimum * (1 + 1e-6)
    assert not lagreedy.violations

    def policy(observation, info):
        assert np.abs(observation).max() <= 1e5
        return np.flatnonzero(info["action_mask"])[-1]

    assert baselines.solve_with_policy(instance, policy).status == "feasible"
