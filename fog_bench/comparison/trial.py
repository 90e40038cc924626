"""One method on one instance: what is asked, and what came of it."""

import math
from dataclasses import dataclass, field, fields, replace

from baselines import Solution, SolverError
from fog_bench.methods.method import Method
from fog_env.custom.code import describe_error
from fog_env.instance import Instance

#: How long imports and compilation may take, apart from any time limit.
SETUP_S = 300.0
_LONGEST_MESSAGE = 500

Key = tuple[str, int]  # A method's name and a case's index.


@dataclass(frozen=True)
class Trial:
    method: Method
    instance: Instance
    time_limit: float
    seed: int

    @property
    def latest_s(self) -> float:
        """An answer that takes longer has overrun."""
        return 1.1 * self.time_limit + 1.0

    @property
    def patience_s(self) -> float:
        """The longest that a trial can last, with its set-up and a second, timed call."""
        return SETUP_S + 2 * self.latest_s


@dataclass(frozen=True)
class HindsightQuery:
    """Whether a user's code is a solver or a policy. Only the process that loads it can tell."""

    method: Method
    patience_s = SETUP_S

    def answer(self) -> "Outcome":
        return Outcome("hindsight" if self.method.hindsight else "online")


@dataclass(frozen=True)
class Outcome:
    #: A solution's status, or "crashed" or "overran". For a `HindsightQuery`, "hindsight" or "online".
    status: str
    objective: float | None = None
    bound: float | None = None
    placement: list[int] | None = None
    seconds: float | None = None
    missed: int | None = None
    #: None for a measurement that does not exist, such as a delay where every task is dropped.
    metrics: dict[str, float | None] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)
    #: What went wrong: the error, or the first limit that is broken.
    message: str = ""
    #: The part of a valid placement's objective that is penalties for missed deadlines.
    penalty: float | None = None
    #: Of a valid placement, where the model has them: the devices' energy, and each served task's delay.
    energy_j: float | None = None
    delays_s: list[float] | None = None
    #: The trial's seed, which releases before 0.4.0 did not store.
    seed: int | None = None

    @property
    def valid(self) -> bool:
        return self.status in ("optimal", "feasible") and self.objective is not None


def outcome_of(trial: Trial, solution: Solution) -> Outcome:
    if solution.seconds > trial.latest_s:
        late = f"answered after {solution.seconds:.3g} s, with a limit of {trial.time_limit:g} s"
        return Outcome("overran", seconds=solution.seconds, message=late)
    plain = replace(solution, allocation=None).to_dict()
    plain |= {"missed": None} if solution.placement is None else {}
    kept = {each.name: plain[each.name] for each in fields(Outcome) if each.name in plain}
    if solution.placement is not None and not solution.violations:
        score = trial.instance.evaluate(solution.placement, solution.allocation)
        served = [entry for entry in score.allocation if not entry.get("dropped")]
        delays = [float(f"{entry['delay_s']:.6g}") for entry in served if "delay_s" in entry]
        energies = [entry["energy_j"] for entry in score.allocation if "energy_j" in entry]
        kept["penalty"] = float(score.penalty)
        kept["energy_j"] = float(sum(energies)) if energies and math.isfinite(sum(energies)) else None
        kept["delays_s"] = list(filter(math.isfinite, delays)) if delays or not served else None
    return Outcome(**kept, seed=trial.seed, message=next(iter(solution.violations), ""))


def crash(error: Exception, method_name: str = "") -> Outcome:
    message = str(error) if isinstance(error, SolverError) else describe_error(error)
    return Outcome("crashed", message=message.removeprefix(f"{method_name}: ")[:_LONGEST_MESSAGE])
