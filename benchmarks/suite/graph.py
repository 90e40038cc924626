"""The `graph` model's steps beside CartPole's, and its oracle's speed on test instances."""

import statistics
from collections.abc import Iterator

import gymnasium as gym

import baselines
import fog_env
from benchmarks.measure import Measure
from benchmarks.timing import medians, scalar_steps

ID = "FogOffloadGraph-v0"
_INSTANCES = 200


def run() -> Iterator[Measure]:
    rates = medians({name: scalar_steps(gym.make(name), 20_000) for name in (ID, "CartPole-v1")})
    ours, theirs = rates.values()
    note = f"{ours:,.0f} against {theirs:,.0f} a second"
    yield Measure(f"`{ID}`: scalar steps, over CartPole's", ours / theirs, "times", at_least=0.5, note=note)

    solutions = [baselines.solve(fog_env.generate(ID, seed), time_limit=60) for seed in range(_INSTANCES)]
    seconds = [solution.seconds for solution in solutions]
    proved = sum(solution.status == "optimal" for solution in solutions)
    note = f"{proved} of {_INSTANCES} proved; worst {max(seconds):.2f} s"
    yield Measure("graph oracle, 20 tasks: median", statistics.median(seconds), "s", at_most=0.2, note=note)
