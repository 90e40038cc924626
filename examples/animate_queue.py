"""Watch the queues fill: one episode of `FogOffloadQueue-v0`, saved as queue.gif."""

import sys

import gymnasium as gym
from PIL import Image

import baselines
import fog_env  # noqa: F401  (registers the ids)

tasks = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 8
env = gym.make("FogOffloadQueue-v0", tasks=tasks, split="test", render_mode="rgb_array")
_, info = env.reset(seed=2)
placement = baselines.solve(env.unwrapped.instance, "lookahead").placement
frames, terminated = [], False
while not terminated:
    _, _, terminated, _, info = env.step(placement[info["task"]])
    frames.append(Image.fromarray(env.render()).quantize(48, Image.Quantize.FASTOCTREE))
frames[0].save("queue.gif", save_all=True, append_images=frames[1:], duration=250, loop=0)
print(f"Wrote queue.gif. The episode cost {info['objective']:.1f}")
