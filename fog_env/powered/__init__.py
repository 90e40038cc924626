"""The `powered` model: devices that an access point charges by radio, as in DROO."""

from fog_env.powered.model import Powered

__all__ = ["Powered"]
