"""Finds the header, the stamps and the columns of figures among a file's rows."""

import re
from dataclasses import dataclass

from gridshed.errors import GridshedError, excerpt
from gridshed.series.numbers import is_missing, is_number, unit_suffix
from gridshed.series.stamps import date_alone, is_clock, is_stamp
from gridshed.series.tables import Row

_SAMPLE_ROWS = 500
_RUN = 3  # so many stamps in a row are data; fewer may be a title


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit_hint: str  # from the cells themselves, or from a column of units

    @property
    def words(self) -> set[str]:
        return words_of(f"{self.label} {self.unit_hint}")

    def __str__(self) -> str:
        return excerpt(self.label) if self.label else f"column {self.index + 1}"


@dataclass(frozen=True)
class Layout:
    rows: list[Row]
    stamps: list[str]
    stamp_label: str
    columns: list[Column]

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]


def words_of(label: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|k[W])", " ", label)  # startTime, loadkW
    joined = re.sub(
        r"(?<![a-z])([km]?)[ _.-]?w[ _.·*-]?(h?)r?s?(?![a-z])", r" \1w\2 ", spaced.lower()
    )  # K Wh, kW-hr
    return set(re.findall(r"[a-z]+", joined))


def find_layout(rows: list[Row]) -> Layout:
    first, stamp_column = _find_data(rows)
    header = _find_header(rows[:first], rows[first], stamp_column)
    body = rows[first:]
    sample = [row for row in body[:: max(len(body) // _SAMPLE_ROWS, 1)] if is_stamp(row.cell(stamp_column))]
    clock_column = _find_clock(sample, stamp_column)
    columns = _find_figures(header, sample, stamp_column)
    data = [row for row in body if _is_data(row, stamp_column, columns)]
    _refuse_split_numbers(header, data)
    stamps = [row.cell(stamp_column) for row in data]
    if clock_column is not None:
        stamps = [
            f"{date_alone(day) or day} {row.cell(clock_column)}"
            for day, row in zip(stamps, data, strict=True)
        ]
    return Layout(data, stamps, header.cell(stamp_column if clock_column is None else clock_column), columns)


def _find_data(rows: list[Row]) -> tuple[int, int]:
    for first, row in enumerate(rows[:_SAMPLE_ROWS]):
        run = rows[first : first + _RUN]
        columns = [n for n in range(len(row.cells)) if all(is_stamp(each.cell(n)) for each in run)]
        if columns and len(row.cells) > 1 and len(run) > 1:
            # A date outranks a bare number, which may be an account or a reading; a constant is no stamp.
            return first, min(
                columns, key=lambda n: (is_number(row.cell(n)), _is_constant(rows[first:], n), n)
            )
    raise GridshedError("found no rows with a time and a number; expected rows like 2026-07-15 14:00,125.5")


def _is_constant(rows: list[Row], column: int) -> bool:
    return len({row.cell(column) for row in rows if is_stamp(row.cell(column))}) == 1


def _find_header(above: list[Row], first: Row, stamp_column: int) -> Row:
    """The nearest row that labels the columns, joined with a row of units below it."""
    labelled = [
        row for row in above[-2:] if sum(map(bool, row.cells)) > 1 or any(row.cells[stamp_column + 1 :])
    ]
    if len(labelled) == 2 and all(len(cell) <= 8 for cell in labelled[1].cells[stamp_column + 1 :]):
        names, units = labelled
        if len(names.cells) == len(units.cells) and not words_of(units.cell(stamp_column)) & _STAMP_WORDS:
            return Row(
                names.line, [f"{a} {b}".strip() for a, b in zip(names.cells, units.cells, strict=True)]
            )
    return labelled[-1] if labelled else Row(first.line, [])


_STAMP_WORDS = {"time", "timestamp", "date", "datetime", "start", "end", "interval", "period"}


def _find_clock(sample: list[Row], stamp_column: int) -> int | None:
    if not all(date_alone(row.cell(stamp_column)) for row in sample):
        return None
    return next((n for n in range(len(sample[0].cells)) if is_clock(sample[0].cell(n))), None)


def _find_figures(header: Row, sample: list[Row], stamp_column: int) -> list[Column]:
    unit_labels = [n for n, label in enumerate(header.cells) if words_of(label) & {"unit", "units", "uom"}]
    stated_unit = sample[0].cell(unit_labels[0]) if unit_labels else ""
    columns = []
    for index in range(max(len(row.cells) for row in sample)):
        cells = [row.cell(index) for row in sample if not is_missing(row.cell(index))]
        numbers = [cell for cell in cells if is_number(cell)]
        if index != stamp_column and len(numbers) > len(cells) / 2:
            columns.append(Column(index, header.cell(index), unit_suffix(numbers[0]) or stated_unit))
    if not columns:
        raise GridshedError("found times, but no column of numbers beside them")
    return columns


def _is_data(row: Row, stamp_column: int, columns: list[Column]) -> bool:
    """Totals, notes and repeated headers are not. A damaged stamp is, so that it gets reported."""
    stamp = row.cell(stamp_column)
    if is_stamp(stamp):
        return True
    return stamp[:1].isdigit() and any(is_number(row.cell(column.index)) for column in columns)


def _refuse_split_numbers(header: Row, data: list[Row]) -> None:
    """An unquoted `1,234.5` makes one cell too many, and would be read as 1."""
    for row in data if header.cells else ():
        if any(map(is_number, row.cells[len(header.cells) :])):
            raise GridshedError(
                f"line {row.line} has more cells than the header; is a comma inside a number?"
            )
