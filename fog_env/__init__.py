"""Gymnasium environments for fog and cloud offloading. Importing the package registers their ids."""

from fog_env.fields import InstanceError
from fog_env.instance import Evaluation, Instance
from fog_env.registry import generate, load_instance, make_scenario, register_environments

__version__ = "0.2.0"
__all__ = ["Evaluation", "Instance", "InstanceError", "generate", "load_instance", "make_scenario"]

register_environments()
