"""Our policy for sb3-contrib's own `MaskablePPO`."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor

from agents.for_torch import PolicyNetwork
from agents.storage import SIZE_RULES
from fog_env.layout import LOG10_SCALE

_VALUE_PULL = 0.2  # on the layers that the policy shares, of a value's error in units of the scale


class MaskablePolicy(MaskableActorCriticPolicy):
    """`MaskablePPO(agents.MaskablePolicy, env)` trains the agents' network, as actor and as critic.

    Observations must not be normalised. `model.policy.network.to_agent(env_id)` gives an agent that runs at
    any size. The trainer builds the policy, and passes its `policy_kwargs` as the keywords below.

    Args:
        *args: the spaces and the learning rate's schedule, from the trainer.
        raw_rewards: set this false if a wrapper has brought the returns to about 1.
        **kwargs: the sizes of `PolicyNetwork`, an `optimizer_class` and `optimizer_kwargs`.
    """

    def __init__(self, *args: Any, raw_rewards: bool = True, **kwargs: Any) -> None:
        self._sizes = {name: kwargs.pop(name) for name in SIZE_RULES if name in kwargs}
        self._raw_rewards = raw_rewards
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = PolicyNetwork(self.observation_space, **self._sizes)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._sizes | {"raw_rewards": self._raw_rewards}

    def set_training_mode(self, mode: bool) -> None:
        """The network acts the same in both modes."""

    def _assess(self, obs: Any, action_masks: Any) -> tuple[Tensor, Tensor]:
        """The logits and the values."""
        logits, values, _ = self.network(obs.float())
        if action_masks is not None:
            allowed = torch.as_tensor(action_masks, dtype=torch.bool, device=logits.device).view_as(logits)
            logits = logits.masked_fill(~allowed, -1e8)
        scales = 10.0 ** obs[:, LOG10_SCALE] if self._raw_rewards else 1.0
        # The trainer's value loss is in the rewards' units, and its gradient would drown the policy's.
        values = scales * values.detach() + _VALUE_PULL / scales * (values - values.detach())
        return logits, values.unsqueeze(1)

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, ...]:  # type: ignore[override]
        logits, values = self._assess(obs, action_masks)
        logs = logits.log_softmax(dim=1)
        actions = logs.argmax(dim=1, keepdim=True) if deterministic else torch.multinomial(logs.exp(), 1)
        return actions.flatten(), values, logs.gather(1, actions).flatten()

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        logits, values = self._assess(obs, action_masks)
        logs = logits.log_softmax(dim=1)
        return values, logs.gather(1, actions.unsqueeze(1)).flatten(), -(logs.exp() * logs).sum(dim=1)

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        return self.action_dist.proba_distribution(self._assess(obs, action_masks)[0])

    def predict_values(self, obs: Any) -> Tensor:
        return self._assess(obs, None)[1]
