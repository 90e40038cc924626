"""A cost that adds up over tasks as a packing problem."""

from functools import partial

import numpy as np

from baselines.network.oracle.pricing import NodeOptions, price_nodes
from baselines.packing import Packing, labels
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance


def task_packing(instance: NetworkInstance, options: NodeOptions, action_costs: Array) -> Packing:
    """Minimise miss penalties plus `action_costs`, [tasks, actions]. Both ways via a node must cost alike.

    Tasks are the items and nodes the blocks. A task that no node takes stays on its device.
    """
    late = instance.options.profiles["late"] > 0
    penalty = np.inf if instance.miss_penalty is None else instance.miss_penalty
    local = action_costs[:, 0] + np.where(late, penalty, 0.0)
    costs = np.ascontiguousarray(action_costs[:, 1 : len(options.actions) + 1].T)
    costs = np.where(options.actions.any(axis=2) & (costs < local), costs, np.inf)
    dearest = np.where(np.isfinite(local), local, np.nan_to_num(costs, posinf=0.0).max(axis=0, initial=0.0))
    return Packing(
        leave_costs=local,
        least_costs=costs,
        price=partial(price_nodes, options, costs),
        ceiling=float(dearest.sum()),
        item_classes=labels(np.vstack([costs, local, late, options.shapes]).T),
        block_classes=labels(options.demands, options.actions > 0, costs),
        counted=late,
    )
