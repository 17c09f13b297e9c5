"""PJM's LMP table with a row for each day, and a column for each hour's end."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import GridshedError
from gridshed.series.numbers import parse_numbers
from gridshed.series.prices.model import PriceOptions, Quote, Reading
from gridshed.series.prices.nyiso import EASTERN, UNIT
from gridshed.series.prices.units import per_kwh, settle_unit, stated_in
from gridshed.series.prices.zones import choose_zone, folded
from gridshed.series.stamps import parse_stamps
from gridshed.series.tables import Row

_HOUR = timedelta(hours=1)
_HOURS = ("h1", "h2", "h2dst", *(f"h{n}" for n in range(3, 25)))
_REPEATED = _HOURS.index("h2dst")
_NEEDED = {"publishdate", "pnodename", "h1", "h24"}


def _header(rows: list[Row]) -> Row | None:
    return next((row for row in rows[:30] if set(map(folded, row.cells)) >= _NEEDED), None)


def recognises(rows: list[Row]) -> bool:
    return _header(rows) is not None


def read(rows: list[Row], currency: str, options: PriceOptions) -> Reading:
    unit = settle_unit([stated_in(UNIT)], options.unit, currency)
    nodes = defaultdict(list)
    for line, record in _records(rows):
        nodes[folded(record["pnodename"])].append((line, record))
    if not nodes:
        raise GridshedError("the file holds no rows of TotalLMP")
    firsts = (records[0][1] for records in nodes.values())
    zone = choose_zone({first["pnodename"]: [first["pnodeid"]] for first in firsts}, options.zone)
    lines, chosen = zip(*nodes[folded(zone)], strict=True)
    dates = [each["publishdate"] for each in chosen]
    day_first = options.date_order == "dmy" if options.date_order or len(set(dates)) == 1 else None
    figures = parse_numbers(
        [each[hour] for each in chosen for hour in _HOURS], [n for n in lines for _ in _HOURS], gap_codes=()
    )
    quotes = []
    for n, (line, stamp) in enumerate(
        zip(lines, parse_stamps(dates, lines, EASTERN, day_first), strict=True)
    ):
        of_day = _hours_of(stamp.date(), figures[n * len(_HOURS) : (n + 1) * len(_HOURS)], line)
        quotes += [
            Quote(span, per_kwh(figure, unit), line) for span, figure in of_day if not math.isnan(figure)
        ]
    return Reading("PJM", zone, unit, quotes)


def _records(rows: list[Row]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row of prices, by label. The others are notes, or a price's parts: congestion and losses."""
    header = _header(rows) or rows[0]
    labels = [folded(label) for label in header.cells]
    for row in rows[rows.index(header) + 1 :]:
        if any(row.cells[len(labels) :]):
            raise GridshedError(
                f"line {row.line} has more cells than the header; is a comma inside a number?"
            )
        record = defaultdict(str, {label: row.cell(n) for n, label in enumerate(labels)})
        is_total = folded(record.get("pricingtype", "totallmp")) == "totallmp"
        if is_total and row.cells != header.cells and any(record[hour] for hour in _HOURS):
            yield row.line, record


def _hours_of(day: date, figures: list[float], line: int) -> list[tuple[Span, float]]:
    whole = local_day(day, EASTERN)
    count = round(whole.seconds / 3600)
    # Autumn's day uses every column. Others leave H2DST unused, and spring's H3 too.
    unused = slice(_REPEATED, _REPEATED + len(_HOURS) - count)
    if any(figure and not math.isnan(figure) for figure in figures[unused]):
        raise GridshedError(f"line {line}: {day} has {count} hours, and the row has a price for another")
    del figures[unused]
    return [(Span(whole.start + n * _HOUR, whole.start + (n + 1) * _HOUR), figures[n]) for n in range(count)]
