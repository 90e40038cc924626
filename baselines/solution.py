"""What a solver is given, what it answers, and the scoring that turns an answer into a solution."""

import contextlib
import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numba.core import event

from baselines.gap import gap
from baselines.watch import Watch, watching
from fog_env.fields import POSITIVE, SMALLEST, Integer
from fog_env.instance import Allocation, Instance
from fog_env.jit import Array

Status = Literal["optimal", "feasible", "infeasible", "unknown", "invalid"]
SOLUTION_FORMAT = 1
#: A proof's bound may be this gap from its objective. No exact solver may be given a tolerance above 1e-4.
_LOOSEST_PROOF = 2e-4


class SolverError(ValueError):
    """A solver is unknown, or cannot do what it was asked."""


class Job:
    """One run of a solver: its clock, which stands still while numba compiles, and its random numbers.

    `solve` passes one to the solver, which should draw from its `rng` and return once it has `expired`.

    Args:
        time_limit: in seconds, or None for no limit.
        seed: seeds `rng`.
        env_id: the environment whose task order a policy follows.
        watch: receives the solver's reports, and may stop it.

    Raises:
        InstanceError: if the limit is not positive, or the seed is negative.
    """

    def __init__(self, time_limit: float | None, seed: int, env_id: str, watch: Watch | None = None) -> None:
        unlimited = time_limit is None or time_limit == math.inf
        self.time_limit = math.inf if unlimited else POSITIVE.check(time_limit, "time_limit")
        self.seed = Integer(high=2**63 - 1).check(seed, "seed")
        self.rng = np.random.default_rng(self.seed)
        #: The environment whose task order a policy follows.
        self.env_id = env_id
        self.watched = watch is not None
        self._watch = self._reports_to = watch or Watch()
        self._clock: Callable[[], float] = time.perf_counter
        self._start = self._clock()

    @property
    def seconds(self) -> float:
        return self._clock() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self._watch.stopped else max(self.time_limit - self.seconds, 0.0)

    @property
    def expired(self) -> bool:
        return self._watch.stopped or self.seconds >= self.time_limit

    def report(self, cost: float = math.inf, bound: float = -math.inf) -> None:
        """Tell whoever watches how the search is going. Negate a maximised objective.

        Args:
            cost: the cost of a valid placement.
            bound: a lower bound on the optimum.
        """
        watch = self._reports_to
        watch.cost, watch.bound = min(watch.cost, cost), max(watch.bound, bound)

    def discount(self, seconds: float) -> None:
        """Take time off the clock.

        Args:
            seconds: time that was spent, but is not the solver's own.
        """
        self._start += seconds

    def stage(self, seconds: float) -> "Job":
        """Begin a part of this job, on the same clock.

        Args:
            seconds: the part's own time limit, from now.

        Returns:
            A job whose reports go nowhere.
        """
        part = copy.copy(self)
        part._reports_to = Watch()
        part.time_limit, part._clock, part._start = seconds, lambda: self.seconds, self.seconds
        return part


class _CompileTimer(event.Listener):
    def __init__(self, job: Job) -> None:
        self._job = job
        self._starts: list[float] = []

    def on_start(self, _: event.Event) -> None:
        self._starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        start = self._starts.pop() if self._starts else time.perf_counter()
        if not self._starts:
            self._job.discount(time.perf_counter() - start)


@dataclass(frozen=True)
class Answer:
    """What a solver returns, before the model's evaluator scores it.

    Attributes:
        placement: an action for each task in file order, or None if nothing was found.
        bound: a valid bound on the optimum: from below, or from above if the objective is maximised.
        proved: whether the placement is optimal or, if there is none, the instance is infeasible. A
            placement whose objective does not meet `bound` is not called optimal.
        allocation: only from a solver that chooses its own resources. Otherwise the best one is computed.
        work: counts of what the solver did, such as tree nodes.
    """

    placement: Sequence[int] | Array | None = None
    bound: float | None = None
    proved: bool = False
    allocation: Allocation | None = None
    work: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    """A solver's answer, scored by the model's evaluator.

    Attributes:
        status: "optimal" or "infeasible" only when that is proved, "feasible" for a placement that keeps
            every limit, "invalid" for one that does not, and "unknown" if nothing was found.
        objective: the placement's cost, or its value if the model maximises.
        bound: a bound on the optimum, if the solver has one.
        placement: an action for each task, in file order.
        allocation: each task's resources, delay and energy.
        seconds: the solver's time, without any spent compiling.
        missed: how many tasks miss their deadline.
        violations: one sentence for each limit that is broken.
        metrics: further measurements that the model reports.
        work: counts of what the solver did, such as tree nodes, rounds and cuts.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    placement: list[int] | None = None
    allocation: Allocation | None = None
    seconds: float = 0.0
    missed: int = 0
    violations: tuple[str, ...] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)
    work: Mapping[str, int] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The solution as `fog-offload solve --json` prints it.

        Returns:
            Plain JSON values, with None for a number that is not finite.
        """
        return _finite({"format": SOLUTION_FORMAT, **asdict(self)})


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    if isinstance(value, np.generic):
        return _finite(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _meets(bound: float, objective: float, instance: Instance) -> bool:
    """A fairness objective may be near 0, so its gap is what counts, and not its relative difference."""
    if math.isclose(bound, objective, rel_tol=_LOOSEST_PROOF, abs_tol=SMALLEST):
        return True
    return instance.maximise and abs(gap(instance, bound, objective)) <= _LOOSEST_PROOF


def run(
    solver: Callable[[Any, Job], Answer],
    instance: Instance,
    time_limit: float | None = None,
    seed: int = 0,
    env_id: str | None = None,
) -> Solution:
    """Time a solver, and score its answer."""
    with contextlib.ExitStack() as stack:
        watch = stack.enter_context(watching(None))  # a solver that this one runs has another problem
        job = Job(time_limit, seed, env_id or instance.env_id, watch)
        stack.enter_context(event.install_listener("numba:compiler_lock", _CompileTimer(job)))
        answer = solver(instance, job)
        work = {name: int(count) for name, count in answer.work.items()}
        bound = float(answer.bound) if answer.bound is not None and math.isfinite(answer.bound) else None
        if answer.placement is None:
            return Solution(
                "infeasible" if answer.proved else "unknown", None, bound, seconds=job.seconds, work=work
            )
        score = instance.evaluate(answer.placement, answer.allocation)
    placement = [int(action) for action in answer.placement]
    violations = score.violations + tuple(
        f"task {task} is not placed" for task, a in enumerate(placement) if a < 0
    )
    proved = answer.proved and (answer.bound is None or _meets(answer.bound, score.objective, instance))
    status: Status = "invalid" if violations else "optimal" if proved else "feasible"
    if not violations and (proved or bound is not None):
        # Rounding may carry a bound a hair past the objective, but no further.
        bound = score.objective if bound is None else bound
        past = bound < score.objective if instance.maximise else bound > score.objective
        if (past or proved) and math.isclose(bound, score.objective, rel_tol=1e-9):
            bound = score.objective
    return Solution(
        status,
        float(score.objective),
        bound,
        placement,
        score.allocation,
        job.seconds,
        score.missed,
        violations,
        score.metrics,
        work,
    )
