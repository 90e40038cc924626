"""The shipped agents' decisions, beside the environment's step, torch and the oracle."""

import statistics
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import torch

import agents
import baselines
import fog_env
from baselines.policies import transitions
from benchmarks.measure import Measure
from benchmarks.timing import calls, medians, scalar_steps

ID, QUEUE_ID = "FogOffload-v0", "FogOffloadQueue-v0"
_INSTANCES, _LIMIT_S, _BATCH = 200, 2, 256


def _decision(env_id: str, target: float | None) -> Measure:
    agent, env, seen = agents.load(env_id), gym.make(env_id), []

    def noting(observation, _):
        seen.append(observation)
        return agent.act(observation, env)

    for seed in range(30):
        list(transitions(env, noting, env.reset(seed=seed)))
    rates = medians(
        {"steps": scalar_steps(env, 20_000), "acts": calls(lambda one: agent.act(one, env), seen)}
    )
    note = f"{1e6 / rates['acts']:.0f} against {1e6 / rates['steps']:.1f} microseconds"
    what = f"A decision in `{env_id}`, over a scalar step"
    return Measure(what, rates["steps"] / rates["acts"], "times", at_most=target, note=note)


def _compiled_against_torch(env_id: str) -> Iterator[Measure]:
    env, seen = gym.make(env_id), []
    for seed in range(_BATCH):
        seen += [step.observation for step in transitions(env, lambda *_: 1, env.reset(seed=seed))][:-1]
    batch = torch.tensor(np.stack(seen[:: len(seen) // _BATCH][:_BATCH]))
    network = agents.PolicyNetwork(env.observation_space)
    torch.set_num_threads(1)

    def decide(compiled: bool) -> None:
        network.compiled = compiled
        with torch.no_grad():
            network(batch[:1])

    def update(compiled: bool) -> None:
        network.compiled = compiled
        output = network(batch)
        (output.logits.log_softmax(dim=1)[:, 0].mean() + output.values.mean()).backward()

    for what, work, count in (("One observation", decide, 50), (f"A gradient of {_BATCH}", update, 2)):
        rates = medians({"compiled": calls(work, [True] * count), "torch": calls(work, [False] * count)})
        what += f" in `{env_id}`: torch's time over the compiled network's"
        yield Measure(what, rates["compiled"] / rates["torch"], "times", at_least=1)


def run() -> Iterator[Measure]:
    yield _decision(QUEUE_ID, 25)
    yield _decision(ID, None)
    yield from _compiled_against_torch(QUEUE_ID)
    yield from _compiled_against_torch(ID)
    agent = agents.load(ID)
    instances = [fog_env.generate(ID, seed) for seed in range(_INSTANCES)]
    turns = [(agent.solve(instance).seconds, baselines.solve(instance).seconds) for instance in instances]
    ours, oracle = map(statistics.median, zip(*turns, strict=True))
    note = f"medians {1e3 * ours:.1f} and {1e3 * oracle:.1f} ms"
    yield Measure(f"A pass in `{ID}`, over the oracle's time", ours / oracle, "times", at_most=2, note=note)
    seconds = agent.solve(fog_env.generate(ID, 0, tasks=2000), time_limit=_LIMIT_S).seconds
    yield Measure(f"2,000 tasks with a limit of {_LIMIT_S} s", seconds, "s", at_most=1.1 * _LIMIT_S + 1)
