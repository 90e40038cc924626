"""Trained agents, and their training. Importing the package does not import torch."""

from agents.agent import Agent, load
from agents.storage import AgentError
from agents.training.start import train

__all__ = ["Agent", "AgentError", "load", "train"]
