"""What an import is asked to do."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from fog_bench.importing.numerals import MARKS
from fog_bench.importing.times import DATE_ORDERS
from fog_env.fields import POSITIVE, Choice, Field, Integer, Nullable, Number
from fog_env.files import PathLike
from fog_env.instance import MAX_TASKS
from fog_env.scenario import STREAM_LENGTH, Scenario

MAX_ROWS = 5_000_000
_RULES: dict[str, Field] = {
    "window": Integer(1, MAX_TASKS),
    "max_sites": Integer(1),
    "max_users": Integer(1),
    "range_m": POSITIVE,
    "track_step_s": Number(1e-6, 1e6),
    "decimal": Choice(tuple(MARKS)),
    "dates": Choice(DATE_ORDERS),
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of every import function. Each is the flag of `fog-offload import` with its name."""

    tasks: PathLike | None = None
    nodes: PathLike | None = None
    sites: PathLike | None = None
    users: PathLike | None = None
    tracks: Sequence[PathLike] | PathLike = ()
    window: int | None = None
    max_sites: int | None = None
    max_users: int | None = None
    range_m: float | None = None
    track_step_s: float | None = None
    #: Chooses the model, and gives what the tables do not. By default, that of FogOffload-v0.
    scenario: Scenario | None = None
    #: The scenario's parameters that the user set, and that so never follow the scale of a table.
    fixed: Collection[str] = ()
    seed: int = 0
    #: As `{"input_kb": "Size"}` or `["input_kb=Size"]`.
    columns: Mapping[str, str | float] | Sequence[str] = ()
    ignore: Sequence[str] = ()
    #: Whether to leave out the rows that lack a value. Otherwise they stop the import.
    skip_incomplete: bool = False
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            object.__setattr__(self, name, Nullable(rule).check(getattr(self, name), name))
        object.__setattr__(self, "seed", Integer(0, STREAM_LENGTH - 1).check(self.seed, "seed"))
        for name in ("columns", "ignore"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, [getattr(self, name)])

    @property
    def formulas(self) -> Sequence[str]:
        if isinstance(self.columns, Mapping):
            return [f"{name}={product}" for name, product in self.columns.items()]
        return self.columns

    @property
    def row_limit(self) -> tuple[int, str]:
        """How many tasks a table may have, and the advice for one with more."""
        return (MAX_ROWS, "") if self.window else (MAX_TASKS, "; cut it into instances with --window N")

    def paths(self, role: str) -> list[PathLike]:
        given = getattr(self, role)
        return [given] if isinstance(given, str | os.PathLike) else list(given or ())

    def seed_of(self, window: int) -> int:
        """Each window has its own draws, which no other small seed repeats."""
        return (self.seed + (window << 32)) % STREAM_LENGTH
