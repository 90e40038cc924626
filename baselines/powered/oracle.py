"""The oracle of the `powered` model: branch and bound on which devices upload."""

from collections.abc import Iterable, Sequence

import numpy as np

from baselines.powered.relaxation import FREE, PROOF_FACTOR, Devices, bound_node, branch
from baselines.solution import Answer, Job
from fog_env.custom.instance import ModelInstance
from fog_env.fields import Integer, ListOf
from fog_env.powered.model import LOCAL, UPLOAD


def oracle(instance: ModelInstance, job: Job, starts: Iterable[Sequence[int]] = ()) -> Answer:
    """Prove the best placement. The answer is no worse than any of `starts`, even if time runs out."""
    data = instance.data
    # A device without a gain or a weight earns nothing either way, and stays local.
    order = np.argsort(-data.snr, kind="stable")
    order = order[(data.snr[order] > 0) & (data.upload_rate[order] > 0)]
    devices = Devices(data.local_rate[order], data.upload_rate[order], data.snr[order])

    best, best_objective = np.full(len(order), LOCAL), float(devices.local_rate.sum())
    for index, start in enumerate(starts):
        placement = ListOf(Integer(LOCAL, UPLOAD), data.tasks, data.tasks).check(start, f"starts[{index}]")
        if (objective := instance.evaluate(placement).objective) > best_objective:
            best, best_objective = np.array(placement)[order], objective

    # Each open node has its parent's bound and price, and its decisions. The search is depth first.
    open_nodes = [(np.inf, best_objective, np.full(len(order), FREE))] if len(order) else []
    nodes = 0
    while open_nodes and not (nodes and job.expired):  # The root is always solved, for its bound.
        parent_bound, price, decided = open_nodes.pop()
        if parent_bound <= best_objective * PROOF_FACTOR:
            continue
        bound, price, device, best_objective = bound_node(devices, decided, price, best, best_objective)
        bound, nodes = min(bound, parent_bound), nodes + 1
        if device >= 0:
            open_nodes += [(bound, price, child) for child in branch(devices, decided, device, bound)]
        # The oldest open node has the weakest bound.
        job.report(-best_objective, -max(best_objective, open_nodes[0][0] if open_nodes else 0.0))

    bound = max(best_objective * PROOF_FACTOR, open_nodes[0][0] if open_nodes else 0.0)
    answer = np.full(data.tasks, LOCAL)
    answer[order] = best
    return Answer(answer, bound, proved=bound == best_objective * PROOF_FACTOR, work={"nodes": nodes})
