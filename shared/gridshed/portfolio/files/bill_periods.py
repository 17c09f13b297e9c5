"""The days that each bill covers, from whichever of its start, end, length or month a file gives."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from dateutil.parser import parserinfo

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.sheets import Sheet, dates_of

LONGEST_DAYS = 400
_DAY = timedelta(days=1)
_MOST_TIMES_A_DAY = 12
_RANGE = re.compile(r"\s+(?:to|through|bis|[-\u2013])\s+|(?<=/\d{4})-", re.IGNORECASE)

Period = tuple[date, date]  # its end is the day after its last


class Written(NamedTuple):
    start: date | None
    end: date | None
    days: int | None


class Periods:
    """`found` has the period of each row, or why it has none."""

    def __init__(
        self, sheet: Sheet, columns: Mapping[str, int], options: BillOptions, meters: Sequence[object]
    ) -> None:
        self._sheet, self._options = sheet, options
        self.notes: list[str] = []
        self.found: list[Period | str] = ["it has no dates"] * len(sheet.rows)
        starts, ends = self._cells(columns)
        if not (starts or ends):
            self._read_months(columns)
            return
        days = [
            round(each) if isinstance(each, float) and 0 < each < 1e4 else None
            for each in sheet.numbers(columns.get("days"))
        ]
        dates = dates_of([*starts, *ends], options.day_first, billed=True)
        if len(dates) > _MOST_TIMES_A_DAY * len(set(dates.values())):
            raise GridshedError("its rows are readings within a day, and not bills")
        places: dict[object, list[int]] = {}
        for place, meter in enumerate(meters):
            places.setdefault(meter, []).append(place)
        for own in places.values():
            written: dict[int, Written] = {}
            for place in own:
                start, end = (each[place] if each else "" for each in (starts, ends))
                row = Written(dates.get(start), dates.get(end), days[place])
                if sound := self._mended(
                    place, row, start, end, written.get(place - 1), both=bool(starts and ends)
                ):
                    written[place] = sound
            self._settle(written)

    def _cells(self, columns: Mapping[str, int]) -> tuple[list[str], list[str]]:
        """Of starts and of ends. Either list is empty if the file has none."""
        texts = {role: self._sheet.texts(column) for role, column in columns.items()}
        if not texts.keys() & {"start", "end"}:
            for role in ("period", "date"):
                ranges = [_RANGE.split(cell, maxsplit=1) for cell in texts.get(role, ())]
                if any(len(each) == 2 for each in ranges):
                    return [each[0] for each in ranges], [each[-1] * (len(each) == 2) for each in ranges]
            only_dated = "date" in texts and "days" not in texts
            exact = {"date", "days"} <= texts.keys()  # a month is then only the bill's name
            if (texts.keys() & {"month", "period"} and not exact) or (
                only_dated and _are_months(texts["date"], self._options)
            ):
                return [], []
        read_on = texts.get("date") or ([] if "start" in texts and "days" in texts else texts.get("invoiced"))
        return texts.get("start", []), texts.get("end") or read_on or []

    def _mended(
        self, place: int, row: Written, start: str, end: str, before: Written | None, *, both: bool
    ) -> Written | None:
        """A mistyped day is made good only if the bill before it and its own length say which it was."""
        bad = next((cell for cell, day in ((start, row.start), (end, row.end)) if cell and not day), None)
        if bad and not both and row.days and before and before.end:
            meant = before.end + row.days * _DAY
            if re.fullmatch(rf"{meant:%Y-%m}-\d\d", end):
                cause = f"there is no {end}, so it is taken to end on {meant}, {row.days} days after the last"
                self._sheet.remark(self._sheet.rows[place], cause)
                return row._replace(end=meant)
        if bad or (both and not row.days and not (row.start and row.end)):
            self.found[place] = f"{excerpt(bad)} is not a date" if bad else "it lacks its start or its end"
            return None
        return row if row.start or row.end else None

    def _settle(self, written: Mapping[int, Written]) -> None:
        """For one meter's bills."""
        starts = {each.start for each in written.values() if each.start}
        ends = {each.end for each in written.values() if each.end}
        evidence = {place: _is_inclusive(each, starts) for place, each in written.items()}
        votes = Counter(each for each in evidence.values() if each is not None)
        edges = sorted(ends or starts)
        gaps = [later - earlier for earlier, later in pairwise(edges)] or [30 * _DAY]
        usual = round(median(each.days for each in gaps)) * _DAY
        daily = usual == _DAY and not self._options.ends  # each date is then the day of the use
        before, after = dict(zip(edges[1:], edges, strict=False)), dict(pairwise(edges))
        for place, (start, end, days) in written.items():
            if start and end:
                inclusive = self._inclusive(place, evidence[place], votes, (start, end))
                self.found[place] = start, end + inclusive * _DAY
            elif edge := start or end:
                neighbour = (after if start else before).get(edge)
                length = days * _DAY if days else abs(neighbour - edge) if neighbour else None
                if length is None or (not days and length > 1.5 * usual):
                    length = usual
                    if usual > _DAY:
                        cause = f"its length is taken to be the usual {usual.days} days"
                        self._sheet.remark(self._sheet.rows[place], cause)
                edge += _DAY * (not start and (daily or self._options.ends == "inclusive"))
                self.found[place] = (edge, edge + length) if start else (edge - length, edge)

    def _inclusive(self, place: int, shown: bool | None, votes: Counter[bool], period: Period) -> bool:
        if self._options.ends:
            return self._options.ends == "inclusive"
        start, end = period
        if shown is None:
            whole_months = (end + _DAY).day == start.day or start == end
            shown = votes[True] > votes[False] if votes[True] != votes[False] else whole_months
        if shown and not self.notes:
            self.notes.append(f"end dates are inclusive, first on line {self._sheet.rows[place].line}")
        return shown

    def _read_months(self, columns: Mapping[str, int]) -> None:
        column = next((columns[role] for role in ("month", "period", "date") if role in columns), None)
        if column is None and "year" not in columns:
            raise GridshedError("no column holds dates; expected a header such as start,end,kwh or month,kwh")
        cells, years = self._sheet.texts(column), self._sheet.texts(columns.get("year"))
        dates = dates_of(
            [each for each in cells if not _month_in(each, "")], self._options.day_first, billed=True
        )
        for place, (cell, year) in enumerate(zip(cells, years, strict=True)):
            if first := _month_in(cell if column is not None else "1", year) or dates.get(cell):
                following = (
                    first.replace(first.year + 1) if column is None else first.replace(day=28) + 4 * _DAY
                )
                self.found[place] = first.replace(day=1), following.replace(day=1)
            elif cell or year:
                self.found[place] = (
                    f"{excerpt(cell or year)} is not a {'year' if column is None else 'month'}"
                )


def _are_months(cells: Sequence[str], options: BillOptions) -> bool:
    """Dates that are all a month's first, or all its last, stand for those months, if two adjoin."""
    days = dates_of(
        [each for each in cells if not _month_in(each, "")], options.day_first, billed=True
    ).values()
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    at_edges = all(day.day == 1 for day in days) or all((day + _DAY).day == 1 for day in days)
    return at_edges and min(gaps, default=0) <= 31


def _is_inclusive(written: Written, starts: set[date]) -> bool | None:
    """Whether the end date is the bill's last day, if its length or the next bill shows that."""
    start, end, days = written
    if not (start and end):
        return None
    if days and days - (end - start).days in (0, 1):
        return days > (end - start).days
    if end in starts and end != start:
        return False
    return True if end + _DAY in starts else None


def _month_in(cell: str, year: str) -> date | None:
    """Such as 2026-07, 07/2026, Jul-26 or July 2026; or July or 7, with the `year` apart."""
    parts = re.findall(r"[^\W\d]+|\d+", re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", cell))
    parts += [year] * (len(parts) == 1)
    if len(parts) != 2:
        return None
    month, whole = parts[::-1] if len(parts[0]) == 4 and parts[0].isdecimal() else parts
    if len(whole) == 2 and month.isalpha():
        whole = f"20{whole}"
    with suppress(ValueError, OverflowError):
        first = date(int(whole), parserinfo().month(month) or int(month), 1)
        return first if 1970 <= first.year <= 2200 else None
    return None
