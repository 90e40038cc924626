"""The oracle and the environment that serve any `Model`, measured on the queue written as one.

All of the cases are used if $FOG_OFFLOAD_REFERENCE is set.
"""

import statistics
import time
from collections.abc import Iterator

import gymnasium as gym

import baselines
import fog_env
from benchmarks.measure import Measure
from benchmarks.queue_as_model import ID, as_model
from benchmarks.timing import medians, scalar_steps
from tests.support import cases

LIMIT_S = 5


def run() -> Iterator[Measure]:
    known = [parameter.values[0] for parameter in cases("queueing-default")]
    instances = [as_model(fog_env.load_instance(case["instance"])) for case in known]

    start = time.perf_counter()
    fixed = gym.make(ID, instance=instances)
    fixed.reset()
    yield Measure("A `Model`: compiling its environment", time.perf_counter() - start, "s")
    start = time.perf_counter()
    baselines.solve(instances[0], time_limit=1)
    yield Measure("A `Model`: compiling its oracle", time.perf_counter() - start - 1, "s")

    envs = {"CartPole": gym.make("CartPole-v1"), "drawn": gym.make(ID), "given": fixed}
    rates = medians({name: scalar_steps(env, 12_000) for name, env in envs.items()})
    what = "The queue as a `Model`: scalar steps, over CartPole's"
    yield Measure(what, rates["drawn"] / rates["CartPole"], "times", at_least=0.3)
    yield Measure("The same on given instances, with no `draw`", rates["given"] / rates["CartPole"], "times")

    excess = [
        100 * (baselines.solve(instance, time_limit=LIMIT_S).objective / case["optimum"] - 1)
        for instance, case in zip(instances, known, strict=True)
    ]
    note = f"{sum(each < 1e-4 for each in excess)} of {len(excess)} optimal; worst {max(excess):.2f}%"
    what = f"The queue as a `Model`: mean above the proved optima, in {LIMIT_S} s"
    yield Measure(what, statistics.mean(excess), "%", at_most=1, note=note)
    # A cost below a proved optimum would mean that the two models differ.
    yield Measure("The same: the least excess", min(excess), "%", at_least=-1e-4)
