"""A genetic algorithm and particle swarm optimisation, from pymoo.

A member of a population has a number for each task, whose whole part is the task's action. Its cost is that
of its repaired plan, but the member itself is not changed: an action that is illegal now may become legal in
a descendant.
"""

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.rivals.plan_search import PlanSearch, search_plans
from baselines.solution import Answer, Job, SolverError
from fog_env.fields import FLAG, Integer
from fog_env.instance import Instance
from fog_env.jit import Array

try:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.core.survival import Survival
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.optimize import minimize
except ImportError as error:
    raise SolverError(
        "ga and pso need pymoo: in a clone of fog-offload, pip install '.[metaheuristics]'"
    ) from error

_POPULATION = Integer(2, 1000)
_EVALUATIONS_WITHOUT_A_LIMIT = 10_000
_PATIENCE = 50  # These are evaluations, for each pair of a task and an action.
# These two, and the sizes of the populations, were chosen on validation instances of the default queue.
_MUTATED_TASKS = 1.5
_TOP_SPEED = 0.5  # This is the share of the range of actions that a particle may cross in one move.


def ga(
    instance: Instance, job: Job, evaluations: int | None = None, population: int = 100, seeded: bool = True
) -> Answer:
    """A genetic algorithm with binary tournaments, two-point crossover and random-reset mutation.

    The best distinct placements among parents and children survive. It scores at most `evaluations`
    placements. Without that option it ends once it has long found nothing better, or after 10,000 if it
    has no time limit either. If `seeded`, the first population has the greedy placement among random ones.
    """

    def algorithm(first: Array) -> GA:
        return GA(
            len(first),
            sampling=first.astype(np.int64),
            crossover=TwoPointCrossover(),
            mutation=_RandomReset(),
            survival=_BestDistinct(),
            eliminate_duplicates=False,
        )

    return _evolve(instance, job, algorithm, evaluations, population, seeded)


def pso(
    instance: Instance, job: Job, evaluations: int | None = None, population: int = 25, seeded: bool = True
) -> Answer:
    """pymoo's adaptive particle swarm, with positions rounded down to actions. Its options are `ga`'s."""

    def algorithm(first: Array) -> PSO:
        return PSO(len(first), sampling=first, max_velocity_rate=_TOP_SPEED)

    return _evolve(instance, job, algorithm, evaluations, population, seeded)


def _evolve(
    instance: Instance,
    job: Job,
    algorithm_of: Callable[[Array], Any],
    evaluations: int | None,
    population: int,
    seeded: bool,
) -> Answer:
    """Run the algorithm that `algorithm_of` makes of a first population."""
    shape = _POPULATION.check(population, "population"), instance.task_count
    FLAG.check(seeded, "seeded")
    budget = patience = math.inf
    if evaluations is not None:
        budget = Integer(1).check(evaluations, "evaluations")
    else:
        patience = _PATIENCE * instance.task_count * instance.action_count
        if job.time_limit == math.inf:
            budget = _EVALUATIONS_WITHOUT_A_LIMIT

    def explore(search: PlanSearch, greedy_plan: Array) -> None:
        search.budget, search.patience = budget, patience
        first = job.rng.uniform(0, search.actions, shape)
        if seeded:
            first[0] = greedy_plan + 0.5
        minimize(_Placing(search, instance.task_count), algorithm_of(first), NoTermination(), seed=job.seed)

    return search_plans(instance, job, explore)


class _Placing(Problem):
    def __init__(self, search: PlanSearch, tasks: int) -> None:
        super().__init__(n_var=tasks, n_obj=1, xl=0, xu=search.actions)
        self.search = search

    def _evaluate(self, members: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
        plans = np.minimum(members.astype(np.int64, order="C"), self.search.actions - 1)
        repaired, costs = zip(*map(self.search.score, plans), strict=True)
        out["F"], out["checksum"] = np.array(costs), np.array([zlib.crc32(plan) for plan in repaired])


class _RandomReset(Mutation):
    def _do(self, problem: _Placing, plans: Array, *, random_state: np.random.Generator, **_: Any) -> Array:
        reset = random_state.random(plans.shape) < min(_MUTATED_TASKS / problem.n_var, 0.5)
        return np.where(reset, random_state.integers(problem.search.actions, size=plans.shape), plans)


class _BestDistinct(Survival):
    """Many members are repaired to one placement, and would soon crowd out all others."""

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(self, problem: _Placing, members: Any, *, n_survive: int, **_: Any) -> Any:
        members = members[::-1]  # A child replaces an equal parent, which lets the search cross plateaus.
        costs, checksums = members.get("F", "checksum")
        repeated = np.ones(len(members), bool)
        repeated[np.unique(checksums, return_index=True)[1]] = False
        return members[np.lexsort((costs[:, 0], repeated))[:n_survive]]
