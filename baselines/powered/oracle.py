"""The oracle of the `powered` model: branch and bound on which devices upload, and on the charging share."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from baselines.powered.relaxation import FREE, PROOF_FACTOR, Devices, Node, bound_node, decide_device
from baselines.search.oracle import checked_starts
from baselines.solution import Answer, Job
from fog_env.custom.instance import ModelInstance
from fog_env.powered.model import LOCAL


def oracle(instance: ModelInstance, job: Job, starts: Iterable[Sequence[int]] = ()) -> Answer:
    """Prove the best placement. The answer is no worse than any of `starts`, even if time runs out."""
    data = instance.data
    # A device without a gain or a weight earns nothing either way, and stays local.
    order = np.argsort(-data.snr, kind="stable")
    order = order[(data.snr[order] > 0) & (data.upload_rate[order] > 0)]
    devices = Devices(data.local_rate[order], data.upload_rate[order], data.snr[order])

    best, best_objective = np.full(len(order), LOCAL), float(devices.local_rate.sum())
    for start in checked_starts(instance, starts):
        if (objective := instance.evaluate(start).objective) > best_objective:
            best, best_objective = start[order], objective

    # Each open node comes with its parent's bound and price. The one with the weakest bound is taken first.
    root, serial_numbers = Node(np.full(len(order), FREE), 0.0, 1.0), itertools.count(1)
    open_nodes = [(-math.inf, 0, best_objective, root)] if len(order) else []
    bound, solved = math.inf if open_nodes else 0.0, 0
    while bound > best_objective * PROOF_FACTOR and not (solved and job.expired):
        _, _, price, node = heapq.heappop(open_nodes)
        best_objective, own_bound, price, device, charging = bound_node(
            devices, node, price, best, best_objective
        )
        own_bound, solved = min(own_bound, bound), solved + 1
        for child in _children(devices, node, device, charging):
            heapq.heappush(open_nodes, (-own_bound, next(serial_numbers), price, child))
        bound = max(-open_nodes[0][0], best_objective) if open_nodes else best_objective
        job.report(-best_objective, -bound)

    placement = np.full(data.tasks, LOCAL)
    placement[order] = best
    proved = bound <= best_objective * PROOF_FACTOR
    return Answer(placement, best_objective if proved else bound, proved, work={"nodes": solved})


def _children(devices: Devices, node: Node, device: int, charging: float) -> list[Node]:
    if device >= 0:
        return [node._replace(decided=each) for each in decide_device(devices, node.decided, device)]
    if charging > 0:
        return [node._replace(most_charging=charging), node._replace(least_charging=charging)]
    return []
