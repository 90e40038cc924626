"""The oracle and the environment that serve any `Model`, measured on two models written as one."""

import statistics
import time
from collections.abc import Iterator

import gymnasium as gym

import baselines
import fog_env
from benchmarks import slotted_as_model
from benchmarks.measure import Measure
from benchmarks.queue_as_model import ID, as_model
from benchmarks.solving import cases
from benchmarks.timing import medians, scalar_steps

LIMIT_S = 5
#: By the time limit: how far a long episode's placement may be above its bound, in per cent.
LONG_TARGETS = {3: 15, 60: 2}


def run() -> Iterator[Measure]:
    known = cases("queueing-default")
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
    yield Measure(what, statistics.mean(excess), "%", at_most=0.55, note=note)
    # A cost below a proved optimum would mean that the two models differ.
    yield Measure("The same: the least excess", min(excess), "%", at_least=-1e-4)
    yield from _long_episodes()


def _long_episodes() -> Iterator[Measure]:
    known = cases("slotted-large")[:2]
    for limit_s, target in LONG_TARGETS.items():
        excess = []
        for case in known:
            solution = baselines.solve(slotted_as_model.as_model(case["instance"]), time_limit=limit_s)
            excess.append(100 * (solution.objective / case["bound"] - 1))
        what = f"The slotted model as a `Model`: most above the bound, in {limit_s} s"
        yield Measure(what, max(excess), "%", at_most=target)
