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
from fog_env.jit import Array

_LONGEST_TURN = 64  # the most steps that a component takes in one round


class Component(NamedTuple):
    blocks: Array
    items: Array


def connected_components(takeable: Array, groups: Array | None = None) -> list[Component]:
    """The components of the bipartite graph `takeable`, which is [blocks, items].

    Items with the same number in `groups` stay together. A block or item with no edge is in no component.
    """
    groups = np.arange(takeable.shape[1]) if groups is None else groups
    unseen_blocks, unseen_items = takeable.sum(axis=1) > 0, takeable.sum(axis=0) > 0
    components = []
    while unseen_blocks.any():  # a breadth-first search from the first block that is in no component yet
        blocks, items = [np.flatnonzero(unseen_blocks)[:1]], []
        while len(blocks[-1]):
            unseen_blocks[blocks[-1]] = False
            reached = np.bincount(groups, takeable[blocks[-1]].any(axis=0))[groups] > 0
            items.append(np.flatnonzero(unseen_items & reached))
            unseen_items[items[-1]] = False
            blocks.append(np.flatnonzero(unseen_blocks & takeable[:, items[-1]].any(axis=1)))
        components.append(Component(np.sort(np.concatenate(blocks)), np.sort(np.concatenate(items))))
    return components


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
