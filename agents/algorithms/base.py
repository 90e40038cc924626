"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any

import torch

from agents.algorithms.soap import Soap
from agents.policy.module import PlacementNetwork
from agents.training.curriculum import Curriculum

BATCH_FEATURES = 2**23  # larger instances get smaller batches, so that memory stays bounded
STORED_FEATURES = 2**28


class Learner(ABC):
    def __init__(self, network: PlacementNetwork, curriculum: Curriculum, seed: int) -> None:
        self.network, self.curriculum = network, curriculum
        self.layout = curriculum.layout
        self.tuning: Any = curriculum.settings.tuned()
        self.device = next(network.parameters()).device
        self.batch_size = max(2, min(self.tuning.batch_size, BATCH_FEATURES // self.layout.size))
        self.optimizer = Soap(network.parameters(), self.tuning.learning_rate)
        self._prepare(seed)

    @abstractmethod
    def _prepare(self, seed: int) -> None: ...

    @abstractmethod
    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        """Learn for a moment, with this share of the run still to go. Return the steps taken, and metrics."""

    def descend(self, loss: torch.Tensor, learning_rate: float) -> None:
        self.optimizer.param_groups[0]["lr"] = learning_rate
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimizer.step()
