"""`agents.Controller`: the time of a decision, and what it costs not to know where the episode ends."""

from collections.abc import Iterator
from statistics import geometric_mean

import gymnasium as gym

import agents
import fog_env
from benchmarks.measure import Measure
from benchmarks.timing import Timer, calls, medians, scalar_steps

ID = "FogOffloadQueue-v0"
_INSTANCES = 50


def _decisions(policy: agents.Agent | str, system: dict) -> Timer:
    return lambda: calls(agents.Controller(policy, system).decide, system["tasks"])()


def run() -> Iterator[Measure]:
    agent = agents.load(ID)
    instances = [fog_env.generate(ID, seed, preset="long") for seed in range(_INSTANCES)]
    policies: dict[str, agents.Agent | str] = {"the agent": agent, "`priced-greedy`": "priced-greedy"}
    timers = {name: _decisions(policy, instances[0].to_dict()) for name, policy in policies.items()}
    rates = medians({"steps": scalar_steps(gym.make(ID), 20_000), **timers})
    for name in policies:
        what, note = (
            f"A controller's decision by {name}, over a scalar step",
            f"{1e6 / rates[name]:.0f} microseconds",
        )
        yield Measure(what, rates["steps"] / rates[name], "times", at_most=30, note=note)

    ratios = []
    for instance in instances:
        controller = agents.Controller(agent, instance)
        placement = [controller.decide(task).action for task in instance.to_dict()["tasks"]]
        ratios.append(instance.evaluate(placement).objective / agent.solve(instance).objective)
    what = "The controller's cost over `agent.solve`'s, on 1,000 tasks"
    ratio = geometric_mean(ratios)
    yield Measure(what, ratio, "times", at_most=1.01, note=f"{ratio:.4f}, over {_INSTANCES} instances")
