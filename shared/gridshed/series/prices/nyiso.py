"""NYISO's LBMP files: a plain table whose clock, unit and order of dates are known."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

from gridshed.errors import GridshedError
from gridshed.series.prices import plain
from gridshed.series.prices.model import PriceOptions, Reading
from gridshed.series.prices.zones import folded
from gridshed.series.tables import Row

EASTERN = ZoneInfo("America/New_York")
UNIT = "USD/MWh"
_HOUR_S = 3600
_LOAD_ZONES = (
    "WEST",
    "GENESE",
    "CENTRL",
    "NORTH",
    "MHK VL",
    "CAPITL",
    "HUD VL",
    "MILLWD",
    "DUNWOD",
    "N.Y.C.",
    "LONGIL",
)
_BY_LETTER = dict(zip("abcdefghijk", _LOAD_ZONES, strict=True))


def _header(rows: list[Row]) -> Row | None:
    for row in rows[:30]:
        labels = [folded(cell) for cell in row.cells]
        if any("lbmp" in label for label in labels) and any(
            label.endswith(("ptid", "name")) for label in labels
        ):
            return row
    return None


def recognises(rows: list[Row]) -> bool:
    return _header(rows) is not None


def read(rows: list[Row], currency: str, options: PriceOptions) -> Reading:
    header = _header(rows) or rows[0]
    price = next(n for n, label in enumerate(header.cells) if "lbmp" in folded(label))
    last = rows[-1]
    if last.cell(0)[:1].isdigit() and len(last.cells) <= price + 1 < len(header.cells):
        raise GridshedError(f"line {last.line} is cut short")
    options = replace(
        options,
        zone=_BY_LETTER.get(folded(options.zone or "").removeprefix("zone"), options.zone),
        column=options.column or header.cells[price],
        date_order=options.date_order or ("mdy" if _may_be_month_first(rows) else None),
    )
    table = plain.table_of(rows, options, currency, usual_unit=UNIT)
    if any(
        re.search(r"(?<![\d:+-])\d\d?:(?!00)\d\d|T\d\d:(?!00)", stamp) for stamp in table.layout.times.stamps
    ):
        if not options.stamps:
            raise GridshedError(
                "these are real-time prices, not day-ahead ones: they are less than an hour apart. To import "
                "them all the same, set stamps to end, as NYISO stamps them at each interval's end"
            )
        return replace(plain.reading_of(table, EASTERN, options), format="NYISO real-time")
    if options.stamps == "end":
        raise GridshedError("NYISO stamps hourly prices at the hour's start, so stamps cannot be end")
    hourly = replace(options, stamps="start", interval_s=_HOUR_S)
    return replace(plain.reading_of(table, EASTERN, hourly), format="NYISO")


def _may_be_month_first(rows: list[Row]) -> bool:
    """As NYISO writes them, unless a spreadsheet has plainly saved them another way."""
    dates = (re.match(r"(\d\d?)([-/.])\d", cell) for row in rows for cell in row.cells[:1])
    return all(int(date[1]) <= 12 and date[2] != "." for date in dates if date)
