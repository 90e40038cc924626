"""A user's model, preset, policies and solver, with which release 0.3.0 made the folders beside this file."""

from types import SimpleNamespace

import numpy as np

import baselines
import fog_env

TOLL, DETOUR = 1.0, 50.0
values = SimpleNamespace(factor=2.0, place=1)


class Tolls(fog_env.Model):
    tasks: int = 4

    def draw(self, rng):
        return {
            "tasks": self.tasks,
            "actions": 3,
            "state": np.zeros(1),
            "size": rng.uniform(0.5, 1, self.tasks),
        }

    @staticmethod
    def step(data, state, task, action):
        if action == 1:
            state[0] += 1
            return TOLL * data.size[task] * state[0]
        return DETOUR if action == 2 else 1.5


def heavy(raw, rng):
    for task in raw["tasks"]:
        task["gcycles"] *= values.factor
    return raw


def steady(observation, info):
    return values.place


def coin(observation, info):
    return np.random.randint(2)  # noqa: NPY002


def home(instance, job):
    return baselines.Answer([0] * instance.task_count)
