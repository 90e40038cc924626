"""The hindsight optimum of the `queueing` model."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.packing import Packing, Search, SearchState, branch_and_price, run_search, with_big_m_reduction
from baselines.penalty import Penalty
from baselines.queueing.ascent import ascend
from baselines.queueing.blocks import Blocks, blocks_of, dearest_costs
from baselines.queueing.explorer import Depth, Explorer
from baselines.queueing.labels import SKIPPED, Labels, blank_labels
from baselines.queueing.pricing import price, write_columns
from baselines.queueing.rules import priced_greedy
from baselines.queueing.sifting import MOST_LABELS
from baselines.safeguard import no_worse_than
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.queueing.instance import QueueInstance

MAX_BRANCHED_TASKS = 300  # a longer episode is done when its prices have settled and it has been swept


class _Stage(NamedTuple):
    """An ascent of the prices, with steps in units of a typical one, and a search under them."""

    rounds: int
    labels: int
    first_step: float
    last_step: float
    depth: Depth


_STAGES = (
    _Stage(60, 24, 0.3, 0.025, Depth(128, 0.1, 2048)),
    _Stage(100, 128, 0.1, 0.01, Depth(1024, 0.3, 32_768)),
    _Stage(120, 512, 0.15, 0.015, Depth(MOST_LABELS, 0.0, 32_768)),
    _Stage(150, 1536, 0.05, 0.004, Depth(MOST_LABELS, 0.0, 262_144)),
)
#: In place of a tree. The prices of a long congested spell have far to go, so the steps start large again.
_FURTHER_STAGES = 2 * (_Stage(300, 1536, 0.12, 0.004, Depth(MOST_LABELS, 0.0, 262_144)),)
_IN_THE_TREE = Depth(512, 0.3, 16_384)
_FIRST_MARKUP = 0.4  # of a task's price over its cost on idle servers
_PROGRESS = 0.5  # of the gap that is left; after a stage that raises the Lagrangian bound less, none follows
_CLOSE = 0.005  # where no tree follows, stages go on regardless until this relative gap is certified
_PRIORITY_GRAIN = 1e-3


def oracle(instance: QueueInstance, job: Job) -> Answer:
    """Branch and price, with each node and each device as a block, and a sweep through time at each branch.

    Optimal means within a relative 1e-8, net of penalties. Past 300 tasks there is no branching, so that time
    and memory grow in step with the episode, and the answer is mostly a placement with a bound.
    """
    return no_worse_than([_whole_rule], _solve, instance, job)


def _whole_rule(instance: QueueInstance, job: Job) -> Answer:
    return priced_greedy(instance, job.stage(math.inf))


def _solve(instance: QueueInstance, job: Job) -> Answer:
    priorities = instance.system.tasks["priority"]
    size = math.inf if instance.miss_penalty is None else instance.miss_penalty

    def drop_costs(penalty: float) -> Array:
        return np.full(len(priorities), math.inf) if penalty == math.inf else penalty * priorities

    blocks = blocks_of(instance, drop_costs(size))
    labels, most = blank_labels(blocks), float(dearest_costs(blocks, len(priorities)).sum())

    def search(penalty: float) -> Search:
        return _search(_as_packing(blocks, labels, drop_costs(penalty), most), blocks, labels, job)

    def score(choices: Array) -> tuple[float, float]:
        taken = choices[blocks.owners, blocks.turns]
        lanes = np.where(taken > 0, taken == blocks.actions[:, 1], SKIPPED).astype(np.int8)
        costs = np.zeros(len(choices))
        write_columns(blocks, lanes, choices.copy(), costs)
        return float(costs.sum()), float(priorities[~choices.any(axis=0)].sum())

    packed = run_search(
        with_big_m_reduction(search, Penalty(size, 0.0, most, _grain(priorities)), score), job
    )
    placement = None if packed.choices is None else packed.choices.sum(axis=0)[np.argsort(instance.order)]
    return Answer(placement, packed.bound, packed.proved, work=packed.work)


def _grain(priorities: Array) -> float:
    """A number of which every priority is a multiple, or 0."""
    counts = np.rint(priorities / _PRIORITY_GRAIN)
    whole = counts.max() < 2**53 and np.allclose(counts * _PRIORITY_GRAIN, priorities, rtol=1e-12, atol=0.0)
    return float(np.gcd.reduce(counts.astype(np.int64))) * _PRIORITY_GRAIN if whole else 0.0


def _as_packing(blocks: Blocks, labels: Labels, drop_costs: Array, most_net_cost: float) -> Packing:
    """Tasks are the items, by turn. No two are alike, as their order matters."""
    least_costs = np.full((len(blocks.starts) - 1, len(drop_costs)), math.inf)
    least_costs[blocks.owners, blocks.turns] = blocks.least_costs
    cheapest = least_costs.min(axis=0, initial=math.inf)
    paid = cheapest[(cheapest > 0) & (cheapest < math.inf)]
    return Packing(
        unassigned_costs=drop_costs,
        least_costs=least_costs,
        price=partial(price, blocks, labels),
        max_cost=float(drop_costs.sum()) if drop_costs.max() < math.inf else most_net_cost,
        item_classes=np.arange(len(drop_costs)),
        block_classes=np.arange(len(least_costs)),
        penalised=np.zeros(len(drop_costs), bool),
        dual_scale=float(np.median(paid)) if len(paid) else None,
    )


def _search(problem: Packing, blocks: Blocks, labels: Labels, job: Job) -> Search:
    explorer = Explorer(problem, blocks, labels)
    incumbent, drop_costs = explorer.incumbent, problem.unassigned_costs
    everywhere = np.isfinite(np.vstack([problem.least_costs, drop_costs]))
    prices = np.minimum(incumbent.cheapest + _FIRST_MARKUP * incumbent.dual_scale, drop_costs)
    bound = float(incumbent.cheapest.sum()) if everywhere.any(axis=0).all() else math.inf
    branched = len(drop_costs) <= MAX_BRANCHED_TASKS

    def opening() -> Iterator[None]:
        nonlocal prices
        before = -math.inf
        for stage in _STAGES if branched else _STAGES + _FURTHER_STAGES:
            sizes = incumbent.dual_scale * np.geomspace(stage.first_step, stage.last_step, stage.rounds)
            prices = yield from ascend(blocks, labels, prices, drop_costs, sizes, stage.labels)
            yield from explorer.search(stage.depth, everywhere, prices, math.inf)
            yield
            left = incumbent.cost - bound
            stalled = explorer.lagrangian - before < _PROGRESS * left
            if stalled and (branched or left <= _CLOSE * bound):
                return
            before = explorer.lagrangian

    for _ in opening():
        bound = max(bound, explorer.bound)
        proved = bound >= incumbent.cutoff
        yield SearchState(
            incumbent.choices, incumbent.cost, incumbent.cost if proved else bound, proved, explorer.work
        )
        if proved:
            return
    if branched:
        guided = replace(problem, duals=prices, search_node=partial(explorer.explore, _IN_THE_TREE))
        for packed in branch_and_price(guided, job):
            yield replace(packed, bound=max(packed.bound, bound), work=explorer.work + Counter(packed.work))
