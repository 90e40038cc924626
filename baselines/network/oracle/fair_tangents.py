"""Placements and bounds for large fairness instances, from tangents to each device's utility.

A logarithm lies below its tangents, and with tangents in its place the objective adds up over tasks.
So a bound on that far easier problem is a bound on the true one, whichever tangents are taken.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from baselines.network.oracle.pricing import node_options
from baselines.network.oracle.task_packing import task_packing
from baselines.packing import RELATIVE_GAP, pack
from baselines.solution import Answer, Job
from fog_env.network.evaluator import action_benefits_j, device_benefits_j
from fog_env.network.instance import NetworkInstance
from fog_env.network.physics import BENEFIT_FLOOR_J

_TIME_SHARES = (1 / 3, 1 / 2, 1, 1, 1, 1, 1, 1)  # of what remains, by round; the later ones use spare time
_SETTLED = 0.1  # the relative distance of every tangent from its device's benefit


def tangent_answers(instance: NetworkInstance, job: Job) -> Iterator[Answer]:
    """One answer a round. Each round moves the tangents toward the benefits of the last placement."""
    options, weights = instance.options, instance.network.devices["weight"]
    owners, unit = options.profiles["device"], 3.0 * float(weights.mean())
    benefits, by_node = action_benefits_j(instance), node_options(instance)
    best = benefits.max(axis=1, where=options.allowed, initial=0.0)
    forgone = np.maximum(best[:, None] - benefits, 0.0)
    most = np.bincount(owners, best, len(weights)) + BENEFIT_FLOOR_J
    touch = np.maximum(0.5 * most, BENEFIT_FLOOR_J)
    for index, share in enumerate(_TIME_SHARES):
        packing = task_packing(instance, by_node, (weights / touch)[owners, None] * forgone)
        packed = pack(replace(packing, unit=unit), job.stage(share * job.remaining))
        if packed.choices is None:
            yield Answer(proved=packed.proved, work=packed.work)
        else:
            placement = packed.choices.sum(axis=0)
            least_loss = packed.bound - RELATIVE_GAP * max(abs(packed.bound), unit)
            bound = weights @ (np.log(touch) + most / touch - 1.0) - least_loss
            yield Answer(placement, bound, work=packed.work)
            reached = device_benefits_j(instance, placement) + BENEFIT_FLOOR_J
            if np.allclose(touch, reached, rtol=_SETTLED, atol=0.0):
                return
            touch += (reached - touch) * 1.5 / (index + 2)  # full steps would starve the devices in turn
        if job.expired or (packed.choices is None and packed.proved):
            return
