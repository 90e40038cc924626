"""The hindsight optimum of the `queueing` model, by branch and price.

The master problem is set packing: choose one column for each block, which is a fog node or a device, so that
each task is served at most once, and pay for the tasks that are left, which are dropped. Relax that
constraint with a dual for each task, no greater than its drop's cost. A column's *profit* is its tasks' duals
less their costs, and the sum of the duals, less each block's best profit, is a lower bound. Read in this
order:

- `blocks`: the model and its decomposition.
- `labels` and `dominance`: the pricing problem, by label setting.
- `pricing` and `subgradient`: subgradient ascent, which replaces the master's linear program.
- `time_prices`, `priced_service` and `priced_tasks`: a second Lagrangian relaxation, that of the servers'
  capacity. It is weaker, but stays cheap under congestion, where labels multiply.
- `completion` and `beam`: a beam search with Lagrangian bounds. It finds the placements, and most proofs.
- `node_solver` and `root`: the order in which these run at a node, and at the root.
- `column_pool` and `tree`: if the root leaves a gap, a more exact ascent, and branching on where a task goes.

Every search is a generator, which yields between steps so that the time limit can stop it.
"""

import math

import numpy as np

from baselines.packing import PackingIncumbent, Search, SearchState, run_search, with_big_m_reduction
from baselines.penalty import Penalty
from baselines.queueing.blocks import COMPUTE, FORWARD, LEAST, MOST, SKIP, Blocks, blocks_of
from baselines.queueing.labels import Labels, blank_labels
from baselines.queueing.node_solver import NodeSolver
from baselines.queueing.pricing import as_columns
from baselines.queueing.root import Root
from baselines.queueing.rules import priced_greedy
from baselines.queueing.time_prices import TimePrices, zero_prices
from baselines.safeguard import no_worse_than
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.system import DROP, LOCAL, System, server_count

MAX_BRANCHED_TASKS = 300  # a longer episode ends at the root
_PRIORITY_PRECISION = 1e-3


def oracle(instance: QueueInstance, job: Job) -> Answer:
    """Branch and price, with label setting for each node and device, and a beam search at each branch.

    Optimal means that no placement is cheaper by a relative 1e-8 net of penalties, or by 1e-11 of the whole
    cost if that is more. Past 300 tasks there is no branching, so that time and memory grow in step with the
    episode, and the answer is mostly a placement with a bound.
    """
    return no_worse_than([_priced_greedy_to_the_end], _solve, instance, job)


def _priced_greedy_to_the_end(instance: QueueInstance, job: Job) -> Answer:
    return priced_greedy(instance, job.stage(math.inf))


def _solve(instance: QueueInstance, job: Job) -> Answer:
    """A huge miss penalty is replaced by a smaller one with the same optima: see `baselines.penalty`."""
    system, task_count = instance.system, instance.task_count
    priorities, drop_extras = system.tasks["priority"], system.extra_cost[:, DROP]
    miss_penalty = math.inf if instance.miss_penalty is None else instance.miss_penalty

    def drop_costs(penalty: float) -> Array:
        return np.full(task_count, math.inf) if penalty == math.inf else penalty * priorities + drop_extras

    blocks = blocks_of(instance, drop_costs(miss_penalty))
    labels = blank_labels(blocks, _zero_prices(system, blocks))
    # The *net* cost is all but the miss penalties, so it includes a drop's extra cost.
    worst_net_costs = np.zeros(task_count) if miss_penalty == math.inf else drop_extras.copy()
    np.maximum.at(worst_net_costs, blocks.tasks, blocks.costs[:, MOST])
    max_net_cost = float(worst_net_costs.sum())

    def search(penalty: float) -> Search:
        return _search(system, blocks, labels, drop_costs(penalty), max_net_cost)

    def net_cost_and_misses(choices: Array) -> tuple[float, float]:
        actions, dropped = choices[blocks.owners, blocks.tasks], ~choices.any(axis=0)
        routes = np.where(actions == blocks.actions[:, COMPUTE], COMPUTE, FORWARD)
        columns = as_columns(blocks, np.where(actions == DROP, SKIP, routes), task_count)
        return float(columns.costs.sum() + drop_extras[dropped].sum()), float(priorities[dropped].sum())

    penalty = Penalty(miss_penalty, least=0.0, most=max_net_cost, granularity=_common_divisor(priorities))
    final = run_search(with_big_m_reduction(search, penalty, net_cost_and_misses), job)
    placement = None if final.choices is None else final.choices.sum(axis=0)[np.argsort(instance.order)]
    return Answer(placement, final.bound, final.proved, work=final.work)


def _common_divisor(priorities: Array) -> float:
    """A number of which every priority is a multiple, or 0."""
    counts = np.rint(priorities / _PRIORITY_PRECISION)
    whole = counts.max() < 2**53 and np.allclose(
        counts * _PRIORITY_PRECISION, priorities, rtol=1e-12, atol=0.0
    )
    return float(np.gcd.reduce(counts.astype(np.int64))) * _PRIORITY_PRECISION if whole else 0.0


def _positive_median(values: Array) -> float | None:
    positive = values[(values > 0) & (values < math.inf)]
    return float(np.median(positive)) if len(positive) else None


def _zero_prices(system: System, blocks: Blocks) -> TimePrices:
    service_s = _positive_median(blocks.routes["delay_optimal_s"][blocks.actions != DROP]) or 1.0
    return zero_prices(server_count(system), system.tasks["arrival_s"], system.tasks["deadline_s"], service_s)


def _search(system: System, blocks: Blocks, labels: Labels, drop_costs: Array, max_net_cost: float) -> Search:
    """The root and then the tree, as a search of `baselines.packing` whose items are the tasks."""
    least_costs = np.full((len(blocks.starts) - 1, len(drop_costs)), math.inf)
    least_costs[blocks.owners, blocks.tasks] = blocks.costs[:, LEAST]
    # An extra cost that all of a task's routes share shifts its dual, but should not enlarge the steps.
    shared_extras = np.nan_to_num(system.extra_cost[:, LOCAL:].min(axis=1), posinf=0.0)
    dual_scale = _positive_median(least_costs.min(axis=0, initial=math.inf) - shared_extras)
    max_cost = float(drop_costs.sum()) if drop_costs.max() < math.inf else max_net_cost
    best = PackingIncumbent(least_costs, drop_costs, max_cost, dual_scale)

    solver, allowed = NodeSolver(best, blocks, labels), np.isfinite(np.vstack([least_costs, drop_costs]))
    bound = float(best.cheapest.sum()) if allowed.any(axis=0).all() else math.inf
    for found in Root(solver, allowed).steps(short=len(drop_costs) <= MAX_BRANCHED_TASKS):
        bound = bound if found is None else max(bound, found)
        proved = bound >= best.cutoff
        yield SearchState(best.choices, best.cost, best.cost if proved else bound, proved, solver.work)
        if proved:
            return
