"""Whole episodes played by a network, many at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from agents.environments import layout_of, make_batch
from agents.policy.module import PlacementNetwork
from baselines.solution import Answer, Job
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import env_class

_BATCH_FEATURES = 2**21  # keeps a batch's activations near the processor's cache
_HOTTEST = 3.0  # samples are spread over temperatures up to this, since a trained policy is nearly certain


@contextmanager
def one_thread() -> Iterator[None]:
    """The network is too small to gain from more, and results then do not depend on the machine's cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def choose(
    network: PlacementNetwork, observations: Array, layout: Layout, noise: Array | None = None
) -> Array:
    """The legal action with the highest logit plus noise, for each observation."""
    with torch.inference_mode(), one_thread():
        batch = torch.as_tensor(observations, dtype=torch.float32, device=next(network.parameters()).device)
        logits = network(batch, layout).logits.cpu().numpy()
    return np.where(layout.mask(observations), logits if noise is None else logits + noise, -np.inf).argmax(
        axis=1
    )


def play_each(network: PlacementNetwork, env_id: str, instances: Sequence[Instance]) -> list[dict]:
    """One pass over each instance. Return the last `info` of each episode."""
    envs = [env_class(env_id)(instance) for instance in instances]
    lasts: list[dict] = [{} for _ in envs]
    for layout, steps in dict.fromkeys((env.layout, env.task_count) for env in envs):
        alike = [index for index, env in enumerate(envs) if (env.layout, env.task_count) == (layout, steps)]
        for part in np.array_split(alike, min(len(alike), 1 + len(alike) * layout.size // _BATCH_FEATURES)):
            observations = np.stack([envs[index].reset()[0] for index in part])
            for _ in range(steps):
                for row, action in enumerate(choose(network, observations, layout)):
                    observations[row], _, _, _, lasts[part[row]] = envs[part[row]].step(action)
    return lasts


def best_of(network: PlacementNetwork, instance: Instance, samples: int, job: Job) -> Answer:
    """Of one best-action pass and `samples - 1` sampled ones, the best that keeps every limit."""
    (first,) = play_each(network, job.env_id, [instance])
    objectives, placements = [first["objective"]], [first["placement"]]
    size = env_class(job.env_id)(instance).layout.size if samples > 1 else 1
    while len(objectives) < samples and not job.expired:
        count = min(samples - len(objectives), 1 + _BATCH_FEATURES // size)
        batch = make_batch(job.env_id, count, threads=1, instance=instance)
        layout, temperatures = layout_of(batch), job.rng.uniform(1.0, _HOTTEST, (count, 1))
        observations, _ = batch.reset(seed=0)
        for _ in range(instance.task_count):
            if job.expired:
                break
            noise = temperatures * job.rng.gumbel(size=(count, layout.actions))
            observations, _, _, _, info = batch.step(choose(network, observations, layout, noise))
        else:
            objectives += list(info["final_info"]["objective"])
            placements += list(info["final_info"]["placement"])
    ranked = np.argsort(np.array(objectives) * (-1 if instance.maximise else 1), kind="stable")
    # Episodes are played under a miss penalty, so under hard deadlines the cheapest may not be valid.
    valid = (index for index in ranked if not instance.evaluate(placements[index]).violations)
    return Answer(placements[next(valid, ranked[0])], work={"passes": len(objectives)})
