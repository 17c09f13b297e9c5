"""A table with a header, whose cells are read a column at a time. A bad cell spoils only itself."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median

from gridshed.errors import GridshedError, excerpt
from gridshed.series.dialects import in_plain_form
from gridshed.series.numbers import is_missing, is_number, parse_numbers
from gridshed.series.stamps import parse_stamps
from gridshed.series.tables import Row, column_of, tables_of
from gridshed.validation import suggestion

MOST_ROWS = 200_000
_TITLE_ROWS = 50
_TOTALS = re.compile(r"(grand |sub ?)?(totals?|sum|average)\W*", re.IGNORECASE)
_CURRENCY = re.compile(r"[$€£¥]|\b(USD|EUR|GBP|CAD|CHF|AUD)\b")
_NUMERIC_DATE = re.compile(r"\d\d?[-/]\d\d?[-/]\d{2,4}")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_GROUPED = {mark: re.compile(rf"-?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DECIMAL = re.compile(r"[-$€£ ]*\d+(?:[.,]\d{3})*([.,])(?:\d\d?|\d{4,})[$€£ ]*")
_BILL_DAYS = range(20, 400)


@dataclass(frozen=True, slots=True)
class RowFault:
    line: int
    cause: str
    left_out: bool = True  # or else the row is read, as far as it can be


@lru_cache(maxsize=2048)
def plain(label: str) -> str:
    """`NaturalGas(therms)` is `natural gas therms`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", label[:200])
    return " ".join(re.findall(r"[^\W_]+|[/$€£]", spaced.lower().replace("²", "2").replace("³", "3")))


@dataclass
class Sheet:
    header: Row
    rows: list[Row]
    faults: list[RowFault] = field(default_factory=list)

    @classmethod
    def read(cls, data: bytes, knows: Callable[[str], object], example: str) -> "Sheet":
        """The header is the row, of any sheet, with the most labels that the caller `knows`."""

        def known(row: Row) -> int:
            return sum(bool(knows(cell)) for cell in set(row.cells) if cell and len(cell) < 100)

        tables = [rows for rows in tables_of(data).values() if rows]
        if not tables:
            raise GridshedError("the file is empty")
        rows = in_plain_form(max(tables, key=lambda each: (max(map(known, each[:_TITLE_ROWS])), len(each))))
        header = max(rows[:_TITLE_ROWS], key=lambda row: (sum(map(bool, row.cells)) > 1) * known(row))
        if not known(header):
            raise GridshedError(
                f"found no header such as {example}; the file starts {excerpt(','.join(rows[0].cells))}"
            )
        if len(rows) > MOST_ROWS:
            raise GridshedError(f"the file has more than {MOST_ROWS:,} rows; split it")
        sheet = cls(header, [])
        for row in (each for each in rows if each.line > header.line and each.cells != header.cells):
            filled = [cell for cell in row.cells if cell]
            if any(row.cells[len(header.cells) :]):
                sheet.refuse(row, "it has more cells than the header; is a comma inside a number or a name?")
            elif any(map(plain, filled)) and not (
                _TOTALS.fullmatch(filled[0]) or (len(filled) == 1 and _is_remark(row, header))
            ):
                sheet.rows.append(row)
        return sheet

    def refuse(self, row: Row, cause: str) -> None:
        self.faults.append(RowFault(row.line, cause))

    def remark(self, row: Row, cause: str) -> None:
        self.faults.append(RowFault(row.line, cause, left_out=False))

    def label(self, column: int) -> str:
        return self.header.cell(column)

    def column(self, name: str) -> int:
        """By its label or its number."""
        for keys in (self.header.cells, [plain(each) for each in self.header.cells]):
            if found := [n for n, key in enumerate(keys) if key and key in (name, plain(name))]:
                return found[0]
        if name.isdecimal() and 0 < int(name[:9]) <= len(self.header.cells):
            return int(name) - 1
        labels = [each for each in self.header.cells if each][:60]
        raise GridshedError(f"there is no column {excerpt(name)}{suggestion(name, labels)}")

    def texts(self, column: int | None) -> list[str]:
        """An id that a spreadsheet has taken for a number loses its `.0`."""
        cells = [""] * len(self.rows) if column is None else column_of(self.rows, column)
        return [
            cell[:-2]
            if cell.endswith(".0") and cell[:-2].isdigit()
            else ""
            if cell.lower() in _BLANKS
            else cell
            for cell in cells
        ]

    def numbers(self, column: int | None) -> list[float | str | None]:
        """A cell that is no number stays text."""
        if column is None:
            return [None] * len(self.rows)
        cells = [_CURRENCY.sub("", row.cell(column)).strip() for row in self.rows]
        found: list[float | str | None] = [
            None if is_missing(each) or each.lower() in _BLANKS else each for each in cells
        ]
        good = [n for n, each in enumerate(cells) if is_number(each)]
        figures = parse_numbers(
            self._ungrouped({n: cells[n] for n in good}), [self.rows[n].line for n in good], ()
        )
        for place, figure in zip(good, figures, strict=True):
            found[place] = figure
        return found

    def _ungrouped(self, by_place: Mapping[int, str]) -> list[str]:
        """Without the mark in figures like `2,500`, if their column or the others show that it groups."""
        cells = list(by_place.values())
        whole = [each for each in cells if each.isdigit()]
        marked = [each for each in cells if not each.isdigit()]
        for mark, other in (",.", ".,") if marked else ():
            if not all(map(_GROUPED[mark].fullmatch, marked)):
                continue
            if _groups_beside(marked, whole, mark) or (
                self._decimal_marks == {other} and all(len(each) < 4 for each in whole)
            ):
                return [each.replace(mark, "") for each in cells]
            row = self.rows[next(place for place, each in by_place.items() if each == marked[0])]
            if mark == "." and not self._decimal_marks and any(map(_DOTTED_DATE.match, row.cells)):
                self.remark(row, f"the point in {marked[0]} is taken to mark decimals, and not thousands")
        return cells

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {found[1] for row in self.rows for cell in row.cells if (found := _DECIMAL.fullmatch(cell))}


_BLANKS = {"-", "--", "n/a", "#n/a", "null", "nan", "not available"}


def _is_remark(row: Row, header: Row) -> bool:
    return (
        bool(row.cells[0])
        and " " in row.cells[0]
        and sum(map(bool, header.cells)) > 1
        and not row.cells[0][0].isdigit()
    )


def _groups_beside(marked: list[str], whole: list[str], mark: str) -> bool:
    """Beside `980`, `2,500` and `1,234` are thousands: decimals would be `2,5`, and of a like size."""
    if not whole or any(len(each) > 3 for each in whole):
        return False
    as_decimals = median(int(each.partition(mark)[0]) for each in marked)
    return any(each.endswith("0") for each in marked) or median(map(int, whole)) > 30 * abs(as_decimals)


def _day(cell: str, day_first: bool) -> date | None:
    if len(cell) == 10 and cell[4] == "-":
        with suppress(ValueError):
            return day if 1970 <= (day := date.fromisoformat(cell)).year <= 2200 else None
    with suppress(GridshedError, OverflowError):
        return parse_stamps([cell], [0], UTC, day_first)[0].date()
    return None


def dates_of(cells: Collection[str], day_first: bool | None, *, billed: bool = False) -> Mapping[str, date]:
    """Those that are dates. They must show their order, which `billed` ones may by their spacing."""
    distinct = set(cells) - {""}
    in_doubt = day_first is None and any(map(_NUMERIC_DATE.match, distinct))
    orders = (True, False) if in_doubt else (day_first is not False,)
    readings = [{cell: day for cell in distinct if (day := _day(cell, order))} for order in orders]
    best = [each for each in readings if len(each) == max(map(len, readings))]
    if best[0] != best[-1] and billed:
        best = [each for each in best if _usual_gap(sorted(set(each.values()))) in _BILL_DAYS] or best
    if best[0] != best[-1]:
        cell = min(each for each in distinct if best[0].get(each) != best[-1].get(each))
        raise GridshedError(
            f"{excerpt(cell)} could be day first or month first; give --date-order dmy or mdy"
        )
    return best[0]


def _usual_gap(days: Sequence[date]) -> int:
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    return round(median(gaps)) if gaps else 0


def labels_in(data: bytes) -> list[str]:
    """Of the first row that has most words, for a user to choose from. None if the file is no table."""
    with suppress(GridshedError):
        header = Sheet.read(data, lambda cell: not is_number(cell), "").header
        return [each for each in header.cells if each]
    return []
