"""Our policy for your own training loop."""

from typing import Any

from torch import Tensor

from agents.agent import Agent
from agents.policy.module import Output, PlacementNetwork, weights_of
from agents.settings import Tuning
from agents.storage import SIZE_RULES, AgentError, Architecture, Description, Seen, features_of
from fog_env.layout import Layout


def layout_in(space: Any) -> Layout:
    if not isinstance(getattr(space, "layout", None), Layout):
        raise AgentError(
            "expected a fog-offload environment's observation space, which no wrapper has changed"
        )
    return space.layout


class PolicyNetwork(PlacementNetwork):
    """The agents' network as a plain torch module, for any algorithm.

    `network(observations)` takes a float32 batch and returns `logits`, `values` and `plans`. An illegal
    action's logit is -1e8, so the logits need no mask. Values are in units of `10 ** observations[:, 0]`:
    divide rewards by that. The observations must be the environment's own, neither normalised nor stacked.

    Args:
        observation_space: of one environment. To run at another size, pass its `layout` to the call.
        sizes: `pair_width`, `width` and `rounds`, if not 16, 32 and 4.

    On a CPU it runs compiled, on `threads` threads, and has first derivatives by its weights only. Set
    `compiled = False` for torch's own operations, which a GPU always gets.

    Raises:
        AgentError: if a wrapper has changed the observation space.
        TypeError: if a keyword is unknown.
    """

    def __init__(self, observation_space: Any, **sizes: int) -> None:
        layout = layout_in(observation_space)
        if unknown := sizes.keys() - SIZE_RULES.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        checked = Tuning().replace(**sizes)
        super().__init__(Architecture(features_of(layout), *(getattr(checked, name) for name in SIZE_RULES)))
        self.layout = layout

    def forward(self, observations: Tensor, layout: Layout | None = None) -> Output:
        return super().forward(observations, layout or self.layout)

    def to_agent(self, env_id: str) -> Agent:
        """Turn the present weights into an agent, which `compare` takes.

        Args:
            env_id: the environment that the agent plays.

        Returns:
            The agent.
        """
        return Agent(Description(env_id, self.architecture, (), Seen()), weights_of(self))
