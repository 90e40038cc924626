"""Comparisons of methods, their reports, reproductions of the papers, and the command line."""

import sys
from typing import TYPE_CHECKING, Any

from fog_bench.arguments.shadowing import shadowing_error

if TYPE_CHECKING:
    from fog_bench.api import compare, sweep
    from fog_bench.views import ComparisonReport, SweepReport

__all__ = ["ComparisonReport", "SweepReport", "compare", "sweep"]

# Under `python -m`, the command reports this itself, without a traceback.
if sys.argv[:1] != ["-m"] and (_message := shadowing_error()):
    raise ImportError(_message, name="fog_env")


def __getattr__(name: str) -> Any:
    """The API is imported on first use, which keeps `fog-offload --help` quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("fog_bench.api"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
