"""The layout of an observation, which is the same for every model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from fog_env.fields import InstanceError
from fog_env.jit import Array

BOUND = 1e5  # features are clipped to this magnitude

# Every model's features begin with these.
STATUS_FEATURES = ("log10_scale", "pending_share")
ACTION_FEATURES = ("node",)
TASK_FEATURES = ("pending", "owner")
PAIR_FEATURES = ("legal", "cost")
LOG10_SCALE, PENDING_SHARE = 0, 1
NODE = 0
PENDING, OWNER = 0, 1
LEGAL, COST = 0, 1


class Blocks(NamedTuple):
    """Views of observations, each after any batch axes."""

    status: Any  # [features]
    actions: Any  # [actions, features]
    tasks: Any  # [rows, features]
    pairs: Any  # [rows, actions, features]


@dataclass(frozen=True)
class Layout:
    """An observation is four blocks, flattened in this order: status, actions, tasks, pairs.

    Row 0 of `tasks` and `pairs` is the task to place now. The tasks after it follow in their order,
    and the remaining rows are zero. The features that every model has:

    - `log10_scale`: costs in the observation are divided by this scale.
    - `pending_share`: the share of the tasks still to place.
    - `node`: a label in [0, 1], equal for the actions that draw on the same node.
    - `pending`: 1 in a row that holds a task.
    - `owner`: a label in [0, 1], equal for tasks whose costs are coupled.
    - `legal`: 1 if the task could take the action now. If not, all the pair's features are 0.
    - `cost`: what the action would cost the task now.

    Attributes:
        rows: the number of tasks that the observation has room for.
        actions: the number of actions.
        status_features: the names of the `status` block's entries.
        action_features: the names of the `actions` block's columns.
        task_features: the names of the `tasks` block's columns.
        pair_features: the names of the `pairs` block's last axis.
    """

    rows: int
    actions: int
    status_features: tuple[str, ...]
    action_features: tuple[str, ...]
    task_features: tuple[str, ...]
    pair_features: tuple[str, ...]

    @cached_property
    def _shapes(self) -> tuple[tuple[int, ...], ...]:
        return (
            (len(self.status_features),),
            (self.actions, len(self.action_features)),
            (self.rows, len(self.task_features)),
            (self.rows, self.actions, len(self.pair_features)),
        )

    @cached_property
    def _ends(self) -> list[int]:
        return np.cumsum([np.prod(shape) for shape in self._shapes]).tolist()

    @property
    def size(self) -> int:
        return self._ends[-1]

    def space(self) -> Box:
        """The observation space.

        Returns:
            A flat `Box`, whose attribute `layout` is this object.
        """
        space = Box(-BOUND, BOUND, (self.size,), np.float32)
        space.layout = self  # type: ignore[attr-defined]  # a trainer hands its policy nothing but the spaces
        return space

    def blank(self) -> Array:
        """An observation to fill in.

        Returns:
            A new vector of zeros.
        """
        return np.zeros(self.size, np.float32)

    def split(self, observation: Any) -> Blocks:
        """Divide an observation into its blocks.

        Args:
            observation: a NumPy array or a torch tensor, with any batch axes.

        Returns:
            A named tuple of the views `status`, `actions`, `tasks` and `pairs`.

        Raises:
            InstanceError: if the observation has another size.
        """
        if tuple(observation.shape[-1:]) != (self.size,):
            raise InstanceError(
                f"observation: expected {self.size} numbers for {self.rows} rows and {self.actions} actions, "
                f"got the shape {tuple(observation.shape)}; it is from an environment of another size"
            )
        batch = tuple(observation.shape[:-1])
        spans = zip([0, *self._ends], self._ends, self._shapes, strict=False)
        return Blocks(*(observation[..., start:end].reshape(batch + shape) for start, end, shape in spans))

    def mask(self, observation: Any) -> Any:
        """Read the action mask from an observation.

        Args:
            observation: a NumPy array or a torch tensor, with any batch axes.

        Returns:
            For each action, whether the current task may take it.
        """
        return self.split(observation).pairs[..., 0, :, LEGAL] > 0

    def pad(self, observation: Array, larger: "Layout") -> Array:
        """Fit an observation into a layout with more rows or actions.

        Args:
            observation: a single observation in this layout.
            larger: a layout with the same features.

        Returns:
            A new observation, in which the added actions are illegal.
        """
        padded = larger.blank()
        for block, target in zip(self.split(observation), larger.split(padded), strict=True):
            target[tuple(map(slice, block.shape))] = block
        return padded
