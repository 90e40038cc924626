"""The methods that offloading papers usually compare with, written once for every model."""

from functools import partial
from importlib.util import find_spec

from baselines.registry import register_solver
from baselines.rivals.places import model_has_place

_PLACES = {"all-local": "local", "all-edge": "edge", "all-cloud": "cloud", "round-robin": "edge"}


def register_rivals() -> None:
    for name, place in _PLACES.items():
        rule = f"baselines.rivals.rules:{name.replace('-', '_')}"
        register_solver(name, rule, online=True, offered=partial(model_has_place, place))
    register_solver(
        "best-response",
        "baselines.rivals.best_response:best_response",
        note="starts from the greedy placement, in which each task takes its cheapest action",
    )
    for name in ("ga", "pso"):
        register_solver(
            name,
            f"baselines.rivals.metaheuristics:{name}",
            offered=lambda _: find_spec("pymoo") is not None,
            note="has the greedy placement in its first population, unless its option seeded is false",
        )
