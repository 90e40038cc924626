"""A graph's tasks and edges as two tables, with a column for each attribute, and the sizes that they give."""

from collections.abc import Callable, Sequence
from typing import Any

from fog_bench.importing import units
from fog_bench.importing.columns import INPUT, OUTPUT, WORK, Column
from fog_bench.importing.graphs.graph import MBIT_PER_BYTE, Attributes
from fog_bench.importing.header import Header
from fog_bench.importing.matching import RawTable, Source
from fog_bench.importing.numerals import Cell, Numerals
from fog_bench.importing.options import ImportOptions
from fog_bench.importing.sheet import Sheet
from fog_bench.importing.table import ColumnReader
from fog_env.fields import NON_NEGATIVE, InstanceError
from fog_env.files import PathLike

TASK_SIZES = (WORK, INPUT, OUTPUT)
EDGE_DATA = Column("mbit", NON_NEGATIVE, ("", "edge"), units.MBIT, synonyms="size data data_size volume")

#: For each size that no attribute names: the attribute that gives it, its unit, and the conversion from that.
Convention = dict[Column, tuple[str, str, Callable[[float], float]]]
DAGGEN: Convention = {
    WORK: ("size", "cycles", lambda size: size / 1e9),
    EDGE_DATA: ("size", "bytes", lambda size: size * MBIT_PER_BYTE),
}
MRLCO: Convention = {
    WORK: ("size", "MRLCO's unit", lambda size: size / 2**20),
    INPUT: ("size", "MRLCO's unit", lambda size: size / 2**17),
    OUTPUT: ("expect_size", "MRLCO's unit", lambda size: size / 2**17),
}


class AttributeTable(RawTable):
    """A row for each task, or for each edge. The first column names the row, and has no header."""

    def __init__(
        self, path: PathLike, role: str, entries: Sequence[tuple[str, Attributes]], options: ImportOptions
    ) -> None:
        names = list(dict.fromkeys(key for _, own in entries for key, value in own.items() if _cell(value)))
        self.rows = [[owner, *(_cell(own.get(name)) for name in names)] for owner, own in entries]
        sheet = Sheet(path, Header(["", *names], row=0), enumerate(self.rows))
        super().__init__(options, role, sheet, TASK_SIZES if role == "tasks" else [EDGE_DATA], ignored={0})
        #: The places of the attributes that have been read.
        self.taken: set[int] = set()

    def read(self, column: Column, convention: Convention) -> list[float] | None:
        """A size's values: from `--column`, or an attribute that names it, or else by the convention."""
        if source := self.source_of(column):
            # Usually only the first tasks have an input, and only the last an output.
            return self._values(column, source, optional=column in (INPUT, OUTPUT))
        if column in convention:
            usual, unit, convert = convention[column]
            for place, name in enumerate(self.sheet.header):
                if name.strip().lower() == usual and place not in self.ignored:
                    plain = Column(name, NON_NEGATIVE, [usual])
                    values = self._values(plain, Source([[place]], "", name), optional=False)
                    self.note(f"read the {self.role}' {column.key} from {name}, in {unit}")
                    return list(map(convert, values))
        return None

    def _values(self, column: Column, source: Source, optional: bool) -> list[float]:
        header, cells = self.sheet.header, dict[int, list[Cell]]()
        for place in (place for factor in source.factors for place in factor):
            name, own = header[place], [row[place] for row in self.rows]
            if len(alike := [other for other in header if other.strip().lower() == name.strip().lower()]) > 1:
                raise InstanceError(f"{self.where}: the {self.role} have {' and '.join(alike)}; use one name")
            if "" in own and not optional:
                owner = self.rows[own.index("")][0]
                raise InstanceError(f"{self.where}: {owner}: {name} is missing; write {name}=0 for none")
            cells[place] = [cell or "0" for cell in own]
        self.taken.update(cells)

        def where(index: int) -> str:
            return f"{self.where}: {self.rows[index][0]}: {source.label}"

        numerals = Numerals((cell for own in cells.values() for cell in set(own)), "", self.options.decimal)
        return ColumnReader(self, column, source, numerals, where).read(cells, len(self.rows))


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()
