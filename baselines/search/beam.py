"""Beam search: forward dynamic programming that keeps a limited number of states at each task.

Each state is extended by every legal action. A child is dropped if its lower bound, which is its cost so
far plus the model's `bound`, cannot beat the incumbent; or if another child dominates it. Neither loses an
optimum. If too many remain, the rest are cut off. So the least lower bound among the states that are kept or
cut off is a bound on the optimum, and a search that cuts nothing off is a proof.

The searches are generators, which yield the number of steps of the model that they have just made.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.search import kernels
from baselines.search.dominance import UNSEEN, Selection, select, varying_entries
from baselines.search.incumbent import Incumbent, overflow_error
from fog_env.dynamics import Dynamics
from fog_env.instance import UNPLACED
from fog_env.jit import Array

#: `check(task, smaller, larger)` is shown pairs of states of which the first dominated the second.
DominanceCheck = Callable[[int, Array, Array], None]
_MEMORY_BYTES = 400_000_000
_MOST_CHILDREN = 2_000_000
_MOST_CHILDREN_AS_PYTHON = 200_000
_WORK_PER_CALL, _WORK_PER_CALL_AS_PYTHON = 50_000, 2_000
_ENTRIES_PER_STEP = 100  # Copying this much of a state takes about as long as a step of a model.
_ROLLOUT_TASKS = 8
_ROLLOUTS_PER_KEPT_STATE = 4
_CHECKED_PAIRS = 64


class Layer(NamedTuple):
    """The states in which one task arrives. A state's origin is `parent * actions + action`."""

    states: Array
    costs: Array
    bounds: Array
    origins: Array

    def subset(self, indices: Array | slice) -> "Layer":
        return Layer._make(array[indices] for array in self)

    @property
    def ranks(self) -> Array:
        """Each state's lower bound or, where it has none, its cost so far."""
        return np.where(self.bounds > -math.inf, self.bounds, self.costs)


def steps_per_call(dynamics: Dynamics) -> int:
    """A kernel returns after about this many steps, so that the time limit is kept."""
    work = _WORK_PER_CALL if dynamics.functions.compiled else _WORK_PER_CALL_AS_PYTHON
    return 1 + work // copy_work(dynamics)


def copy_work(dynamics: Dynamics) -> int:
    """A step on a copy of the state takes about as long as this many steps in place."""
    return 1 + len(dynamics.state) // _ENTRIES_PER_STEP


def beam_work(dynamics: Dynamics, width: int, rollouts: bool = False) -> int:
    """What it takes a beam to reach the end of the episode, in steps in place."""
    work = width * dynamics.tasks * dynamics.actions * copy_work(dynamics)
    return work * (1 + _ROLLOUTS_PER_KEPT_STATE * _ROLLOUT_TASKS) if rollouts else work


def widest_beam(dynamics: Dynamics) -> int:
    """The most states whose children, and whose origins at every task, fit in memory."""
    bytes_per_state = 8 * dynamics.actions * (len(dynamics.state) + 6) + 4 * dynamics.tasks
    children = _MOST_CHILDREN if dynamics.functions.compiled else _MOST_CHILDREN_AS_PYTHON
    return max(min(_MEMORY_BYTES // bytes_per_state, children // dynamics.actions), 1)


def first_layer(dynamics: Dynamics) -> Layer:
    """The one state in which the first task is placed. Its cost is what fell due as that task arrived."""
    states, costs = replace(dynamics, tasks=1).trajectory([UNPLACED])
    return Layer(states[:1], costs, np.full(1, -math.inf), np.zeros(1, np.int32))


def root_bound(dynamics: Dynamics) -> float:
    """What the model's `bound` says of the whole episode."""
    layer = first_layer(dynamics)
    replace(dynamics, tasks=1).run(kernels.bounds_along, layer.states, layer.bounds)
    return float(layer.costs[0] + layer.bounds[0])


def children_of(
    dynamics: Dynamics, states: Array, costs: Array, task: int, cutoff: float, allowed: Array | None = None
) -> Generator[int, None, Layer]:
    """The next layer: the states that the allowed actions lead to, whose bounds are below the cutoff."""
    allowed = np.ones(dynamics.actions, bool) if allowed is None else allowed
    actions, count = int(allowed.sum()), 0
    size = len(states) * actions
    children = Layer(
        np.empty((size, states.shape[1])), np.empty(size), np.empty(size), np.empty(size, np.int32)
    )
    stride = 1 + steps_per_call(dynamics) // actions
    for first in range(0, len(states), stride):
        end, free = min(first + stride, len(states)), children.subset(slice(count, None))
        count += dynamics.run(kernels.expand, task, allowed, first, end, states, costs, cutoff, *free)
        yield (end - first) * actions
    if dynamics.signed and not np.isfinite(children.costs[:count]).all():
        raise overflow_error(dynamics)
    return children.subset(slice(count))


def exact_beam(best: Incumbent, width: int, check: DominanceCheck | None) -> Iterator[int]:
    """A search that keeps the states with the least lower bounds, and raises the incumbent's bound."""
    dynamics, least_cut_off = best.dynamics, math.inf
    layer, origins = first_layer(dynamics), list[Array]()
    for task in range(dynamics.tasks):
        layer = yield from children_of(dynamics, layer.states, layer.costs, task, best.cutoff)
        if not len(layer.costs):
            break
        if task + 1 == dynamics.tasks:
            best.offer(_actions_of(dynamics, layer, origins), expected_cost=layer.costs.min())
            break
        best.raise_bound(min(least_cut_off, layer.bounds.min()))
        kept, dominators = yield from _best_of(layer, layer.ranks, width, dynamics.monotone)
        if check is not None and len(dominated := np.flatnonzero(dominators >= 0)):
            sample = dominated[:: 1 + len(dominated) // _CHECKED_PAIRS]
            check(task + 1, layer.states[dominators[sample]], layer.states[sample])
        least_cut_off = layer.bounds.min(where=dominators == UNSEEN, initial=least_cut_off)
        if least_cut_off < math.inf and "bound" not in dynamics.functions.given:
            return  # The proof has failed, and the cost so far is a poor guide to a good placement.
        layer = layer.subset(kept)
        origins.append(layer.origins)
    best.raise_bound(least_cut_off)


def guided_beam(
    dynamics: Dynamics, width: int, dominance: bool, allowed: Array
) -> Generator[int, None, Array]:
    """A search for a good placement, which it returns. It proves nothing.

    States are ranked by their cost plus the model's `estimate`. Without one, a greedy rollout over the
    next few tasks takes its place. `allowed[task, action]` says which actions to try: 0 must be one.
    """
    layer, origins = first_layer(dynamics), []
    estimated = "estimate" in dynamics.functions.given
    for task in range(1, dynamics.tasks):
        layer = yield from children_of(
            dynamics, layer.states, layer.costs, task - 1, math.inf, allowed[task - 1]
        )
        if not len(layer.costs):  # Every cost has overflowed.
            return np.zeros(dynamics.tasks, np.int64)
        ranks, room = layer.ranks, width * _ROLLOUTS_PER_KEPT_STATE
        if estimated:
            dynamics.run(kernels.estimate, task, layer.states, ranks)
            ranks, room = ranks + layer.costs, width
        kept, _ = yield from _best_of(layer, ranks, room, dominance)
        if len(kept) > width:
            values = yield from _rollout_values(dynamics, layer.states[kept], task)
            kept = kept[np.argsort(layer.costs[kept] + values, kind="stable")[:width]]
        layer = layer.subset(kept)
        origins.append(layer.origins)
    layer = yield from children_of(
        dynamics, layer.states, layer.costs, dynamics.tasks - 1, math.inf, allowed[-1]
    )
    return _actions_of(dynamics, layer, origins) if len(layer.costs) else np.zeros(dynamics.tasks, np.int64)


def _best_of(layer: Layer, ranks: Array, width: int, dominance: bool) -> Generator[int, None, Selection]:
    """Keep the states of least rank. Among equal ranks, a state comes before those that it dominates."""
    states, sums = varying_entries(layer.states)
    order = np.lexsort((layer.costs + sums, ranks)) if dominance else np.argsort(ranks)
    return select(states, layer.costs, order, width, dominance)


def _rollout_values(dynamics: Dynamics, states: Array, task: int) -> Generator[int, None, Array]:
    end, values = min(task + _ROLLOUT_TASKS, dynamics.tasks), np.empty(len(states))
    steps, scratch = (
        (end - task) * (dynamics.actions + 1),
        (np.empty(dynamics.tasks, np.int64), np.empty((2, states.shape[1]))),
    )
    stride, plan = 1 + steps_per_call(dynamics) // steps, np.full(dynamics.tasks, kernels.CHEAPEST)
    for first in range(0, len(states), stride):
        part = slice(first, first + stride)
        dynamics.run(
            kernels.roll_out, task, end, dynamics.actions, plan, states[part], values[part], *scratch
        )
        yield len(values[part]) * steps
    return values


def _actions_of(dynamics: Dynamics, last: Layer, origins: list[Array]) -> Array:
    """Trace the cheapest state of the last layer back to the first."""
    index, actions = int(last.costs.argmin()), []
    for layer_origins in (last.origins, *reversed(origins)):
        index, action = divmod(int(layer_origins[index]), dynamics.actions)
        actions.append(action)
    return np.array(actions[::-1])
