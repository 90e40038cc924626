"""`NAME=Header*Header*number`: a column as a product of a table's own columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from fog_bench.importing.units import confuses_bits_and_bytes, spellings
from fog_env.fields import Choice, InstanceError, Text, mismatch

ROLES = ("tasks", "nodes", "sites", "users", "tracks")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_FACTOR = re.compile(r'(?:^|\*)\s*("[^"]*"\s*(?=\*|$)|[^*]*)')


@dataclass(frozen=True)
class Formula:
    text: str
    #: The one table that it is for, if the name starts with it, as in `nodes.cpu_ghz`.
    role: str
    name: str
    headers: tuple[str, ...]
    #: The product of its numbers.
    number: Decimal

    @classmethod
    def parse(cls, text: str) -> Self:
        name, _, product = Text(1000).check(text, "--column").partition("=")
        factors = [factor.strip() for factor in _FACTOR.findall(product)]
        if not (name.strip() and all(factors)) or product.startswith("*"):
            raise mismatch("--column", "NAME=Header, or a product as in NAME=Header*Header*1e3", text)
        role, _, name = name.strip().rpartition(".")
        if role:
            Choice(ROLES).check(role, f"--column {text}: the table")
        if confuses_bits_and_bytes(name):
            raise InstanceError(
                f"--column {text}: {name} is ambiguous between bits and bytes; "
                "write mbit or mbyte, and for a rate mbit_s or mbyte_s"
            )
        number = Decimal(1)
        for factor in filter(_NUMBER.fullmatch, factors):
            number *= Decimal(factor)
        headers = tuple(
            re.sub(r'^"(.*)"$', r"\1", factor) for factor in factors if not _NUMBER.fullmatch(factor)
        )
        return cls(text, role, name, headers, number)

    @property
    def product(self) -> str:
        return self.text.partition("=")[2].strip()


def places_of(wanted: str, header: Sequence[str]) -> list[int]:
    """Where a header is: as it is written or, failing that, in any case and spacing."""
    exact = [place for place, name in enumerate(header) if name and name == " ".join(wanted.split())]
    if exact or not spellings(wanted)[0]:
        return exact
    return [place for place, name in enumerate(header) if set(spellings(name)) & set(spellings(wanted))]
