"""Trained agents, and their training. Importing the package does not import torch."""

from agents.agent import Agent, load, train
from agents.storage import AgentError

__all__ = ["Agent", "AgentError", "load", "train"]
