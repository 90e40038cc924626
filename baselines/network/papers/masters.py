"""Two ways to solve the master problem of a Benders decomposition.

Each one's `solve` gives the best placement under the cuts so far. It may use `incumbent`, a valid one.
"""

import math

import highspy
import numpy as np

from baselines.highs import integer_program, run_highs
from baselines.network.papers.cuts import Cuts
from baselines.network.papers.problem import GAP, Problem
from baselines.network.papers.relaxation import Relaxation, Relaxed
from baselines.network.papers.tree import Branching, Outcome, Tree
from baselines.solution import Job
from fog_env.jit import Array

# HiGHS has absolute tolerances, so it sees costs in a unit that puts the optimum, net of penalties,
# above the first of these, and every cost below the second.
_LEAST_COST, _MOST_COST = 1e2, 1e8
_CUT_MARGIN = 1e-5  # keeps an exactly full node clear of those tolerances
_HIGHS_OPTIONS: dict[str, float | str] = {
    "mip_rel_gap": 0.0,  # a relative gap would count the penalties
    "mip_abs_gap": GAP / 10 * _LEAST_COST,
    # On many small programs, these cost far more than they save.
    "presolve": "off",
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class IntegerMaster:
    """The energy master as an integer program, solved by HiGHS. With `warm`, it starts from the incumbent."""

    def __init__(self, problem: Problem, warm: bool = False) -> None:
        self.problem, self.cuts, self.tree_nodes = problem, Cuts(problem), 0
        self._warm = warm
        self._costs = problem.costs[self.cuts.choice]
        positive = self._costs[self._costs > 0]
        least = problem.penalty.least or (positive.min() if len(positive) else 1.0)
        self._unit = least / _LEAST_COST

    def solve(self, job: Job, incumbent: Array | None) -> Outcome:
        choice, highs = self.cuts.choice, self._program()
        if self._warm and incumbent is not None:
            start = highspy.HighsSolution()
            start.col_value = (incumbent[:, None] == np.arange(choice.shape[1]))[choice].astype(float)
            highs.setSolution(start)
        stopped = run_highs(highs, job)
        status, info = highs.getModelStatus(), highs.getInfo()
        self.tree_nodes += max(info.mip_node_count, 0)
        if status == highspy.HighsModelStatus.kInfeasible:
            return Outcome(None, math.inf, True)
        bound = self.problem.penalty.true_bound(info.mip_dual_bound * self._unit) if stopped else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Outcome(None, bound, False)
        fractions = np.zeros(choice.shape)
        fractions[choice] = highs.getSolution().col_value
        placement = fractions.argmax(axis=1)
        if status != highspy.HighsModelStatus.kOptimal:
            return Outcome(placement, bound, False)
        if self.problem.costs[self.problem.tasks, placement].max() > _MOST_COST * self._unit:
            self._unit *= 100.0  # in small steps, so that the other costs stay as large as they can
            return self.solve(job, incumbent)
        return Outcome(placement, self.problem.true_cost(placement), True)

    def _program(self) -> highspy.Highs:
        choice, (rows, pairs, weights, limits) = self.cuts.choice, self.cuts.table
        size, once = len(self._costs), np.ones(len(choice))
        costs = np.minimum(self._costs / self._unit, _MOST_COST)
        highs = integer_program(costs, np.ones(size), _HIGHS_OPTIONS)
        starts = np.searchsorted(np.nonzero(choice)[0], self.problem.tasks)
        highs.addRows(len(once), once, once, size, starts, np.arange(size), np.ones(size))
        starts, columns = np.searchsorted(rows, np.arange(len(limits))), (np.cumsum(choice) - 1)[pairs]
        lower = np.full(len(limits), -math.inf)
        highs.addRows(len(limits), lower, limits + _CUT_MARGIN, len(pairs), starts, columns, weights)
        return highs


class TreeMaster:
    """The master by branch and bound on tasks. With `keep_tree`, a round goes on from the last one's tree.

    Equal tasks leave the resource cuts a gap that no branching closes in useful time, so the cuts are
    also given rounded to whole tasks, as an integer solver would do for itself.
    """

    def __init__(self, problem: Problem, branching: Branching, keep_tree: bool) -> None:
        self.problem, self.cuts, self.tree_nodes = problem, Cuts(problem), 0
        self.cuts.add_task_counts()
        self._branching, self._keep_tree = branching, keep_tree
        self._tree: Tree | None = None
        self._solved: dict[bytes, Relaxed] = {}

    def solve(self, job: Job, incumbent: Array | None) -> Outcome:
        def relax(choice: Array) -> Relaxed:
            known = self._solved.get(choice.tobytes())
            if known is not None and self.cuts.excess(known.fractions) < _CUT_MARGIN:
                return known  # the new cuts leave this tree node's solution standing
            relaxed = Relaxation(self.problem, choice).with_cuts(self.cuts).solve(job.remaining)
            if self._keep_tree:
                self._solved[choice.tobytes()] = relaxed
            return relaxed

        if self._tree is None or not self._keep_tree:
            self._tree = Tree(self.problem, self.cuts.choice, relax, self.cuts.allow, self._branching)
        outcome = self._tree.search(job.stage(job.remaining))
        self.tree_nodes = self._tree.visits + (0 if self._keep_tree else self.tree_nodes)
        return outcome


Master = IntegerMaster | TreeMaster
