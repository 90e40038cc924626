"""Whole episodes played by a network: one pass, or the best of many sampled ones."""

import numpy as np

from agents.environments import make_batch
from agents.policy.compiled.passes import CompiledNetwork
from baselines.policies import play
from baselines.solution import Answer, Job
from fog_env.instance import Instance
from fog_env.registry import env_class

_BATCH_FEATURES = 2**19  # This keeps a step of a batch short, and mostly within the processor's cache.
_MAX_TEMPERATURE = 3.0  # A trained policy is nearly deterministic, so samples use temperatures up to this.


def best_of(network: CompiledNetwork, instance: Instance, samples: int, job: Job) -> Answer:
    """Of one best-action pass and `samples - 1` sampled ones, the best that keeps every limit."""
    env = env_class(job.env_id)(instance)
    first = play(env, lambda observation, _: network.best_action(observation, env.layout), job)
    if samples == 1 or job.expired:
        return Answer(first.placement, work={**first.work, "passes": 1})
    objectives, placements = [env.evaluation().objective], [env.placement]
    while len(objectives) < samples and not job.expired:
        count = min(samples - len(objectives), 1 + _BATCH_FEATURES // env.layout.size)
        batch = make_batch(job.env_id, count, threads=1, instance=instance)
        temperatures = job.rng.uniform(1.0, _MAX_TEMPERATURE, (count, 1))
        observations, _ = batch.reset(seed=0)
        for _ in range(instance.task_count):
            if job.expired:
                break
            noise = temperatures * job.rng.gumbel(size=(count, env.layout.actions))
            observations, _, _, _, info = batch.step(
                (network.logits(observations, env.layout) + noise).argmax(axis=1)
            )
        else:
            objectives += list(info["final_info"]["objective"])
            placements += list(info["final_info"]["placement"])
    ranked = np.argsort(np.array(objectives) * (-1 if instance.maximise else 1), kind="stable")
    # Episodes are played under a miss penalty, so under hard deadlines the cheapest may not be valid.
    valid = (index for index in ranked if not instance.evaluate(placements[index]).violations)
    return Answer(placements[next(valid, ranked[0])], work={"passes": len(objectives)})
