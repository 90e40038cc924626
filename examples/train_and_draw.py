"""Train an agent for a moment, roll it out on an unseen instance, and draw what it did.

A real run is longer: fog-offload train --minutes 15
"""

import gymnasium as gym
from matplotlib.image import imsave

import agents
import baselines
import fog_env

run = agents.train("runs/example", steps=10_000, validation=10)
agent = agents.load(run)

instance = fog_env.generate("FogOffload-v0", seed=0, split="test")
env = gym.make("FogOffload-v0", instance=instance, render_mode="rgb_array")
observation, info = env.reset()
terminated = False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(agent.act(observation, env))

optimum = baselines.solve(instance, "oracle").objective
print(f"cost {info['objective']:.1f}, {baselines.gap(instance, info['objective'], optimum):.1%} from optimal")
imsave("placement.png", env.render())
print("drew placement.png")
