"""The `split` file format, and the score of a placement."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_env.fields import Choice, InstanceError, Integer, Record
from fog_env.instance import UNPLACED, Allocation, Evaluation, frozen, require_size
from fog_env.jit import Array
from fog_env.queueing.evaluator import evaluate, schedule_of
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.system import FIRST_NODE, LOCAL, NO_SERVER, System
from fog_env.split.physics import MAIN, REST

PARTS, DEFAULT_PARTS = Integer(1, 100), 10


class SplitInstance(QueueInstance):
    """Action `2 + r * parts + (k - 1)` sends the share `k / parts` by the `queueing` action `2 + r`.

    The rest of the task runs on its device. Action 0 drops it, and action 1 runs all of it there.
    `routes` and `shares` hold the `queueing` action and the share of each action's main piece.
    """

    FIELDS = Record(
        {**QueueInstance.FIELDS.required, "model": Choice(("split",))},
        {**QueueInstance.FIELDS.optional, "parts": PARTS},
    )
    env_id = "FogOffloadSplit-v0"
    measured_from_best_known = True

    def _read(self, data: dict[str, Any]) -> None:
        for index, task in enumerate(data["tasks"]):
            for key in ("extra_cost", "extra_delay_s"):
                if task.get(key) is not None:
                    raise InstanceError(
                        f"tasks[{index}].{key}: the split model takes no extra costs or delays"
                    )
        super()._read(data)
        self.parts = parts = data.get("parts", DEFAULT_PARTS)
        names, kinds, remote = self.action_names, self.action_kinds, np.arange(FIRST_NODE, self.action_count)
        require_size(self.task_count, FIRST_NODE + parts * len(remote))
        self.routes = frozen(np.r_[np.arange(FIRST_NODE), remote.repeat(parts)])
        self.shares = frozen(
            np.r_[np.ones(FIRST_NODE), np.tile(np.arange(1, parts + 1) / parts, len(remote))]
        )
        self.action_kinds = tuple(kinds[route] for route in self.routes)
        self.action_names = tuple(
            names[route] if share == 1 else f"{names[route]} ({share:.0%})"
            for route, share in zip(self.routes.tolist(), self.shares.tolist(), strict=True)
        )

    @property
    def size(self) -> tuple[int, ...]:
        return *super().size, self.parts

    def timetable(self, placement: Sequence[int]) -> tuple[Array, Array]:
        """A split task has two rows, one for each piece."""
        actions = self._in_order(placement)
        schedule = self._schedule_of_pieces(actions)
        steps, pieces = np.nonzero(np.c_[actions != UNPLACED, schedule["first"][:, REST] != NO_SERVER])
        return steps, schedule[steps, pieces]

    def _schedule_of_pieces(self, actions: Array) -> Array:
        """SCHEDULE[tasks, 2], from a `queueing` system in which each piece is a task of its own."""
        system, placed, shares = self.system, actions != UNPLACED, self.shares[actions]
        per_task = ("tasks", "snr_db", "extra_cost", "extra_delay_s")
        system = system._replace(**{name: getattr(system, name).repeat(2, axis=0) for name in per_task})
        for key in ("input_mbit", "output_mbit", "gcycles"):
            system.tasks[key] *= np.c_[shares, 1 - shares].ravel()
        routes = np.where(
            np.c_[placed, placed & (shares < 1)],
            np.c_[self.routes[actions], [LOCAL] * len(actions)],
            UNPLACED,
        )
        # Read-only arrays, as in any instance, let the kernel that is already compiled serve.
        return schedule_of(System._make(map(frozen, system)), routes.ravel()).reshape(-1, 2)

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        actions, tasks, settings = self._in_order(placement), self.system.tasks, self.system.settings[0]
        pieces = self._schedule_of_pieces(actions)
        main, rest = pieces[:, MAIN], pieces[:, REST]
        whole, later_s = main.copy(), np.maximum(rest["delay_s"] - main["delay_s"], 0.0)
        whole["late"] |= rest["late"]
        whole["delay_s"] += later_s
        whole["energy_j"] += rest["energy_j"]
        whole["cost"] += settings["energy_weight"] * rest["energy_j"]
        whole["cost"] += settings["delay_weight"] * tasks["priority"] * later_s
        local, offloaded = np.where(actions == LOCAL, main, rest), self.shares[actions] * (actions > LOCAL)
        local_s = np.where(local["active_s"] > 0, local["active_s"], np.inf)
        details = {
            "offloaded_share": offloaded,
            "local_wait_s": local["wait_s"],
            "local_active_s": local["active_s"],
            "cpu_ghz": (1 - offloaded) * tasks["gcycles"] / local_s,
        }
        return evaluate(self, placement, allocation, whole, details)
