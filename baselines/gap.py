"""How far an objective is from the optimum."""

from fog_env.instance import Instance

_ROUNDING = 1e-12


def fallback_objective(instance: Instance) -> float:
    return instance.evaluate([0] * instance.task_count).objective


def denominator(size: float, optimum: float) -> float:
    """`size`, or `max(1, |optimum|)` in its place where it is zero."""
    return size if size > _ROUNDING * abs(optimum) else max(1.0, abs(optimum))


def gap(instance: Instance, objective: float, optimum: float) -> float:
    """How far an objective falls short of the optimum, as a share of the optimum's magnitude.

    A fairness objective may be near zero, so its gap is a share of `optimum - fallback` instead. Where the
    denominator is zero, `max(1, abs(optimum))` takes its place.

    Args:
        instance: the instance, which says whether its objective is maximised.
        objective: a placement's objective.
        optimum: the optimum, or whatever stands in for it.

    Returns:
        The gap, which is 0 at the optimum and 0.02 at "2% from optimal".
    """
    if not instance.maximise:
        return (objective - optimum) / denominator(abs(optimum), optimum)
    size = optimum - fallback_objective(instance) if instance.gap_is_share_of_gain else abs(optimum)
    return (optimum - objective) / denominator(size, optimum)
