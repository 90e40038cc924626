"""The environment of the `graph` model."""

from typing import Any

import numpy as np

from fog_env.env import OffloadEnv
from fog_env.graph.generator import GraphScenario
from fog_env.graph.instance import GraphInstance
from fog_env.graph.observation import SCRATCH_ROWS, layout_of, observe
from fog_env.graph.physics import MAKESPAN, first_state, place_task, times_at
from fog_env.graph.presets import PRESETS
from fog_env.graph.system import Graph, build
from fog_env.jit import Array, compiled_in_place
from fog_env.layout import Layout


@compiled_in_place
def _step(graph: Graph, state: Array, task: int, action: int, scratch: Array, observation: Array) -> float:
    settings, before_s = graph.settings[0], state[MAKESPAN]
    energy_j = place_task(graph, state, task, action).energy_j
    observe(graph, state, task + 1, scratch, observation)
    return -settings.energy_weight * energy_j - settings.delay_weight * (state[MAKESPAN] - before_s)


class GraphEnv(OffloadEnv[GraphInstance]):
    """`FogOffloadGraph-v0`: place one device's dependent tasks, at least weighted makespan and energy.

    The whole graph is known. Tasks come in HEFT's order, in which every processor and the radio serve them.

    Actions: 0 on the device, 1..J at that node, and then the cloud if there is one. All are legal.

    Reward: minus `energy_weight * joules + delay_weight * the rise in the makespan`. The episode ends when
    every task is placed.

    Observation: see `Layout`. The rows are the next 32 tasks at most, and later ones count in the paths. A
    later task's times are its earliest possible, and its `cost` counts how much `later` it is done. Times are
    in units of twice a task's mean time alone, cut off at 4 either way, and the scale is the cost of running
    the device for one unit. *Now* is the current task's earliest start. A *path* is the least makespan that a
    task and its descendants allow, and the *bound* is the longest path of any task at its best place.

    - status: `rows_used`, over 32; from now, half the time to the bound (`path_left`), the `makespan` so far
      and `radio_free`; and `delay_share`, the delay's part of the scale.
    - actions: `is_device`, `is_cloud`; when it is `free`, from now; the rows' `mean_run` there; and
      `mean_transfer`, the time of a mean edge from there to the device or another node.
    - tasks: `nearness`, 2 / (1 + row); `slack`, the bound less its best path; its earliest `start`, from now;
      `is_exit`; `from_current`, for a child of the current task, 0.5 plus the edge's data over a mean edge's;
      and `beside_current`, for another parent of such a child, the same of the lesser of their two edges.
    - pairs: the times to `run` and `upload`; the cost of the `energy`; half the time for which the processor
      would `idle` first; how much `later` it is done than at its soonest place; its `path`, from the bound;
      how much `longer` that is than its best; and `outgoing`, half the time to send on all its edges' data.
    """

    plays = GraphInstance.env_id
    instance_class = GraphInstance
    presets = PRESETS

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._scratch, self._size = np.zeros((len(SCRATCH_ROWS), self.layout.actions)), self.layout.size

    def raw_observation(self) -> dict[str, Any]:
        """The `makespan_s` so far and, for each action, the current task's `done_s` and `energy_j`."""
        self._require_pending_task()
        places = range(self.layout.actions)
        times = [times_at(self._graph, self._state, self._placed, place) for place in places]
        return {
            "makespan_s": float(self._state[MAKESPAN]),
            "done_s": np.array([own.done_s for own in times]),
            "energy_j": np.array([own.energy_j for own in times]),
        }

    def action_costs(self) -> Array:
        seen, settings = self.raw_observation(), self._graph.settings[0]
        rise_s = np.maximum(seen["done_s"] - seen["makespan_s"], 0.0)
        return settings["energy_weight"] * seen["energy_j"] + settings["delay_weight"] * rise_s

    def _layout_of(self, instance: GraphInstance) -> Layout:
        return layout_of(instance.task_count, instance.action_count)

    def _begin(self) -> Array:
        # Only the stock generator can draw straight into arrays: a subclass may draw something else.
        if self._instance is None and type(self.scenario) is GraphScenario:
            self._graph, order = build(*self.scenario.arrays(self.first_key + (self._seed or 0)))
        else:
            self._graph, order = self.instance.graph, self.instance.order
        self._order, self._state = order.tolist(), first_state(self._graph)
        self._mask, observation = np.ones(self.layout.actions, bool), self.layout.blank()
        observe(self._graph, self._state, 0, self._scratch, observation)
        return observation

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        if self._placed == self.task_count:
            self._mask[1:] = False
        observation = np.zeros(self._size, np.float32)
        return observation, _step(
            self._graph, self._state, self._placed - 1, action, self._scratch, observation
        )
