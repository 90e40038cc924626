"""JCORA, by Nguyen et al., in which only the users compress."""

from baselines.compression.bisection import FeasibilityProblem, Plan, bisect
from baselines.solution import Answer, Job
from fog_env.compression.instance import CompressionInstance


def without_recompression(problem: FeasibilityProblem) -> Plan | None:
    """Algorithm 2."""
    actions = problem.knapsack(problem.shares)
    return None if actions is None else (actions, None)


def jcora(instance: CompressionInstance, job: Job, tolerance: float = 1e-6) -> Answer:
    """Algorithms 1 and 2. It never recompresses, so it proves its answer only where there is no fog codec.

    Departures, besides those of `bisection`: (P3) and (P4) are solved by their optimality conditions, not
    by an interior-point method. The knapsack stops at the first split that fits the fog's CPU, as only that
    is asked of its minimum.
    """
    return bisect(instance, job, without_recompression, tolerance, exact=not instance.can_recompress)


def no_compression(instance: CompressionInstance, job: Job, tolerance: float = 1e-6) -> Answer:
    """JCORA with every input sent raw: a ratio of 1 that costs no cycles."""
    raw = CompressionInstance(instance.to_dict() | {"user_codec": None, "fog_codec": None})
    return bisect(raw, job, without_recompression, tolerance, exact=False)
