"""The slotted model: an episode through `JointActions`, and its oracle."""

from collections.abc import Iterator

import gymnasium as gym

import baselines
import fog_env
from benchmarks.measure import Measure
from benchmarks.solving import cases, timed_cases
from benchmarks.timing import medians, scalar_steps

ID = "FogOffloadSlotted-v0"
SLOTS, LIMIT_S = 100, 30
#: The largest certified gap, in per cent, by a case's devices and probability.
TARGETS = {(50, 0.3): ("default", 0.2), (50, 0.5): ("heavy", 3), (100, 0.3): ("dense", 10)}


def _episode() -> Measure:
    joint = scalar_steps(fog_env.JointActions(gym.make(ID)), 10 * SLOTS)
    ours, theirs = medians({ID: joint, "CartPole": scalar_steps(gym.make("CartPole-v1"), 10_000)}).values()
    what = f"`{ID}`: an episode through `JointActions`, with its reset"
    note = f"{1000 * SLOTS / ours:.1f} ms"
    return Measure(what, SLOTS * theirs / ours, "steps of CartPole", at_most=1800, note=note)


def _large_cases() -> Iterator[Measure]:
    for case in cases("slotted-large"):
        instance = fog_env.load_instance(case["instance"])
        preset, target = TARGETS[instance.data.devices, case["probability"]]
        solution = baselines.solve(instance, "oracle", LIMIT_S)
        certified = 100 * (solution.objective / solution.bound - 1)
        what = f"Oracle on `{case['name']}`, which is `{preset}`: certified gap"
        note = f"{solution.objective:.0f} over {solution.bound:.0f}, in {solution.seconds:.1f} s"
        yield Measure(what, certified, "%", at_most=target, note=note)


def run() -> Iterator[Measure]:
    yield _episode()
    yield from timed_cases("slotted-small", None, 60)
    yield from _large_cases()
