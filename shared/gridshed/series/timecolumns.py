"""Finds the columns that together say when each reading was taken, and what they say of themselves."""

import re
from dataclasses import dataclass
from itertools import groupby, pairwise

from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import edge_named, words_of
from gridshed.series.stamps import date_alone, is_clock, is_range, is_stamp
from gridshed.series.tables import Row, column_of

_HOUR = re.compile(r"(?:he ?)?(\d\d?)(?:\.0)?\*?", re.ASCII | re.IGNORECASE)
HOUR_WORDS = {"hour", "hr", "he", "hourending", "stunde"}
_TIME_WORDS = {*HOUR_WORDS, "time", "zeit", "uhrzeit"}
_MILITARY = re.compile(r"(?:[012]?\d)?[0-5]?\d", re.ASCII)
_FRACTION = re.compile(r"0(?:[.,]\d+)?|1(?:[.,]0+)?", re.ASCII)
_HOURS = re.compile(r"(\d\d?)\s?[-\u2013]\s?(\d\d?)", re.ASCII)
_TIGHT_RANGE = re.compile(r"(.+) (\d\d:\d\d)-(\d\d:\d\d)", re.ASCII)
_ZONE_IN_A_TITLE = re.compile(
    r"(?:time ?zone\b(?: is)?|times(?:tamps)? (?:are )?in )[ :=]*(.+)", re.IGNORECASE
)
# Not `Peak: hour ending 15`, nor `Period ending June 30`.
_EDGE_IN_A_TITLE = re.compile(
    r"\b(?:interval|hour)[ -](?:ending|beginning)\b(?!\W*(?:\d|at\b))"
    r"|\b(?:end|start|beginning)[ -]of[ -](?:the |each )?interval\b(?!\W*(?:\d|data\b))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Times:
    stamps: list[str]
    columns: set[int]
    label: str
    edge: str | None  # `start` or `end`, if the file says
    gives_both_edges: bool
    zones: list[str]  # one for each row, if there is a column of them
    zone_in_title: str


def find_times(above: list[Row], header: Row, rows: list[Row], sample: list[Row], column: int) -> Times:
    """`column` holds the stamps, or their dates. `above` are the rows of the title."""
    stamps, used = column_of(rows, column), [column]
    if all(date_alone(row.cell(column)) for row in sample):
        used, clocks = _clocks(header, rows, sample, column)
        stamps = [
            f"{date_alone(day) or day} {clock}".strip() for day, clock in zip(stamps, clocks, strict=True)
        ]
    stamps = _with_ranges_spaced(stamps)
    labels = [header.cell(n) for n in used]
    edge = next(filter(None, map(edge_named, reversed(labels))), None)
    both = _has_other_edge(header, sample, edge)
    if is_range(stamps[0]):
        edge, both = "start", True
    elif edge is None:
        edge = "end" if _runs_to_midnight(stamps) else _edge_in_title(above)
    zoned = [n for n, label in enumerate(header.cells) if _is_zone(label) and not _is_timed(sample, n)]
    titles = (_ZONE_IN_A_TITLE.search(" ".join(row.cells)) for row in above)
    return Times(
        stamps=stamps,
        columns={*used, *zoned},
        label=" ".join(labels),
        edge=edge,
        gives_both_edges=both,
        zones=[row.cell(zoned[0]) for row in rows] if zoned else [],
        zone_in_title=next((title[1].strip() for title in titles if title), ""),
    )


def _edge_in_title(above: list[Row]) -> str | None:
    edges = {edge_named(said) for row in above for said in _EDGE_IN_A_TITLE.findall(" ".join(row.cells))}
    return edges.pop() if len(edges) == 1 else None


def _with_ranges_spaced(stamps: list[str]) -> list[str]:
    """`14:00-15:00` could be a time and its offset. It is a range if the next row starts at 15:00."""
    if "\u2013" not in (text := "\n".join(stamps)) and not re.search(r" \d\d:\d\d-", text):
        return stamps
    stamps = [stamp.replace("\u2013", " - ") for stamp in stamps]
    edges = [match.group(2, 3) for stamp in stamps if (match := _TIGHT_RANGE.fullmatch(stamp))]
    pairs = list(pairwise(each for each, _ in groupby(edges)))
    if sum(one[1] == other[0] or one[0] == other[1] for one, other in pairs) <= len(pairs) / 2:
        return stamps
    return [_TIGHT_RANGE.sub(r"\1 \2 - \3", stamp) for stamp in stamps]


def _clocks(header: Row, rows: list[Row], sample: list[Row], date_column: int) -> tuple[list[int], list[str]]:
    """The columns used, and each row's time of day."""
    others = [n for n in range(len(sample[0].cells)) if n != date_column]
    if edge := edge_named(header.cell(date_column)):  # End Date goes with End Time
        others.sort(key=lambda n: edge_named(header.cell(n)) not in (edge, None))
    for n in others:
        if sum(is_clock(row.cell(n)) for row in sample[:5]) > len(sample[:5]) / 2:
            return [date_column, n], [row.cell(n) for row in rows]
        if words_of(header.cell(n)) & {*HOUR_WORDS, "hours", "time"} and _HOURS.fullmatch(sample[0].cell(n)):
            return [date_column, n], [_HOURS.sub(r"\1:00 - \2:00", row.cell(n)) for row in rows]
    for n in others:
        if words_of(header.cell(n)) & _TIME_WORDS and (
            clocks := _numeric_clocks([row.cell(n) for row in rows])
        ):
            return [date_column, n], clocks
    counts = [n for n in others if all(_HOUR.fullmatch(row.cell(n)) for row in sample)]
    hours = [n for n in counts if words_of(header.cell(n)) & HOUR_WORDS][:1]
    minutes = [n for n in counts if header.cell(n).lower() in ("minute", "min")][:1]
    parts = [n for n in counts if n not in hours and words_of(header.cell(n)) & {"interval", "quarter"}][:1]
    if hours and parts and not minutes and (ranges := _parts_of_hours(header, rows, hours[0], parts[0])):
        return [date_column, *hours, *parts], ranges
    if hours:
        clocks = [
            f"{_count(row, hours[0], 24)}:{_count(row, minutes[0], 59) if minutes else 0:02}" for row in rows
        ]
        return [date_column, *hours, *minutes], clocks
    if len({row.cell(date_column) for row in rows}) <= len(rows) / 4:
        raise GridshedError("the rows have dates but no time of day; add a column of times, such as 14:15")
    return [date_column], [""] * len(rows)


def _parts_of_hours(header: Row, rows: list[Row], hour: int, part: int) -> list[str] | None:
    """As ranges, where the intervals of each hour are numbered from 1."""
    numbers = {row.cell(part).removesuffix(".0") for row in rows}
    if len(numbers) not in (2, 4, 6, 12) or numbers != {str(n + 1) for n in range(len(numbers))}:
        return None
    hours, step = [_count(row, hour, 24) for row in rows], 60 // len(numbers)
    first = min(hours) > 0 and (edge_named(header.cell(hour)) == "end" or 24 in hours)
    ends = (60 * (each - first) + step * _count(row, part, 12) for each, row in zip(hours, rows, strict=True))
    return [" - ".join(f"{at // 60}:{at % 60:02}" for at in (end - step, end)) for end in ends]


def _numeric_clocks(cells: list[str]) -> list[str] | None:
    """Times written as 1415, or as a spreadsheet's fraction of a day."""
    cells = [cell.removesuffix(".0") for cell in cells]
    distinct = set(cells)
    if all(_MILITARY.fullmatch(cell) for cell in distinct) and any(len(cell) > 2 for cell in distinct):
        return [f"{int(cell) // 100}:{int(cell) % 100:02}" for cell in cells]
    if all(_FRACTION.fullmatch(cell) for cell in distinct) and len(distinct) > 2:
        minutes = (round(float(cell.replace(",", ".")) * 1440) for cell in cells)
        return [f"{each // 60}:{each % 60:02}" for each in minutes]
    return None


def _count(row: Row, column: int, most: int) -> int:
    match = _HOUR.fullmatch(row.cell(column))
    if not match or int(match[1]) > most:
        raise GridshedError(
            f"line {row.line}: {excerpt(row.cell(column))} is no hour or minute of the clock; "
            "write autumn's repeated hour twice"
        )
    return int(match[1])


def _has_other_edge(header: Row, sample: list[Row], edge: str | None) -> bool:
    others = (n for n, label in enumerate(header.cells) if edge_named(label) not in (None, edge))
    return edge is not None and any(_is_timed(sample, n) for n in others)


def _is_timed(sample: list[Row], column: int) -> bool:
    cells = (row.cell(column) for row in sample)
    return any(is_clock(cell) or (is_stamp(cell) and not date_alone(cell)) for cell in cells)


def _runs_to_midnight(stamps: list[str]) -> bool:
    """No interval starts at 24:00, so days that run up to it, and not from 00:00, are stamped at the end."""
    text = "\n".join(stamps)
    return (" 24:00" in text or "T24:00" in text) and not re.search(r"[ T]0?0:00", text)


def _is_zone(label: str) -> bool:
    words = words_of(label)
    return "tz" in words or words >= {"time", "zone"} or ("offset" in words and bool(words & {"utc", "gmt"}))
