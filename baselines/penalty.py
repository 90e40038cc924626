"""Big-M reduction: a penalty that dwarfs every other cost, and the smaller one that an exact solver uses.

Once one miss outweighs all that the other costs can differ by, the objective is lexicographic: the fewest
misses come first, and the other costs only break ties. Every such penalty has the same optima, and a modest
one keeps rounding errors from hiding those costs.
"""

import math
from typing import NamedTuple

MARGIN = 8.0  # the reduced penalty, over the least that makes the objective lexicographic


class Penalty(NamedTuple):
    #: What one miss costs. Infinite if none is allowed.
    size: float
    #: The range of an optimal solution's cost, net of its penalties.
    least: float
    most: float
    #: Where misses have weights: every total is a multiple of this. 0 if there is no such number.
    granularity: float = 1.0

    @property
    def reduced(self) -> float:
        """The penalty to search with. It is `size` itself unless that is needlessly large."""
        if self.size == math.inf or self.most <= self.least or not self.granularity:
            return self.size
        return min(self.size, MARGIN * (self.most - self.least) / self.granularity)

    def true_bound(self, bound: float) -> float:
        """A bound on the true cost, from one on the cost with the reduced penalty."""
        if self.reduced == self.size or not math.isfinite(bound):
            return bound
        # The net cost is at most `most`, so the rest of the bound implies at least this many misses.
        multiples = math.ceil((bound - self.most) / (self.reduced * self.granularity) - 1e-6)
        return bound + (self.size - self.reduced) * self.granularity * max(multiples, 0)
