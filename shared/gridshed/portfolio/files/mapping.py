"""Which column of a table holds which field: as its user says, or else as its label suggests."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.sheets import Sheet, dates_of, plain
from gridshed.series.tables import Row
from gridshed.validation import suggestion

AS_FOUND = "*"  # in place of a column, to give only its unit


class Field(NamedTuple):
    kind: type  # str, float, int or date
    labels: str = ""  # a pattern for plain labels, beside its own name


class Wish(NamedTuple):
    field: str
    unit: str
    column: str  # "": none, whatever the labels suggest


def wishes_in(texts: Sequence[str], fields: Mapping[str, Field]) -> list[Wish]:
    """Each is `field=Column` or `field:unit=Column`."""
    wishes = []
    for text in texts:
        key, equals, column = text.partition("=")
        name, _, unit = key.strip().partition(":")
        if not equals:
            raise GridshedError(f"a mapping is like use_type=Property Type, not {excerpt(text)}")
        if name not in fields:
            raise GridshedError(f"there is no field {excerpt(name)}{suggestion(name, list(fields))}")
        wishes.append(Wish(name, unit, column.strip()))
    return wishes


@dataclass
class Mapped:
    sheet: Sheet
    fields: Mapping[str, Field]
    columns: dict[str, list[int]]
    units: dict[str, str]  # as given, or else the label

    @classmethod
    def read(cls, data: bytes, fields: Mapping[str, Field], mapping: Sequence[str], example: str) -> "Mapped":
        wishes = wishes_in(mapping, fields)
        patterns = {name: re.compile(f"{plain(name)}|{each.labels}") for name, each in fields.items()}
        wanted = {plain(each.column) for each in wishes} - {""}

        def knows(label: str) -> bool:
            return plain(label) in wanted or any(each.fullmatch(plain(label)) for each in patterns.values())

        sheet = Sheet.read(data, knows, example)
        columns: dict[str, list[int]] = {each.field: [] for each in wishes if each.column != AS_FOUND}
        for wish in (each for each in wishes if each.column not in ("", AS_FOUND)):
            columns[wish.field].append(sheet.column(wish.column))
        taken = {column for own in columns.values() for column in own}
        for name, pattern in patterns.items():
            free = ((n, plain(label)) for n, label in enumerate(sheet.header.cells) if n not in taken)
            fitting = [(label != plain(name), n) for n, label in free if label and pattern.fullmatch(label)]
            if name not in columns and fitting:
                columns[name] = [min(fitting)[1]]
                taken.update(columns[name])
        columns = {name: own for name, own in columns.items() if own}
        units = {name: sheet.label(own[0]) for name, own in columns.items()}
        return cls(sheet, fields, columns, units | {each.field: each.unit for each in wishes if each.unit})

    @property
    def labels(self) -> dict[str, str]:
        return {name: ", ".join(map(self.sheet.label, own)) for name, own in self.columns.items()}

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.columns:
                labels = ", ".join(filter(None, self.sheet.header.cells[:40]))
                raise GridshedError(
                    f"no column holds {name}; give --map {name}=COLUMN, of {excerpt(labels, 400)}"
                )

    def records(self, day_first: bool | None) -> Iterator[tuple[Row, dict[str, object]]]:
        """Without their empty cells. A cell that is not of its kind stays text."""
        values = {name: self._values(name, own[0], day_first) for name, own in self.columns.items()}
        for place, row in enumerate(self.sheet.rows):
            yield row, {name: own[place] for name, own in values.items() if own[place] not in (None, "")}

    def _values(self, name: str, column: int, day_first: bool | None) -> Sequence[object]:
        kind = self.fields[name].kind
        if kind in (float, int):
            figures = self.sheet.numbers(column)
            return [
                int(each) if kind is int and isinstance(each, float) and each.is_integer() else each
                for each in figures
            ]
        texts = self.sheet.texts(column)
        dates = {} if kind is str else dates_of(texts, day_first)
        return [dates.get(each, each) for each in texts]
