"""Importing this module stops with a clear error if a file named `fog_env.py` hides the package of that name.

Tang and Wong's simulator is such a file. `fog_bench` has a check of its own, since importing `baselines`
would slow `fog-offload --help`.
"""

from importlib.util import find_spec

if (_found := find_spec("fog_env")) and _found.submodule_search_locations is None:
    raise ImportError(
        f"{_found.origin} hides fog-offload's package fog_env: rename that file", name="fog_env"
    )
