"""How far an objective is from the optimum."""

from fog_env.instance import Instance

_ROUNDING = 1e-12


def fallback_objective(instance: Instance) -> float:
    return instance.evaluate([0] * instance.task_count).objective


def denominator(size: float, optimum: float) -> float:
    """`size`, or `max(1, |optimum|)` in its place where it is zero."""
    return size if size > _ROUNDING * abs(optimum) else max(1.0, abs(optimum))


def gap(instance: Instance, objective: float, optimum: float) -> float:
    """`(cost - optimum) / optimum`; for a maximised objective, `(optimum - value) / (optimum - fallback)`."""
    if instance.maximise:
        return (optimum - objective) / denominator(optimum - fallback_objective(instance), optimum)
    return (objective - optimum) / denominator(abs(optimum), optimum)
