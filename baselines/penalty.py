"""A penalty that dwarfs every other cost, and the smaller one that an exact solver uses in its place.

Once one miss outweighs all that the other costs can differ by, the fewest misses come first and those costs
only break ties. Every such penalty has the same optima, and a modest one keeps rounding from hiding them.
"""

import math
from typing import NamedTuple

MARGIN = 8.0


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
        if self.size == math.inf or self.most <= self.least or not self.granularity:
            return self.size
        return min(self.size, MARGIN * (self.most - self.least) / self.granularity)

    def true_bound(self, bound: float) -> float:
        """A bound on the true cost, from one on the cost with the tempered penalty."""
        if self.reduced == self.size or not math.isfinite(bound):
            return bound
        multiples = math.ceil((bound - self.most) / (self.reduced * self.granularity) - 1e-6)
        return bound + (self.size - self.reduced) * self.granularity * max(multiples, 0)
