"""Train Stable-Baselines3's own SAC, TD3 or DDPG on partial offloading, through continuous actions.

With no arguments it runs for a moment. A real run takes a quarter of an hour:

    python sac_split.py --steps 240000
    fog-offload compare runs/sac-split.zip greedy priced-greedy --suite split-default-v1 --trust
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DDPG, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

import fog_env

ALGORITHMS = {"sac": SAC, "td3": TD3, "ddpg": DDPG}
parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
parser.add_argument("--algo", choices=list(ALGORITHMS), default="sac")
parser.add_argument("--steps", type=int, default=240)
parser.add_argument("--seed", type=int, default=0)
given = parser.parse_known_args()[0]

torch.set_num_threads(1)
env = fog_env.ContinuousActions(gym.make("FogOffloadSplit-v0"), compact=True)
zeros = np.zeros(env.action_space.shape)
model = ALGORITHMS[given.algo](
    "MlpPolicy",
    env,
    learning_rate=lambda remaining: 1e-3 * remaining,
    buffer_size=given.steps,
    learning_starts=given.steps // 50,
    gamma=0.7,  # A decision affects only the next few tasks.
    train_freq=4,
    action_noise=None if given.algo == "sac" else NormalActionNoise(zeros, zeros + 0.2),
    policy_kwargs={"net_arch": [128, 128]},
    seed=given.seed,
)
model.learn(given.steps)
Path("runs").mkdir(exist_ok=True)
model.save(f"runs/{given.algo}-split.zip")
mean = np.mean([episode["r"] for episode in model.ep_info_buffer])
print(f"Saved runs/{given.algo}-split.zip. The latest episodes returned {mean:.1f} in the mean")
