"""Depth-first branch and bound on tasks: Algorithm 1 in each paper by Vu et al. (FFBD and DBBD)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from baselines.network.papers.problem import Problem
from baselines.network.papers.relaxation import Relaxed
from baselines.solution import Job
from fog_env.jit import Array

_WHOLE = 1.0 - 1e-6

#: Given the open actions: the task to branch on, and the order in which to try actions.
Branching = Callable[[Array], tuple[int, Sequence[int] | Array]]


class Outcome(NamedTuple):
    """The best placement found. A `finished` search without one proves that there is none.

    The bound is on the true cost, not on that with the reduced penalty.
    """

    placement: Array | None
    bound: float
    finished: bool


@dataclass
class _Node:
    choice: Array
    bound: float
    children: list["_Node"] = field(default_factory=list)


class Tree:
    """A search that can be run again after constraints are added, on the branches and bounds it has.

    Among equally good placements it returns the first in the order of `branching`. `accepts` is the exact
    test of a whole placement, so the tolerances of `relax` can cost time but cannot change the result.
    """

    def __init__(
        self,
        problem: Problem,
        choice: Array,
        relax: Callable[[Array], Relaxed],
        accepts: Callable[[Array], bool],
        branching: Branching,
    ) -> None:
        self._problem, self._relax, self._accepts, self._branching = problem, relax, accepts, branching
        self._root = _Node(choice, problem.least_cost(choice))
        self.visits = 0

    def search(self, job: Job) -> Outcome:
        """Reports go to `job`, so a search whose placements may not be valid needs a stage of it."""
        problem, best, least, cutoff = self._problem, None, math.inf, math.inf
        stack = [self._root]
        while stack:
            node = stack.pop()
            if node.bound >= cutoff:
                continue
            if job.watched or job.expired:
                unexplored = min(each.bound for each in (node, *stack))
                bound = min(least, problem.penalty.true_bound(unexplored))
                job.report(least, bound)
                if job.expired:
                    return Outcome(best, bound, False)
            placement = self._solve(node)
            if placement is not None and (cost := problem.cost(placement)) < cutoff:
                best, least = placement, problem.true_cost(placement)
                cutoff = cost - problem.tolerance(placement)
            if node.bound < cutoff:
                node.children = node.children or self._branch(node)
                for child in node.children:
                    child.bound = max(child.bound, node.bound)
                stack += reversed(node.children)
        return Outcome(best, least, True)

    def _solve(self, node: _Node) -> Array | None:
        """Raise the node's bound, and return its relaxation's solution if that is a valid placement."""
        self.visits += 1
        if node.choice.sum() == len(node.choice):
            placement = node.choice.argmax(axis=1)
            if self._accepts(placement):
                return placement
            node.bound = math.inf
            return None
        fractions, bound = self._relax(node.choice)
        node.bound = max(node.bound, bound)
        placement = fractions.argmax(axis=1)
        return placement if fractions.max(axis=1).min() > _WHOLE and self._accepts(placement) else None

    def _branch(self, node: _Node) -> list[_Node]:
        """A child for each action of one task. A later child closes the earlier actions to its twins too."""
        task, actions = self._branching(node.choice)
        twins = (self._problem.twins == self._problem.twins[task]) & (node.choice == node.choice[task]).all(1)
        rest, children = node.choice.copy(), []
        for action in actions:
            if rest[task, action]:
                choice = rest.copy()
                choice[task] = np.arange(choice.shape[1]) == action
                children.append(_Node(choice, self._problem.least_cost(choice)))
                rest[twins, action] = False
        return children


def in_order(tasks: Array, actions: Sequence[int]) -> Branching:
    """Branch on the first of `tasks` that is undecided, always with the same order of actions."""
    return lambda choice: (tasks[(choice[tasks].sum(axis=1) > 1).argmax()], actions)
