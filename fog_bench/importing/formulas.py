"""`NAME=Header*Header*number`: a column as a product of a table's own columns, or of differences of two."""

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


def places_of(wanted: str, header: Sequence[str], loosely: bool = True) -> list[int]:
    """The indices of a column: by its header as written, as #1 for the first, or in any case and spacing."""
    exact = [place for place, name in enumerate(header) if name and name == " ".join(wanted.split())]
    if not exact and re.fullmatch(r"#[0-9]+", wanted):
        return [int(wanted[1:]) - 1] * (0 < int(wanted[1:]) <= len(header))
    if exact or not (loosely and spellings(wanted)[0]):
        return exact
    return [place for place, name in enumerate(header) if set(spellings(name)) & set(spellings(wanted))]


def operands(factor: str, header: Sequence[str]) -> list[list[int]]:
    """The `places_of` a factor's one column or, if no header has that very name, of the two in `A-B`."""
    if not places_of(factor, header, loosely=False):
        for pair in differences(factor):
            if all(found := [places_of(name, header) for name in pair]):
                return found
    return [places_of(factor, header)]


def differences(factor: str) -> list[tuple[str, str]]:
    """Each way to read `A-B` or `(A-B)`. There may be several, since a header may have a hyphen too."""
    text = re.sub(r"^\((.*)\)$", r"\1", factor)
    return [(text[: at.start()].strip(' "'), text[at.end() :].strip(' "')) for at in re.finditer("-", text)]
