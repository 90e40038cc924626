"""Branch and price for set packing, shared by the `network` and `multiperiod` oracles.

Each *item* (a task) goes to one *block* (a fog node or a device), or stays unassigned at a cost. A *column*
is a set of items that one block can serve, with its cost. Blocks interact only through the constraint that
each item is used once, so the problem has a Dantzig-Wolfe decomposition: given a dual for each item, each
block finds its most profitable column alone. The model supplies that pricing step, and this package the rest.

- `problem` is what a model must provide, and `search` runs the stages in order.
- `relaxation`, `master` and `simplex` bound one node of the tree. `tree` and `branching` enumerate the nodes.
- `incumbent` has the primal heuristics.
- `components`, `cutting_stock` and `big_m` exploit independent parts, identical items and huge penalties.

A *search* is a generator that yields its state between steps, and the steps do not depend on the clock. Only
`run_search` ends one early, so more time never gives a worse answer. The `queueing` oracle is such a
search too. It shares the incumbent and `big_m`, but its pricing is too slow for column generation.
"""

from baselines.packing.big_m import with_big_m_reduction
from baselines.packing.incumbent import RELATIVE_GAP, PackingIncumbent
from baselines.packing.problem import Columns, Packing, Search, SearchState, equivalence_classes
from baselines.packing.search import MAX_MASTER_ROWS, branch_and_price, run_search

__all__ = [
    "MAX_MASTER_ROWS",
    "RELATIVE_GAP",
    "Columns",
    "Packing",
    "PackingIncumbent",
    "Search",
    "SearchState",
    "branch_and_price",
    "equivalence_classes",
    "run_search",
    "with_big_m_reduction",
]
