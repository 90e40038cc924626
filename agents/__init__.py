"""Trained agents, and their training. Only training imports torch."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import baselines  # noqa: F401, it first checks that no stray file hides fog_env
from agents.agent import Agent, load
from agents.algorithms.registry import register_algorithm
from agents.controller import Controller, Decision
from agents.settings import Tuning
from agents.storage import AgentError
from agents.training.start import train

if TYPE_CHECKING:
    from agents.algorithms.base import Learner
    from agents.for_sb3 import MaskablePolicy
    from agents.for_torch import PolicyNetwork

__all__ = [
    "Agent",
    "AgentError",
    "Controller",
    "Decision",
    "Learner",
    "MaskablePolicy",
    "PolicyNetwork",
    "Tuning",
    "load",
    "register_algorithm",
    "train",
]
_WITH_TORCH = {
    "Learner": "agents.algorithms.base",
    "MaskablePolicy": "agents.for_sb3",
    "PolicyNetwork": "agents.for_torch",
}


def __getattr__(name: str) -> Any:
    if name not in _WITH_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return resolve_name(f"{_WITH_TORCH[name]}:{name}")
