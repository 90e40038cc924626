"""Trained agents, and their training. Only training imports torch."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from agents.agent import Agent, load
from agents.storage import AgentError
from agents.training.start import train

if TYPE_CHECKING:
    from agents.for_sb3 import MaskablePolicy
    from agents.for_torch import PolicyNetwork

__all__ = ["Agent", "AgentError", "MaskablePolicy", "PolicyNetwork", "load", "train"]
_WITH_TORCH = {"MaskablePolicy": "agents.for_sb3", "PolicyNetwork": "agents.for_torch"}


def __getattr__(name: str) -> Any:
    if name not in _WITH_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return resolve_name(f"{_WITH_TORCH[name]}:{name}")
