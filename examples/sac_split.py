"""Train Stable-Baselines3's own SAC, TD3 or DDPG on partial offloading, through continuous actions.

The learner sets four prices on congestion, and each task takes the action that is cheapest at those prices.
With no arguments the script runs for a moment, and `--steps 0` saves the untrained policy. A real run is:

    python sac_split.py --steps 1500000
    fog-offload compare runs/sac-split.zip greedy priced-greedy --suite split-default-v1 --trust
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DDPG, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.noise import NormalActionNoise

import fog_env

ID = "FogOffloadSplit-v0"
ALGORITHMS = {"sac": SAC, "td3": TD3, "ddpg": DDPG}


class SavingOverGreedy(gym.Wrapper):
    """Rewards what a task costs less than it does in `greedy`'s own episode on the same instance.

    That removes much of the noise from the tasks' sizes, and the best policy stays the same. Subtracting the
    cheapest action in the learner's own episode would not do: it makes `greedy` the best policy.
    """

    def __init__(self, env):
        super().__init__(env)
        self.greedy_env = gym.make(env.unwrapped.spec).unwrapped

    def reset(self, *, seed=None, options=None):
        start = self.env.reset(seed=seed, options=options)
        self.greedy_env.reset(options={"instance": self.unwrapped.instance})
        return start

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        greedy_reward = self.greedy_env.step(self.greedy_env.action_costs().argmin())[1]
        return observation, reward - greedy_reward, *rest


def make_env(split):
    return fog_env.ContinuousActions(SavingOverGreedy(gym.make(ID, split=split)), priced=True)


parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
parser.add_argument("--algo", choices=list(ALGORITHMS), default="sac")
parser.add_argument("--steps", type=int, default=1000)
parser.add_argument("--seed", type=int, default=0)
given = parser.parse_known_args()[0]

torch.set_num_threads(1)
env = make_vec_env(make_env, 16, given.seed, env_kwargs={"split": "train"})
zeros = np.zeros(env.action_space.shape)
if given.algo == "sac":
    exploration = {"ent_coef": "auto_0.1"}
else:
    exploration = {"action_noise": NormalActionNoise(zeros, zeros + 0.3)}
model = ALGORITHMS[given.algo](
    "MlpPolicy",
    env,
    learning_rate=lambda remaining: 1e-3 * max(remaining, 0),  # The last round of steps may overshoot.
    learning_starts=given.steps // 50,
    gamma=0.9,  # A decision affects only the next few tasks.
    n_steps=8,  # The critic learns from those tasks' real rewards, rather than from its own estimates.
    tau=0.02,
    train_freq=4,
    policy_kwargs={"net_arch": [64, 64]},
    seed=given.seed,
    **exploration,
)
model.learn(given.steps)
path = Path(f"runs/{given.algo}-split.zip")
path.parent.mkdir(exist_ok=True)
model.save(path)

validation = make_vec_env(make_env, 16, seed=0, env_kwargs={"split": "validation"})
saving, _ = evaluate_policy(model, validation, n_eval_episodes=validation.num_envs)
print(f"Saved {path.as_posix()}. On validation instances it costs {saving:.2f} less than greedy in the mean")
