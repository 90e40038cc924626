"""The oracle's yardstick: an integer program in HiGHS, with eigenvector cuts added until every node fits."""

import highspy
import numpy as np

from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL


def optimum_by_cuts(instance: NetworkInstance, time_limit: float) -> float | None:
    """The least energy under a miss penalty, or None if HiGHS runs out of time."""
    options = instance.options
    usable = options.allowed & ((options.demands**2).sum(axis=2) <= FULL)
    tasks, actions = np.nonzero(usable)
    costs = (
        options.energy_j[tasks, actions]
        + (actions == 0) * options.profiles["late"][tasks] * instance.miss_penalty
    )
    demands, nodes = options.demands[tasks, actions], options.action_nodes[actions]
    highs, every = highspy.Highs(), np.arange(len(tasks), dtype=np.int32)
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-8}.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(every), np.zeros(len(every)), np.ones(len(every)))
    highs.changeColsCost(len(every), every, costs)
    highs.changeColsIntegrality(len(every), every, np.full(len(every), highspy.HighsVarType.kInteger))
    for task in range(instance.task_count):
        own = every[tasks == task]
        highs.addRow(1, 1, len(own), own, np.ones(len(own)))

    chosen, first = actions > 0, True  # the first cuts come from each node's load with every task on it
    while highs.getRunTime() < time_limit:
        cuts = 0
        for node in range(len(instance.node_names)):
            members = demands[chosen & (nodes == node)]
            values, vectors = np.linalg.eigh(members.T @ members)
            if values[-1] > FULL:
                own, cuts = every[nodes == node], cuts + 1
                highs.addRow(-np.inf, FULL, len(own), own, (demands[own] @ vectors[:, -1]) ** 2)
        if not (cuts or first):
            return float(costs[chosen].sum())
        highs.setOptionValue("time_limit", time_limit - highs.getRunTime())
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            break
        if status != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        chosen, first = np.array(highs.getSolution().col_value) > 0.5, False
    return None
