"""`NAME=Header*Header*number`: a column as a product of a table's own columns, or of differences of two."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from fog_bench.importing.advice import stated_unit
from fog_bench.importing.units import SECONDS, confuses_bits_and_bytes, spellings
from fog_env.fields import InstanceError, Text, mismatch

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_FACTOR = re.compile(r'(?:^|\*)\s*("[^"]*"\s*(?=\*|$)|[^*]*)')


class Formula:
    def __init__(self, text: str) -> None:
        name, _, self.product = map(str.strip, Text(1000).check(text, "--column").partition("="))
        factors = [factor.strip() for factor in _FACTOR.findall(self.product)]
        if not (name and all(factors)) or self.product.startswith("*"):
            raise mismatch("--column", "NAME=Header, or a product as in NAME=Header*Header*1e3", text)
        self.flag = f"--column {text}"
        #: The role is that of the one table that it is for, as in `nodes.cpu_ghz`, or else empty.
        self.role, _, self.name = name.rpartition(".")
        if confuses_bits_and_bytes(self.name):
            raise InstanceError(
                f"{self.flag}: {self.name} is ambiguous between bits and bytes; "
                "write mbit or mbyte, and for a rate mbit_s or mbyte_s"
            )
        self.number = math.prod(map(Decimal, filter(_NUMBER.fullmatch, factors)), start=Decimal(1))
        self.headers = [re.sub(r'^"(.*)"$', r"\1", each) for each in factors if not _NUMBER.fullmatch(each)]

    def absent_from(self, header: Sequence[str]) -> list[str]:
        return [name for name in self.headers if not all(operands(name, header))]

    def places(self, name: str, header: Sequence[str], owner: object) -> list[int]:
        """The index of a factor's one column, or those of the two that it subtracts."""
        found = operands(name, header)
        places = [place for each in found for place in each]
        if len(places) > len(found):
            raise InstanceError(f"{self.flag}: {owner} has several columns that {name} may mean")
        if len(places) > 1 and "*" in self.product and not name.startswith("("):
            raise InstanceError(
                f"{self.flag}: a difference within a product needs brackets, as in ({name})*2"
            )
        stated = (stated_unit(header[place])[0] for place in places)
        if len({SECONDS.get(unit, unit) for unit in stated if unit}) > 1:
            raise InstanceError(f"{self.flag}: the two columns of {name} have different units")
        return places


def places_of(wanted: str, header: Sequence[str], loosely: bool = True) -> list[int]:
    """The indices of a column: by its header as written, as #1 for the first, or in any case and spacing."""
    exact = [place for place, name in enumerate(header) if name and name == " ".join(wanted.split())]
    if not exact and re.fullmatch(r"#[0-9]+", wanted):
        position = int(wanted[1:])
        return [position - 1] if 0 < position <= len(header) else []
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
