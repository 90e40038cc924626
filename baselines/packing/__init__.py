"""Branch and price for set packing, shared by the `network` and `multiperiod` oracles."""

from baselines.packing.incumbent import RELATIVE_GAP
from baselines.packing.problem import Offers, Packed, Packing, labels
from baselines.packing.search import MAX_MASTER_ROWS, pack

__all__ = ["MAX_MASTER_ROWS", "RELATIVE_GAP", "Offers", "Packed", "Packing", "labels", "pack"]
