"""A problem as a deterministic dynamic program: a state, and functions that move it from task to task.

The environment of a `Model` and the search in `baselines.search` know a problem only in this form, and so
serve users' models and built-in ones alike. `program` defines the problem, and `functions` explains how a
loop that is written once is compiled for each model.
"""

from fog_env.dynamics.functions import Functions, kernel
from fog_env.dynamics.program import Dynamics, advance, copy_state

__all__ = ["Dynamics", "Functions", "advance", "copy_state", "kernel"]
