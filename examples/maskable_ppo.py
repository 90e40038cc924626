"""Train our policy with sb3-contrib's own `MaskablePPO`, and save an agent that `compare` takes.

With no arguments it runs for a moment. A real run takes a few minutes:

    python maskable_ppo.py --steps 500000
    fog-offload compare runs/maskable-ppo priced-greedy --suite network-default-v2
"""

import argparse

import torch
from sb3_contrib import MaskablePPO

import agents
from agents.vec_env import make_vec_env

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
parser.add_argument("--env", default="FogOffload-v0")
parser.add_argument("--steps", type=int, default=2560)
parser.add_argument("--seed", type=int, default=0)
given = parser.parse_known_args()[0]

torch.set_num_threads(1)
envs = make_vec_env(given.env, 128)
model = MaskablePPO(
    agents.MaskablePolicy,
    envs,
    learning_rate=lambda remaining: 3e-3 * remaining,
    n_steps=envs.get_attr("task_count")[0],
    batch_size=256,
    n_epochs=2,
    gamma=1.0,
    gae_lambda=0.7,
    ent_coef=0.01,
    seed=given.seed,
)
model.learn(given.steps)
model.policy.network.to_agent(given.env).save("runs/maskable-ppo")
print(f"Saved runs/maskable-ppo. The last episode returned {model.ep_info_buffer[-1]['r']:.1f}")
