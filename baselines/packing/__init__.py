"""Branch and price for set packing, shared by the `network` and `multiperiod` oracles."""

from baselines.packing.problem import Offers, Packed, Packing, labels
from baselines.packing.search import pack

__all__ = ["Offers", "Packed", "Packing", "labels", "pack"]
