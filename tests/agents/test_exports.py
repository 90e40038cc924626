"""Our policy in other people's trainers."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import agents
from agents.vec_env import make_vec_env
from fog_bench.methods.lookup import find_method
from tests.agents.test_training import TRAP

SIZES = {"width": 16, "pair_width": 8, "rounds": 1}


def test_stock_maskable_ppo_learns_the_toy_and_compare_takes_either_file(tmp_path):
    model = MaskablePPO(
        agents.MaskablePolicy,
        make_vec_env("FogOffload-v0", 32, instance=TRAP),
        learning_rate=3e-3,
        n_steps=3,
        batch_size=48,
        n_epochs=2,
        gamma=1.0,
        ent_coef=0.1,
        policy_kwargs=SIZES,
        seed=0,
    )
    assert model.policy.network.to_agent("FogOffload-v0").solve(TRAP).objective == pytest.approx(112)
    model.learn(4000).save(tmp_path / "model.zip")
    model.policy.network.to_agent("FogOffload-v0").save(tmp_path / "agent")
    for name in ("model.zip", "agent"):
        method = find_method(str(tmp_path / name), "FogOffload-v0", trust=True)
        assert method.solve(TRAP).placement == [2, 1, 1]


def test_the_torch_module_chooses_as_its_agent_does_at_another_size():
    network = agents.PolicyNetwork(gym.make("FogOffloadQueue-v0").observation_space, **SIZES)
    agent, env = (
        network.to_agent("FogOffloadQueue-v0"),
        gym.make("FogOffloadQueue-v0", devices=5, fog_nodes=2),
    )
    (observation, info), ended = env.reset(seed=0), False
    while not ended:
        logits = network(torch.from_numpy(observation)[None], env.unwrapped.layout).logits[0].detach().numpy()
        assert np.array_equal(logits > -1e6, info["action_mask"])
        assert agent.act(observation, env) == logits.argmax()
        observation, _, ended, _, info = env.step(logits.argmax())


def test_a_foreign_space_or_size_is_refused():
    with pytest.raises(agents.AgentError, match="no wrapper has changed"):
        agents.PolicyNetwork(gym.make("CartPole-v1").observation_space)
    with pytest.raises(TypeError, match="depth"):
        agents.PolicyNetwork(gym.make("FogOffload-v0").observation_space, depth=2)
