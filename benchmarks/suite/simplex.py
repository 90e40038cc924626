"""The oracle's own simplex method against HiGHS, on the master programs that real searches solve."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from unittest import mock

import highspy
import numpy as np

import baselines
import fog_env
from baselines.packing import master, simplex
from benchmarks.measure import Measure
from fog_env.jit import Array

_STRATEGIES = {"dual": 1, "primal": 4}
_SIZES = [({"tasks": 20}, 20), ({"tasks": 50, "fog_nodes": 8}, 3)]  # and the number of instances


class _Mirror:
    """One master program in HiGHS, which is given only the changes, and starts from its last basis."""

    def __init__(self, program: simplex.Program, strategy: int) -> None:
        self.highs, self.costs = highspy.Highs(), np.zeros(0)
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_strategy", strategy)
        self.highs.addRows(len(program.rhs), program.rhs, program.rhs, 0, [], [], [])

    def solve(self, program: simplex.Program, count: int) -> float:
        """Return the seconds spent inside HiGHS."""
        known, costs = len(self.costs), program.costs[:count].copy()
        changed = np.flatnonzero(costs[:known] != self.costs).astype(np.int32)
        starts = program.starts[known : count + 1].astype(np.int32)
        entries = slice(starts[0], starts[-1])
        bounds = np.zeros(count - known), np.full(count - known, math.inf)
        matrix = starts[:-1] - starts[0], program.rows[entries].astype(np.int32), program.values[entries]
        self.costs, start = costs, time.process_time()
        self.highs.changeColsCost(len(changed), changed, costs[changed])
        self.highs.addCols(count - known, costs[known:], *bounds, starts[-1] - starts[0], *matrix)
        self.highs.run()
        return time.process_time() - start

    def keep(self, kept: Array) -> None:
        dropped = np.flatnonzero(~kept[: len(self.costs)]).astype(np.int32)
        self.highs.deleteCols(len(dropped), dropped)
        self.costs = np.delete(self.costs, dropped)


def _race(instance: fog_env.Instance, totals: Counter[str]) -> None:
    """Run the oracle, and solve each of its master programs with both of HiGHS's strategies too."""
    mirrors: dict[int, tuple[simplex.Program, dict[str, _Mirror]]] = {}
    keep_columns = master.Master.keep_columns

    def optimise(program: simplex.Program, count: int, tolerance: float, max_pivots: int) -> int:
        start = time.process_time()
        pivots = simplex.optimise(program, count, tolerance, max_pivots)
        seconds = {"own": time.process_time() - start}
        if id(program) not in mirrors:
            mirrors[id(program)] = program, {key: _Mirror(program, code) for key, code in _STRATEGIES.items()}
        value = program.costs[program.basis] @ program.basic_values
        for name, mirror in mirrors[id(program)][1].items():
            seconds[name] = mirror.solve(program, count)
            totals["disagreements"] += not math.isclose(mirror.highs.getObjectiveValue(), value, rel_tol=1e-5)
        totals.update(seconds, programs=1)
        return pivots

    def keep_in_all(own: master.Master, keep: Array) -> None:
        for mirror in mirrors[id(own.program)][1].values():
            mirror.keep(keep)
        keep_columns(own, keep)

    with (
        mock.patch.object(master, "optimise", optimise),
        mock.patch.object(master.Master, "keep_columns", keep_in_all),
    ):
        baselines.solve(instance)


def run() -> Iterator[Measure]:
    for size, count in _SIZES:
        instances, totals = [fog_env.generate(seed=seed, **size) for seed in range(count)], Counter[str]()
        baselines.solve(instances[0])  # so that the kernels are loaded before the timing starts
        start = time.process_time()
        for instance in instances:
            baselines.solve(instance)
        whole_s = time.process_time() - start
        for instance in instances:
            _race(instance, totals)
        best = min(_STRATEGIES, key=totals.__getitem__)
        note = (
            f"{totals['programs']:,} programs: {totals['own']:.3f} s, against {totals[best]:.2f} s for its "
            f"{best} simplex; the whole oracle takes {whole_s:.2f} s; {totals['disagreements']} optima differ"
        )
        what = f"The master's simplex at {size['tasks']} tasks, over warm-started HiGHS"
        yield Measure(what, totals[best] / totals["own"], "times faster", at_least=1, note=note)
