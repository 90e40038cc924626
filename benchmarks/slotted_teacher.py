"""`python -m benchmarks.slotted_teacher RUN` makes the first weights of the shipped slotted agent.

They imitate a rule, which this file registers as the solver `teacher`. It values a device's waits as
`value-iteration` does, but in place of a fixed node and price, it charges each node a weighted sum of terms
in its action features. `--tune` searches for those weights, from the present ones.
"""

import argparse
import math
from typing import Any

import numpy as np

import agents
import baselines
import fog_env
from baselines.slotted.rules import wait_values
from fog_env.dynamics import advance, kernel
from fog_env.jit import Array
from fog_env.slotted.model import COUNT_UNIT, PROCESSOR, UPLINK, waits_index

ID = "FogOffloadSlotted-v0"
PRESETS = ("heavy", "dense")  # The rule is tuned where the nodes are often full.
PRICE = 0.35  # The waits are valued as if a Mbit had this price.
ACTION_FEATURES = 15
#: One for each of the terms that `node_terms` returns.
WEIGHTS = np.ravel(
    [
        [-0.27, 1.77, 1.8, 1.28, 0.62, 2.08, 0.53, 0.24, 1.05, 1.31, 0.97, 1.25],
        [1.31, 1.36, 0.19, 1.47, 4.76, -0.44, 1.47, -0.63, -0.26, -0.39, 0.21, -0.16],
    ]
)


@kernel
def node_terms(features: Array, load: float) -> tuple[float, ...]:
    """A node *overflows* in a slot if its largest task does not fit in an equal share."""
    leaves, size, needed, backlog = 1.0 * features[1], 1.0 * features[3], 1.0 * features[4], 1.0 * features[5]
    count_before, largest_before = COUNT_UNIT * features[6], features[8]
    count, total, largest = COUNT_UNIT * features[9], 1.0 * features[10], 1.0 * features[11]
    count_after, total_after, largest_after = COUNT_UNIT * features[12], 1.0 * features[13], features[14]
    overflows, would_overflow = (
        np.float64(largest * count > 1),
        np.float64(max(size, largest) * (count + 1) > 1),
    )
    carried_in, is_late = np.float64(largest_before * count_before > 1), np.float64(needed > 1)
    return (
        1.0,
        4 * size,
        4 * size * load,
        np.float64(size > 1 / 3),  # Such a task shares a slot with only one other.
        is_late,
        would_overflow - overflows,
        overflows,
        np.float64(count == 0),
        4 * abs(size - largest) if count else 0.0,  # Tasks of like sizes waste little of their shares.
        4 * max(size - largest, 0.0) if count else 0.0,
        count / 4,
        backlog,
        carried_in,
        carried_in * np.float64(max(size, largest) * (count + 2) > 1),
        total_after,
        would_overflow * np.float64(largest_after * (count_after + 1) > 1),
        is_late * np.float64(leaves > 0.85),  # At the presets' deadline, the task would then be dropped.
        leaves,
        would_overflow * total,
        total,
        needed,
        is_late * np.float64(size > 1 / 3),
        needed * np.float64(leaves > 0.85),
        load,
    )


@kernel
def play(
    model: Any,
    data: Any,
    tasks: int,
    state: Array,
    values: Array,
    weights: Array,
    features: Array,
    placement: Array,
) -> float:
    total, deadline = 0.0, data.deadline_slots
    load = tasks / len(data.arrivals_mbit) / 25 - 1  # This is 0 at the 25 tasks a slot of `heavy`.
    for task in range(tasks):
        waits, needed = state[waits_index(data, task) :], data.slots_needed[task]
        processor, uplink = int(waits[PROCESSOR]), int(waits[UPLINK])
        processed, uploaded = processor + needed[PROCESSOR], uplink + needed[UPLINK]
        least = processed if processed <= deadline else 2 * deadline
        least += values[min(processed, deadline) - 1, max(uplink - 1, 0)]
        later = values[max(processor - 1, 0), min(uploaded, deadline) - 1]
        for node in range(1, data.actions):
            cost = 2.0 * deadline
            if uploaded < deadline:
                model.action_features(data, state, features, task, node)
                cost = uploaded + 1.0
                for index, term in enumerate(node_terms(features, load)):
                    cost += weights[index] * term
            if cost + later < least:
                placement[task], least = node, cost + later
        total += advance(model, data, tasks, state, task, placement[task])
    return total


def follow(instance: Any, weights: Array) -> tuple[float, Array]:
    """The rule's cost and placement. It is told the instance's load, which an agent must estimate."""
    data, placement = instance.data, np.zeros(instance.task_count, np.int64)
    values = wait_values(data, round(data.tasks / data.arrivals_mbit.size, 1), PRICE, (2.0, 5.0))
    features = np.zeros(ACTION_FEATURES, np.float32)
    return instance.dynamics.run(play, np.array(data.state), values, weights, features, placement), placement


def as_solver(instance: fog_env.Instance, job: baselines.Job) -> baselines.Answer:
    return baselines.Answer(follow(instance, WEIGHTS)[1])


baselines.register_solver("teacher", as_solver, env_id=ID)


def tune(generations: int = 600, pairs: int = 10) -> None:
    """An evolution strategy, with a fresh training instance in each generation."""
    rng, centre = np.random.default_rng(0), WEIGHTS.copy()
    for generation in range(generations):
        instance = fog_env.generate(ID, generation, "train", PRESETS[generation % len(PRESETS)])
        steps = rng.normal(0, 0.06, (pairs, len(centre))) * np.maximum(abs(WEIGHTS) / 2, 1)
        slopes = [math.log(follow(instance, centre + s)[0] / follow(instance, centre - s)[0]) for s in steps]
        centre -= 10 * (1 - generation / generations) * np.dot(slopes, steps)
    print(centre.round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.slotted_teacher", description=__doc__)
    parser.add_argument("run", nargs="?", default="runs/slotted", metavar="RUN")
    parser.add_argument("--tune", action="store_true")
    options = parser.parse_args()
    if options.tune:
        tune()
        return
    agents.train(
        options.run,
        command=f"python -m benchmarks.slotted_teacher {options.run}",
        env=ID,
        algo="imitation",
        variants=[{"probability": 0.5}, {"devices": 100}],
        normaliser="teacher",
        reference="teacher",
        pool=200,
        steps=1_000_000,
        validation=3,
        tuning={"learning_rate": 0.01, "plan_weight": 0.0, "rounds": 1, "pair_width": 32},
    )


if __name__ == "__main__":
    main()
