"""Decomposition into connected components, which are searched in round robin.

Where no block of one component can take an item of another, the optimum is the sum of their optima, and
the bounds add up too. Searching them apart adds the sizes of their trees, where one tree would multiply them.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.packing.problem import Search, SearchState
from fog_env.jit import Array, compiled

_LONGEST_TURN = 64  # the most steps that a component takes in one round


class Component(NamedTuple):
    blocks: Array
    items: Array


def connected_components(takeable: Array, groups: Array | None = None) -> list[Component]:
    """The components of the bipartite graph `takeable`, which is [blocks, items].

    Items with the same number in `groups` stay together. A block or item with no edge is in no component.
    """
    groups = np.arange(takeable.shape[1]) if groups is None else groups
    of_block, of_item = _roots(takeable, groups, np.full(groups.max(initial=0) + 1, -1))
    roots = np.flatnonzero(of_block == np.arange(len(of_block)))
    return [Component(np.flatnonzero(of_block == root), np.flatnonzero(of_item == root)) for root in roots]


@compiled
def _roots(takeable: Array, groups: Array, of_group: Array) -> tuple[Array, Array]:
    """For each block and each item, one block of its component, or -1."""
    blocks, items = takeable.shape
    of_block, of_item = np.full(blocks, -1), np.full(items, -1)
    for block in range(blocks):
        for item in range(items):
            if takeable[block, item]:
                of_block[block] = of_item[item] = block
                earlier = of_group[groups[item]]
                if earlier >= 0 and of_block[earlier] != block:
                    merged = of_block[earlier]
                    for other in range(block):
                        if of_block[other] == merged:
                            of_block[other] = block
                of_group[groups[item]] = block
    for item in range(items):
        if of_item[item] >= 0:
            of_item[item] = of_block[of_item[item]]
    return of_block, of_item


def search_components(
    components: list[Component], search: Callable[[Component], Search], blocks: int, unassigned_costs: Array
) -> Search:
    """Advance each component's search a few steps in each round. An item in no component is unassigned.

    The state changes only at the end of a round, and its `choices` are one array that is updated in place.
    """
    loose = np.ones(len(unassigned_costs), bool)
    for component in components:
        loose[component.items] = False
    fixed = float(unassigned_costs[loose].sum())
    choices = np.zeros((blocks, len(unassigned_costs)), np.int32)
    if fixed == math.inf or not components:
        yield SearchState(choices if fixed < math.inf else None, fixed, fixed, True, {})
        return
    searches = [search(component) for component in components]
    states = [next(each) for each in searches]
    written, running, turn = [math.inf] * len(components), list(range(len(components))), 1
    while True:
        work: Counter[str] = Counter()
        for index, state in enumerate(states):
            work.update(state.work)
            if state.choices is not None and state.cost < written[index]:
                choices[np.ix_(*components[index])], written[index] = state.choices, state.cost
        cost, bound = fixed + sum(written), fixed + sum(state.bound for state in states)
        proved = all(state.proved for state in states) or bound == math.inf
        whole = SearchState(choices if cost < math.inf else None, cost, bound, proved, work)
        yield whole
        if proved or not running:
            return
        for index in running.copy():
            steps = 0
            for states[index] in itertools.islice(searches[index], turn):  # noqa: B020
                steps += 1
                yield whole
            if steps < turn or states[index].proved:
                running.remove(index)
        turn = min(2 * turn, _LONGEST_TURN, max(len(running), 1))
