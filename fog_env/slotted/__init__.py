"""The slotted model of Tang and Wong, to copy or to subclass."""

from fog_env.slotted.model import Slotted

__all__ = ["Slotted"]
