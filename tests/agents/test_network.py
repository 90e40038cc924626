from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

import fog_env
from agents.policy.module import PlacementNetwork
from agents.storage import Architecture, features_of
from fog_env.registry import ENVIRONMENTS


def untrained(layout):
    torch.manual_seed(0)
    return PlacementNetwork(Architecture(features_of(layout), pair_width=8, width=16, rounds=2))


def episode(env):
    observation, info = env.reset(seed=0)
    observations = [observation]
    while info["task"] >= 0:
        observation, _, _, _, info = env.step(np.flatnonzero(info["action_mask"])[info["task"] % 2 - 1])
        observations.append(observation)
    return torch.tensor(np.stack(observations))


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_the_compiled_pass_equals_torch_and_so_do_their_gradients(env_id):
    env = gym.make(env_id).unwrapped
    network, observations, results = untrained(env.layout), episode(env)[:-1], []
    for network.compiled in (True, False):
        output = network(observations, env.layout)
        loss = output.logits.log_softmax(dim=1)[:, 0].mean() + output.values.square().mean()
        loss += output.plans.softmax(dim=2)[..., 0].mean()
        gradients = torch.autograd.grad(loss, list(network.parameters()), materialize_grads=True)
        results.append((*output, *gradients))
    for compiled, plain in zip(*results, strict=True):
        torch.testing.assert_close(compiled, plain, rtol=1e-3, atol=1e-4)
    acting = network.snapshot().logits(observations.numpy(), env.layout)
    torch.testing.assert_close(torch.from_numpy(acting), output.logits, rtol=1e-3, atol=1e-4)


def test_two_threads_give_the_gradient_of_one():
    env = gym.make("FogOffloadQueue-v0").unwrapped
    network, observations, results = untrained(env.layout), episode(env)[:-1], []
    for network.threads in (1, 2):
        loss = network(observations, env.layout).values.square().mean()
        results.append(torch.autograd.grad(loss, list(network.parameters()), materialize_grads=True))
    torch.testing.assert_close(*results, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_an_output_depends_on_neither_the_batch_nor_padding(env_id):
    env = gym.make(env_id).unwrapped
    layout, observations = env.layout, episode(env)
    network, larger = untrained(layout), replace(layout, rows=layout.rows + 2, actions=layout.actions + 3)
    together = network(observations, layout)
    assert together.logits.isfinite().all() and together.values.isfinite().all()
    alone = network(torch.tensor(layout.pad(observations[3].numpy(), larger))[None], larger)
    torch.testing.assert_close(alone.logits[0, : layout.actions], together.logits[3], rtol=1e-4, atol=1e-4)
    assert torch.equal(together.logits[:-1] > -1e6, layout.mask(observations[:-1]))


def test_the_order_of_the_nodes_does_not_matter():
    data, order = fog_env.generate(seed=0, split="train").to_dict(), [2, 0, 3, 1, 4]
    shuffled = data | {"nodes": [data["nodes"][node] for node in order]}
    shuffled["devices"] = [
        {
            key: [value[node] for node in order] if isinstance(value, list) else value
            for key, value in device.items()
        }
        for device in data["devices"]
    ]
    actions = [0, *(1 + node for node in order), *(6 + node for node in order[:4])]
    env, other = (gym.make("FogOffload-v0", instance=instance).unwrapped for instance in (data, shuffled))
    env.reset(), other.reset()
    network = untrained(env.layout)
    for action in (1, 7, 3):
        observations = torch.tensor(np.stack([env.step(actions[action])[0], other.step(action)[0]]))
        logits = network(observations, env.layout).logits
        torch.testing.assert_close(logits[0, actions], logits[1], rtol=1e-4, atol=1e-4)


def test_the_choice_attends_to_pending_tasks():
    env = gym.make("FogOffload-v0").unwrapped
    observations = episode(env)[[0, 0]]
    env.layout.split(observations).pairs[1, 1:, 1] = 0  # no later task can use the first node
    logits = untrained(env.layout)(observations, env.layout).logits
    assert abs(logits[0, 1] - logits[1, 1]) > 1e-3
