"""Branch and price for set packing, shared by the `network`, `multiperiod` and `queueing` oracles.

A *search* yields its state between steps, and the steps do not depend on the clock. Only `run_search` ends
one early, so more time never gives a worse answer.
"""

from baselines.packing.big_m import with_big_m_reduction
from baselines.packing.incumbent import RELATIVE_GAP
from baselines.packing.problem import Columns, NodeResult, Packing, Search, SearchState, equivalence_classes
from baselines.packing.search import MAX_MASTER_ROWS, branch_and_price, run_search

__all__ = [
    "MAX_MASTER_ROWS",
    "RELATIVE_GAP",
    "Columns",
    "NodeResult",
    "Packing",
    "Search",
    "SearchState",
    "branch_and_price",
    "equivalence_classes",
    "run_search",
    "with_big_m_reduction",
]
