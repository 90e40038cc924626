"""Branch and price for set packing, shared by the `network`, `multiperiod` and `queueing` oracles."""

from baselines.packing.incumbent import RELATIVE_GAP
from baselines.packing.problem import Explored, Offers, Packed, Packing, labels
from baselines.packing.search import MAX_MASTER_ROWS, pack

__all__ = ["MAX_MASTER_ROWS", "RELATIVE_GAP", "Explored", "Offers", "Packed", "Packing", "labels", "pack"]
