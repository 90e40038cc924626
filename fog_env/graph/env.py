"""The environment of the `graph` model."""

from typing import Any

import numpy as np

from fog_env.env import OffloadEnv
from fog_env.graph.generator import GraphScenario
from fog_env.graph.instance import GraphInstance
from fog_env.graph.observation import OUTCOME, layout_of, observe
from fog_env.graph.physics import MAKESPAN, first_state, place_task, times_at
from fog_env.graph.presets import PRESETS
from fog_env.graph.system import Graph, build
from fog_env.jit import Array, compiled_in_place
from fog_env.layout import Layout


@compiled_in_place
def _step(
    graph: Graph, state: Array, task: int, action: int, copy: Array, outcomes: Array, observation: Array
) -> float:
    settings, before_s = graph.settings[0], state[MAKESPAN]
    energy_j = place_task(graph, state, task, action).energy_j
    observe(graph, state, task + 1, copy, outcomes, observation)
    return -settings.energy_weight * energy_j - settings.delay_weight * (state[MAKESPAN] - before_s)


class GraphEnv(OffloadEnv[GraphInstance]):
    """`FogOffloadGraph-v0`: place one device's dependent tasks, at least weighted makespan and energy.

    The whole graph is known. Tasks come in HEFT's order, in which every processor and the radio serve them.

    Actions: 0 on the device, 1..J at that node, and then the cloud if there is one. All are legal.

    Reward: minus `energy_weight * joules + delay_weight * the rise in the makespan`. The episode ends when
    every task is placed.

    Observation: see `Layout`. The rows are the next 32 tasks at most. A task's *path* is the end of its run,
    plus the least time that its descendants then need. After each action, a *rollout* places the other rows
    by a rule that weighs path and energy. The *plan* is the best rollout, and a later row is shown as the
    plan would meet it. Times are in units of twice a task's mean time alone, from the current task's earliest
    start, and the scale is the cost of running the device for one unit. Features are cut off at 4 either way.

    - status: `rows_used`, over 32; the `makespan` so far; when the radio is free (`radio_free`); the delay's
      part of the scale (`delay_share`); and the plan's `cost_per_row`.
    - actions: `is_device`, `is_cloud`; when it is `free`; and four times what its rollout costs more than
      the plan: in all (`extra_cost`), in the rows' mean path, in energy, and in running time per place.
    - tasks: `nearness`, 2 / (1 + row); `slack`, the plan's longest path less its own; half its `start` in the
      plan; and a quarter of its number of `children`.
    - pairs: the times to `run` and `upload`; the cost of the `energy`; half the time for which the processor
      would `idle` first; how much `longer` the path is than at the `planned` place, and how much later in sum
      the children's other data would be there (`apart`); and half the time to send all its edges' data to
      another server (`outgoing`).
    """

    plays = GraphInstance.env_id
    instance_class = GraphInstance
    presets = PRESETS

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._scratch = first_state(self.instance.graph), np.zeros((self.layout.actions, len(OUTCOME)))
        self._size = self.layout.size

    def raw_observation(self) -> dict[str, Any]:
        """The `makespan_s` so far and, for each action, the current task's `done_s` and `energy_j`.

        `edges` are those from the task's parents and to its children, as in the file.
        """
        edges, order = self._graph.edges, self._order
        own = edges[(edges["parent"] == self._placed) | (edges["child"] == self._placed)].tolist()
        as_in_file = [
            {"from": order[parent], "to": order[child], "mbit": mbit} for parent, child, mbit in own
        ]
        return super().raw_observation() | self.previews() | {"edges": as_in_file}

    def previews(self) -> dict[str, Any]:
        """The part of `raw_observation` that depends on the placement so far."""
        self._require_pending_task()
        places = range(self.layout.actions)
        times = [times_at(self._graph, self._state, self._placed, place) for place in places]
        return {
            "makespan_s": float(self._state[MAKESPAN]),
            "done_s": np.array([own.done_s for own in times]),
            "energy_j": np.array([own.energy_j for own in times]),
        }

    def action_costs(self) -> Array:
        seen, settings = self.previews(), self._graph.settings[0]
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
        observe(self._graph, self._state, 0, *self._scratch, observation)
        return observation

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        if self._placed == self.task_count:
            self._mask[1:] = False
        observation = np.zeros(self._size, np.float32)
        return observation, _step(
            self._graph, self._state, self._placed - 1, action, *self._scratch, observation
        )
