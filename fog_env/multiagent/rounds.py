"""An episode in rounds: devices whose tasks arrive together decide at once, each on its own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from fog_env.env import OffloadEnv
from fog_env.fields import NON_NEGATIVE, Nullable
from fog_env.jit import Array
from fog_env.layout import Layout

REPORT_INTERVAL = Nullable(NON_NEGATIVE)


class Arrival(NamedTuple):
    """A task that waits for its device's decision. `task` is its file index."""

    device: int
    task: int
    observation: Array
    mask: Array


class Outcome(NamedTuple):
    """An `illegal` action is outside the device's mask. One that is `too_late` only seemed legal."""

    reward: float
    illegal: bool
    too_late: bool


def agent_name(device: int) -> str:
    return f"agent_{device}"  # TorchRL names a group by this stem, and reserves the word "device"


class Rounds(ABC):
    """After `reset`, answer `arrivals` with `play` until there are none. It needs no PettingZoo."""

    def __init__(self, env: OffloadEnv[Any], devices: int, layout: Layout) -> None:
        self.env, self.devices = env, devices
        #: The layout of a device's observation.
        self.layout = layout
        #: A device's observation while it has no task.
        self.idle_observation = layout.blank()
        self.arrivals: list[Arrival] = []
        #: The environment's own latest observation, and the `info` that came with it.
        self.central: tuple[Array, dict[str, Any]] = env.layout.blank(), {}

    @abstractmethod
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Begin an episode, as the environment's `reset` does."""

    @abstractmethod
    def play(self, actions: Sequence[Any]) -> tuple[list[Outcome], float]:
        """Apply an action for each of `arrivals`. Return their outcomes, and the reward that is no task's."""
