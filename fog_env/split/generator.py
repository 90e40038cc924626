"""Random `split` instances."""

from dataclasses import dataclass
from typing import Any

from fog_env.instance import require_size
from fog_env.queueing.generator import QueueScenario
from fog_env.queueing.system import FIRST_NODE, System
from fog_env.scenario import parameter
from fog_env.split.instance import DEFAULT_PARTS, PARTS


@dataclass(frozen=True, kw_only=True)
class SplitScenario(QueueScenario):
    """The queue's generator. With the same parameters and seed, it draws the same tasks and equipment."""

    parts: int = parameter(DEFAULT_PARTS, PARTS, "a task is offloaded in multiples of 1 / parts")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_size(self.tasks, FIRST_NODE + self.parts * self.fog_nodes * (1 + self.forwarding))

    def _as_file(self, system: System) -> dict[str, Any]:
        return super()._as_file(system) | {"model": "split", "parts": self.parts}
