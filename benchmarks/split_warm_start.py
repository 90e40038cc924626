"""`python -m benchmarks.split_warm_start RUN` makes the first weights of the shipped split agent.

They imitate a linear rule on the observation's features. `--tune` searches for that rule's weights instead.
`fog-offload compare` takes the rule itself as `benchmarks/split_warm_start.py:linear_rule`.
"""

import argparse
from functools import cache, partial
from typing import Any

import gymnasium as gym
import numpy as np

import agents
import baselines
from baselines.policies import play, transitions
from fog_env import Instance, Layout
from fog_env.jit import Array
from fog_env.registry import env_class

ID = "FogOffloadSplit-v0"
HARMS = ("device_pushed", "pushed", "blocked", "squeezed")
#: Of the rise in the first backlog, a CPU's and a backhaul's; of each again while devices are unseen; of
#: `HARMS`; and how late in an episode all these fade.
WEIGHTS = np.array([1.9, 0.18, 0.041, 2.5, 0.78, 0.015, 0.074, 0.42, 0.15, 0.02, 4.7])


def linear_rule(observation: Array, info: dict[str, Any], weights: Array = WEIGHTS) -> int:
    layout: Layout = info["layout"]
    status, actions, _, (pairs,) = layout.split(observation)
    first, second, *harms = _columns(layout)
    *_, near, unseen = status.tolist()
    first_price, cpu_price, backhaul_price = weights[:3] + unseen * weights[3:6]
    second_prices = np.where(
        actions[:, layout.action_features.index("is_forward")], backhaul_price, cpu_price
    )
    harm = first_price * pairs[:, first] + second_prices * pairs[:, second] + pairs[:, harms] @ weights[6:10]
    return int(np.where(pairs[:, 0], pairs[:, 1] + min(weights[10] * near, 1) * harm, np.inf).argmin())


@cache
def _columns(layout: Layout) -> list[int]:
    return [layout.pair_features.index(name) for name in ("first_rise", "second_rise", *HARMS)]


def as_solver(instance: Instance, job: baselines.Job) -> baselines.Answer:
    env = env_class(ID)(instance)
    return play(env, lambda observation, _: linear_rule(observation, {"layout": env.layout}), job)


def tune(generations: int = 14, pairs: int = 6, episodes: int = 60) -> None:
    """An evolution strategy on the weights' logarithms, with fresh training instances in each generation."""
    env, rng, centre = gym.make(ID).unwrapped, np.random.default_rng(0), np.log(WEIGHTS)
    info = {"layout": env.layout}

    def mean_log_cost(weights: Array, seed: int) -> float:
        policy, costs = partial(lambda w, observation, _: linear_rule(observation, info, w), weights), []
        for episode in range(episodes):
            *_, last = transitions(env, policy, env.reset(seed=None if episode else seed))
            costs.append(last.info["objective"])
        return float(np.log(costs).mean())

    for generation in range(generations):
        steps = rng.normal(0, 0.7, (pairs, len(centre)))
        costs = np.array(
            [[mean_log_cost(np.exp(centre + sign * s), generation) for sign in (1, -1)] for s in steps]
        )
        slopes = costs[:, 0] - costs[:, 1]
        centre -= (1.2 - generation / generations) * slopes @ steps / (pairs * np.sqrt(np.mean(slopes**2)))
        print(np.exp(centre).round(3).tolist(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.split_warm_start", description=__doc__)
    parser.add_argument("run", nargs="?", default="runs/split-warm", metavar="RUN")
    parser.add_argument("--tune", action="store_true")
    options = parser.parse_args()
    if options.tune:
        tune()
        return
    baselines.register_solver("linear-rule", as_solver, env_id=ID, online=True)
    agents.train(
        options.run,
        command=f"python -m benchmarks.split_warm_start {options.run}",
        env=ID,
        algo="imitation",
        normaliser="linear-rule",
        reference="priced-greedy",
        pool=1000,
        steps=120_000,
        validation=20,
        tuning={"learning_rate": 0.01, "plan_weight": 0.0, "batch_size": 128, "rounds": 1, "width": 16},
    )


if __name__ == "__main__":
    main()
