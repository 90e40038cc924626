"""What an import is asked to do."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fog_bench.importing.numerals import MARKS
from fog_bench.importing.times import DATE_ORDERS
from fog_env.fields import POSITIVE, Choice, Field, Integer, Nullable, Number
from fog_env.files import PathLike
from fog_env.instance import MAX_TASKS
from fog_env.scenario import STREAM_LENGTH, Scenario, instance_key

MAX_ROWS = 5_000_000
#: Starts a note that the command prints on standard error.
WARNING = "Warning: "
#: A fault that this share of the rows have is worth a warning.
WARNING_SHARE = 0.2
_RULES: dict[str, Field] = {
    "window": Integer(1, MAX_TASKS),
    "max_sites": Integer(1),
    "max_users": Integer(1),
    "range_m": POSITIVE,
    "track_step_s": Number(1e-6, 1e6),
    "decimal": Choice(tuple(MARKS)),
    "dates": Choice(DATE_ORDERS),
}


@dataclass(kw_only=True)
class ImportOptions:
    """The keywords of the import functions, which `import_tasks` describes."""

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
    scenario: Scenario | None = None
    fixed: Collection[str] = ()
    seed: int = 0
    columns: Mapping[str, str | float] | Sequence[str] = ()
    ignore: Sequence[str] = ()
    #: Whether to leave out the rows that lack a value. Otherwise they stop the import.
    skip_incomplete: bool = False
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    #: Not an option: each step of the import adds what it converted, assumed or ignored.
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            setattr(self, name, Nullable(rule).check(getattr(self, name), name))
        self.seed = Integer(0, STREAM_LENGTH - 1).check(self.seed, "seed")
        if isinstance(self.columns, Mapping):
            self.columns = [f"{name}={product}" for name, product in self.columns.items()]

    @property
    def max_tasks(self) -> int:
        return MAX_ROWS if self.window else MAX_TASKS

    def listed(self, option: str) -> list[Any]:
        """An option's values, of which the user may have given one, several or none."""
        given = getattr(self, option)
        return [given] if isinstance(given, str | os.PathLike) else list(given or ())

    def key_of(self, window: int) -> int:
        """The key of a window's draws, which no other small seed repeats, and no test instance shares."""
        return instance_key("train", (self.seed + (window << 32)) % STREAM_LENGTH)


def first_few(names: Sequence[Any], most: int) -> str:
    """A list for a message, cut short after `most` names."""
    return ", ".join(map(str, names[:most])) + (", ..." if len(names) > most else "")
