"""Finds a file named `fog_env.py`, as Tang and Wong's simulator is, that would hide our package."""

from importlib.machinery import PathFinder
from importlib.util import find_spec


def shadowing_error(*folders: str) -> str:
    """The message for such a file on the import path or in one of `folders`. It is empty if there is none."""
    for found in (find_spec("fog_env"), PathFinder.find_spec("fog_env", folders)):
        if found and found.submodule_search_locations is None:
            return f"{found.origin} hides fog-offload's package fog_env: rename that file"
    return ""
