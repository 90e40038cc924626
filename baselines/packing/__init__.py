"""Branch and price for set packing, shared by the `network`, `multiperiod` and `queueing` oracles.

A *search* yields its state between steps, and the steps do not depend on the clock. Only `finish` ends one
early, so more time never gives a worse answer.
"""

from baselines.packing.incumbent import RELATIVE_GAP
from baselines.packing.problem import Explored, Offers, Packed, Packing, Search, labels
from baselines.packing.search import MAX_MASTER_ROWS, finish, pack, searching
from baselines.packing.tempering import net_of_penalties

__all__ = [
    "MAX_MASTER_ROWS",
    "RELATIVE_GAP",
    "Explored",
    "Offers",
    "Packed",
    "Packing",
    "Search",
    "finish",
    "labels",
    "net_of_penalties",
    "pack",
    "searching",
]
