"""Finds the header, the stamps and the columns of figures among a file's rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import words_of
from gridshed.series.numbers import is_missing, is_number, unit_suffix
from gridshed.series.stamps import are_iso, date_alone, is_clock, is_stamp
from gridshed.series.tables import Row, column_of
from gridshed.series.timecolumns import Times, find_times

_SAMPLE_ROWS = 500
_RUN = 3  # so many stamps in a row are data; fewer may be a title
_UNIT_LABELS = {"unit", "units", "uom", "einheit"}
_BOOKKEEPING_WORDS = {"revision", "revised", "updated", "modified", "created", "published", "printed"}


class NoTableError(GridshedError):
    """There are no rows of readings at all, as on a workbook's cover page."""


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit_hint: str  # from the cells themselves, or from a column of units

    @property
    def words(self) -> frozenset[str]:
        return words_of(f"{self.label} {self.unit_hint}")

    def __str__(self) -> str:
        return excerpt(self.label) if self.label else f"column {self.index + 1}"


@dataclass(frozen=True)
class Layout:
    above: list[Row]  # titles and header
    header: Row
    rows: list[Row]
    times: Times
    columns: list[Column]
    unit_column: int | None

    @cached_property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    @property
    def titles(self) -> list[str]:
        return [" ".join(row.cells).strip() for row in self.above if row.line < self.header.line]

    def cells(self, column: Column) -> list[str]:
        return column_of(self.rows, column.index)


def listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:6])) + (", ..." if len(columns) > 6 else "")


def named_column(layout: Layout, name: str) -> Column:
    for column in layout.columns:
        if name.strip().lower() in (column.label.lower(), str(column.index + 1)):
            return column
    alike = [each for each in layout.columns if each.label.lower().startswith(f"{name.strip().lower()} (")]
    if len(alike) == 1:  # named without its unit
        return alike[0]
    raise GridshedError(f"there is no column of numbers {excerpt(name)}; there are {listed(layout.columns)}")


def lines_named(lines: Sequence[int]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1:,} more" if len(lines) > 1 else "")


def find_layout(rows: list[Row], fewest_rows: int = 2) -> Layout:
    first, stamp_column = _find_data(rows, fewest_rows)
    header = _find_header(rows[:first], rows[first], stamp_column)
    body = rows[first:]
    stamp_column = _best_stamps(header, body, stamp_column)
    sample = [row for row in body[:: max(len(body) // _SAMPLE_ROWS, 1)] if is_stamp(row.cell(stamp_column))]
    unit_column = next((n for n, label in enumerate(header.cells) if words_of(label) & _UNIT_LABELS), None)
    figures = _find_figures(header, sample, stamp_column, unit_column)
    all_stamped = are_iso(column_of(body, stamp_column))
    data = body if all_stamped else [row for row in body if _is_data(row, stamp_column, figures)]
    refuse_split_numbers(header, data)
    times = find_times(
        [row for row in rows[:first] if row.line < header.line], header, data, sample, stamp_column
    )
    columns = [column for column in figures if column.index not in times.columns]
    if not columns:
        raise GridshedError("found times, but no column of numbers beside them")
    if any(column.index == unit_column for column in columns):  # a label such as `Units (kWh)`
        unit_column = None
    return Layout(rows[:first], header, data, times, columns, unit_column)


def refuse_early_damage(above: list[Row], layout: Layout) -> None:
    """A bad stamp in the first few rows would make them pass for a title."""
    stamp, figure = min(layout.times.columns), layout.columns[-1].index
    if strays := [row for row in above if row.cell(stamp)[:1].isdigit() and is_number(row.cell(figure))]:
        bad = next((row for row in above if row >= strays[0] and not is_stamp(row.cell(stamp))), strays[0])
        raise GridshedError(f"line {bad.line}: {excerpt(bad.cell(stamp))} is not a date and time")


def _find_data(rows: list[Row], fewest_rows: int) -> tuple[int, int]:
    for first, row in enumerate(rows[:_SAMPLE_ROWS]):
        run = rows[first : first + _RUN]
        columns = [n for n in range(len(row.cells)) if all(is_stamp(each.cell(n)) for each in run)]
        if columns and len(row.cells) > 1 and len(run) >= fewest_rows:
            # A date outranks a bare number, which may be an account or a reading; a constant is no stamp.
            return first, min(
                columns,
                key=lambda n: (is_number(row.cell(n)), len(columns) > 1 and _is_constant(rows[first:], n), n),
            )
    raise NoTableError("found no rows with a time and a number; expected rows like 2026-07-15 14:00,125.5")


def _best_stamps(header: Row, body: list[Row], found: int) -> int:
    """Not the time of the row's last revision, nor a bare date where another column has the whole time."""
    first, ends = body[0], [*body[:_RUN], *body[len(body) // 2 :][:_RUN]]
    dated = [
        n for n, cell in enumerate(first.cells) if n == found or (is_stamp(cell) and not is_number(cell))
    ]
    dated = [n for n in dated if not words_of(header.cell(n)) & _BOOKKEEPING_WORDS] or [found]
    best = found if found in dated else dated[0]
    timed = [n for n in dated if any(is_stamp(row.cell(n)) and not date_alone(row.cell(n)) for row in ends)]
    if best in timed or any(map(is_clock, first.cells)):
        return best
    return next((n for n in timed if not _is_constant(body, n)), best)


def _is_constant(rows: list[Row], column: int) -> bool:
    stamps = filter(is_stamp, dict.fromkeys(column_of(rows, column)))
    return len(list(islice(stamps, 2))) == 1


def _find_header(above: list[Row], first: Row, stamp_column: int) -> Row:
    """The nearest row that labels the columns, joined with a row of units below it."""
    above = _without_figures(above, first, stamp_column)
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


def _without_figures(above: list[Row], first: Row, stamp_column: int) -> list[Row]:
    """A total or a damaged row, between the header and the readings, must not pass for the header."""
    numbers = [n for n, cell in enumerate(first.cells) if is_number(cell) and n != stamp_column]
    for place in reversed(range(len(above))[-5:]):
        if words_of(above[place].cell(stamp_column)) & _STAMP_WORDS:
            return above[: place + 1]
        if not any(is_number(above[place].cell(n)) for n in numbers):
            return above[: place + 1] if all(map(above[place].cell, numbers)) else above
    return above


_STAMP_WORDS = {"time", "timestamp", "date", "datetime", "start", "end", "interval", "period"}


def _find_figures(header: Row, sample: list[Row], stamp_column: int, unit_column: int | None) -> list[Column]:
    stated_unit = "" if unit_column is None else sample[0].cell(unit_column)
    columns = []
    for index in range(max(len(row.cells) for row in sample)):
        if index == stamp_column:
            continue
        cells = [cell for cell in column_of(sample, index) if not is_missing(cell)]
        numbers = [cell for cell in cells if is_number(cell)]
        if len(numbers) > len(cells) / 2:
            columns.append(Column(index, header.cell(index), unit_suffix(numbers[0]) or stated_unit))
    return columns


def _is_data(row: Row, stamp_column: int, columns: list[Column]) -> bool:
    """Totals, notes and repeated headers are not. A damaged stamp is, so that it gets reported."""
    stamp = row.cell(stamp_column)
    if is_stamp(stamp):
        return True
    if any(cell.lower().startswith("total") for cell in row.cells):
        return False
    return stamp[:1].isdigit() and any(is_number(row.cell(column.index)) for column in columns)


def refuse_split_numbers(header: Row, data: list[Row]) -> None:
    """An unquoted `1,234.5` makes one cell too many, and would be read as 1."""
    width = len(header.cells)
    for row in data if width else ():
        if len(row.cells) > width and any(map(is_number, row.cells[width:])):
            raise GridshedError(
                f"line {row.line} has more cells than the header; is a comma inside a number?"
            )
