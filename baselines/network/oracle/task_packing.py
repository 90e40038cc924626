"""A cost that adds up over tasks as a packing problem."""

from functools import partial

import numpy as np

from baselines.network.oracle.pricing import NodeOptions, price_nodes
from baselines.packing import Packing, equivalence_classes
from fog_env.jit import Array


def task_packing(
    options: NodeOptions, node_costs: Array, local: Array, late: Array, dual_scale: float | None = None
) -> Packing:
    """Tasks are the items and nodes the blocks. A task that no node takes stays on its device.

    `node_costs` is [nodes, tasks], by a node's cheaper route. `local` includes the `late` tasks' penalties.
    """
    costs = np.ascontiguousarray(
        np.where(options.codes.any(axis=2) & (node_costs < local), node_costs, np.inf)
    )
    surcharged = np.where(
        costs < np.inf, costs + options.surcharges[..., 0] + options.surcharges[..., 1], 0.0
    )
    costliest = np.where(np.isfinite(local), local, surcharged.max(axis=0, initial=0.0))
    return Packing(
        unassigned_costs=local,
        least_costs=costs,
        price=partial(price_nodes, options, costs),
        max_cost=float(costliest.sum()),
        item_classes=equivalence_classes(np.vstack([costs, local, late, options.shapes]).T),
        block_classes=equivalence_classes(options.demands, options.codes, options.surcharges, costs),
        penalised=late,
        dual_scale=dual_scale,
        restrict=lambda nodes, tasks: partial(
            price_nodes, options.part(nodes, tasks), costs[np.ix_(nodes, tasks)]
        ),
    )
