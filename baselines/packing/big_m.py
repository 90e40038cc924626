"""Big-M reduction: search with a smaller miss penalty that has the same optima.

`baselines.penalty` says why the optima are the same. Tolerances are relative to the cost, so this makes a
proof hold for the cost net of penalties, however large those are.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from baselines.packing.problem import Search, SearchState
from baselines.penalty import MARGIN, Penalty
from fog_env.jit import Array

_WORTH_REPEATING = 100.0  # the least factor by which a further search must shrink the penalty


def with_big_m_reduction(
    search: Callable[[float], Search], penalty: Penalty, score: Callable[[Array], tuple[float, float]]
) -> Search:
    """Run `search(size)`, in which a miss costs `size`, and yield true costs and bounds.

    `score(choices)` is a solution's cost net of penalties, which must not be negative, and its misses.
    """
    size, net, misses, scored = penalty.reduced, 0.0, 0.0, math.inf
    if size in (0.0, math.inf):
        yield from search(size)
        return
    for best in search(size):
        if size < penalty.size or best.proved:
            if best.choices is not None and best.cost != scored:
                (net, misses), scored = score(best.choices), best.cost
            cost = math.inf if best.choices is None else net + penalty.size * misses
            best = replace(best, cost=cost, bound=penalty.true_bound(best.bound))
        if best.proved:
            break
        yield best
    else:
        return

    # The optimal misses are now known. The reduced penalty had to outweigh every other cost, and the optimum
    # may avoid a huge one. A penalty that outweighs only the optimum's own net cost admits no more misses
    # either, so if that is far smaller, the search is repeated with it for a more precise proof.
    work, safety_factor = Counter(best.work), MARGIN / (penalty.granularity or misses or 1.0)
    while misses and 0 < (smaller := safety_factor * net) < size / _WORTH_REPEATING:
        choices, paid = best.choices, penalty.size * misses
        for state in search(smaller):
            bound = paid + max(state.bound - smaller * misses, penalty.least)
            yield SearchState(choices, best.cost, min(bound, best.cost), False, work + Counter(state.work))
        work.update(state.work)
        if not state.proved or state.choices is None:
            return
        other_net, other_misses = score(state.choices)
        if other_misses > misses * (1 + 1e-12):  # possible only if their weights have no granularity
            safety_factor *= _WORTH_REPEATING
        else:
            size, net = smaller, other_net
            best = replace(state, cost=net + paid)
    yield SearchState(best.choices, best.cost, best.cost, True, work)
