"""One method on one instance: what is asked, and what came of it."""

from dataclasses import dataclass, field

from fog_bench.methods import Method
from fog_env.instance import Instance

#: How long imports and compilation may take, apart from any time limit.
SETUP_S = 300.0


@dataclass(frozen=True)
class Trial:
    method: Method
    #: Without one, the method is only loaded, and asked whether it has hindsight.
    instance: Instance | None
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
class Outcome:
    #: A solution's status, or "crashed" or "overran". Without an instance, "hindsight" or "online".
    status: str
    objective: float | None = None
    bound: float | None = None
    placement: list[int] | None = None
    seconds: float | None = None
    missed: int | None = None
    #: None for a figure that does not exist, such as a delay where every task is dropped.
    metrics: dict[str, float | None] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)
    #: What went wrong: the error, or the first limit that is broken.
    message: str = ""
    #: How much worse miss penalties make a valid placement's objective.
    penalty: float | None = None

    @property
    def valid(self) -> bool:
        return self.status in ("optimal", "feasible") and self.objective is not None
