"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import torch

from agents.algorithms.soap import Soap
from agents.policy.module import PlacementNetwork
from agents.settings import Tuning
from agents.training.data import TrainingData

# Larger instances get smaller batches and buffers, so that memory stays bounded.
BATCH_FEATURES = 2**23
STORED_FEATURES = 2**28


class Learner(ABC):
    """A training algorithm. A subclass writes `prepare` and `advance`, and goes to `register_algorithm`.

    The training loop does the rest: the learning rate's schedule, validation, checkpoints and logs. A
    checkpoint holds the network and the optimiser, so a resumed run calls `prepare` again.

    Attributes:
        network: `network(observations, layout)` gives masked `logits` and `values`, as `PolicyNetwork` does.
        optimizer: the result of `make_optimizer`.
        data: the run's `TrainingData`, with its environments and its solved instances.
        layout: that of the observations.
        tuning: the hyperparameters, as an object of `tuning_class`.
        device: the network's.
        batch_size: `tuning.batch_size`, or less for very large instances.

    Args:
        network: the network to train.
        optimizer: its optimiser.
        data: the run's environments and instances.
        seed: is passed on to `prepare`.
    """

    #: The algorithm's hyperparameters.
    tuning_class: ClassVar[type[Tuning]] = Tuning
    #: Whether it reads `data.pool`, which all the workers then solve beforehand.
    needs_pool: ClassVar[bool] = False

    def __init__(
        self, network: PlacementNetwork, optimizer: torch.optim.Optimizer, data: TrainingData, seed: int
    ) -> None:
        self.network, self.optimizer, self.data, self.layout = network, optimizer, data, data.layout
        self.tuning: Any = data.settings.tuned()
        self.device = next(network.parameters()).device
        self.batch_size = max(2, min(self.tuning.batch_size, BATCH_FEATURES // self.layout.size))
        self.prepare(seed)

    @classmethod
    def make_optimizer(cls, network: PlacementNetwork, tuning: Tuning) -> torch.optim.Optimizer:
        """Make the optimiser. A subclass may return another one.

        Args:
            network: the network to train.
            tuning: the hyperparameters.

        Returns:
            An optimiser with one group of parameters. By default it is SOAP.
        """
        return Soap(network.parameters(), tuning.learning_rate)

    @abstractmethod
    def prepare(self, seed: int) -> None:
        """Make environments and buffers.

        Args:
            seed: the seed for all that is random.
        """

    @abstractmethod
    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        """Learn for a moment.

        Args:
            learning_rate: its present value in the schedule.
            remaining: the share of the run that is still to go.

        Returns:
            How many steps of the environment were made, and any metrics to log.
        """

    def descend(self, loss: torch.Tensor, learning_rate: float) -> None:
        """Take one step of the optimiser, with the gradient's norm clipped to 1.

        Args:
            loss: the scalar to reduce.
            learning_rate: the size of the step.
        """
        self.optimizer.param_groups[0]["lr"] = learning_rate
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimizer.step()
