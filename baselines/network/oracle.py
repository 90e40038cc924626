"""The exact solver of the `network` model."""

from functools import partial
from typing import Any

import numpy as np

from baselines.network.fair_packing import FairPacking
from baselines.network.pricing import node_options, price_nodes
from baselines.network.rules import priced_greedy
from baselines.packing import Packing, labels, pack
from baselines.solution import Answer, Job
from fog_env.network.instance import NetworkInstance

_RULE_SECONDS = 0.2
_RULE_PAIRS = 500_000  # of a task and an action; past this, the rule's time goes on setting up its episode


def energy_packing(instance: NetworkInstance) -> Packing:
    """Tasks are the items and nodes the blocks. A task that no node takes stays on its device."""
    energy, late = instance.options.energy_j, instance.options.profiles["late"] > 0
    penalty = np.inf if instance.miss_penalty is None else instance.miss_penalty
    local, options = energy[:, 0] + np.where(late, penalty, 0.0), node_options(instance)
    costs = np.ascontiguousarray(energy[:, 1 : len(options.actions) + 1].T)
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


def oracle(instance: NetworkInstance, job: Job) -> Answer:
    """Branch and price over each node's feasible sets of tasks. Optimal means within a relative 1e-8."""
    fair = FairPacking(instance) if instance.maximise else None
    packed, sign = pack(fair.packing if fair else energy_packing(instance), job), -1 if fair else 1
    placement: Any = None
    if packed.choices is not None:
        placement = fair.placement(packed.choices) if fair else packed.choices.sum(axis=0)
    # Stopped early, the search may not yet have caught up with a simple rule.
    if not packed.proved and instance.task_count * instance.action_count <= _RULE_PAIRS:
        by_rule: Any = priced_greedy(instance, Job(_RULE_SECONDS, job.seed, instance.env_id)).placement
        score = instance.evaluate(by_rule)
        if not score.violations and sign * score.objective < packed.cost:
            placement = by_rule
    return Answer(placement, sign * packed.bound, packed.proved, work=packed.work)
