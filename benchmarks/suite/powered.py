"""The `powered` oracle, through `baselines.solve`, beside CartPole's steps."""

from collections.abc import Iterator

import gymnasium as gym

import baselines
import fog_env
from benchmarks.measure import Measure
from benchmarks.timing import calls, medians, scalar_steps

ID = "FogOffloadPowered-v0"
#: For each number of devices: how many instances are solved, and the most steps that a solution may take.
_SIZES = {10: (200, None), 30: (200, 500), 1000: (10, None)}


def run() -> Iterator[Measure]:
    for devices, (count, target) in _SIZES.items():
        instances = [fog_env.generate(ID, seed, devices=devices) for seed in range(count)]
        proved = sum(baselines.solve(instance).status == "optimal" for instance in instances)
        cartpole = scalar_steps(gym.make("CartPole-v1"), 10_000)
        solutions, steps = medians({ID: calls(baselines.solve, instances), "CartPole": cartpole}).values()
        note = f"{1000 / solutions:.2f} ms in the mean; {proved} of {count} proved"
        what = f"powered oracle, {devices} devices, in CartPole's steps"
        yield Measure(what, steps / solutions, "steps", at_most=target, note=note)
