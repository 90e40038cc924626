"""What a benchmark reports. Each module in `benchmarks/suite` has `run() -> Iterator[Measure]`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    what: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)
