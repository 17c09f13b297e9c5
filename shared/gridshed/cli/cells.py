"""How figures, money and times are put in a command's result."""

import math
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import TYPE_CHECKING

from gridshed.domain.currency import money_text
from gridshed.domain.performance import rounded
from gridshed.domain.timekeeping import Span
from gridshed.web.document import Table

if TYPE_CHECKING:
    import pandas as pd

UNKNOWN = "-"


def number(figure: float | None, decimals: int = 2, sign: str = "") -> str:
    return UNKNOWN if figure is None else f"{rounded(figure, decimals):{sign},.{decimals}f}"


def money(amount: float | None, currency: str) -> str:
    return UNKNOWN if amount is None else money_text(amount, currency)


def known(figure: float) -> float | None:
    return rounded(float(figure)) if math.isfinite(figure) else None


def local_iso(moment: datetime, zone: tzinfo) -> str:
    return moment.astimezone(zone).isoformat()


def span_figures(span: Span, zone: tzinfo) -> dict[str, object]:
    return {"start": local_iso(span.start, zone), "end": local_iso(span.end, zone)}


def span_text(span: Span, zone: tzinfo) -> str:
    start, end = span.start.astimezone(zone), span.end.astimezone(zone)
    first_zone = f" {start:%Z}" * (start.tzname() != end.tzname())
    last_day = f"{end:%Y-%m-%d} " * (start.date() != end.date())
    return f"{start:%a %Y-%m-%d %H:%M}{first_zone} to {last_day}{end:%H:%M %Z}"


def steps_of(kw: "pd.Series[float]", step: timedelta) -> list[tuple[Span, float | None]]:
    from gridshed.series.grid import stamps_of  # it loads pandas

    starts = stamps_of(kw).tz_convert("UTC").to_pydatetime()
    return [(Span(start, start + step), known(figure)) for start, figure in zip(starts, kw, strict=True)]


def without_unknowns(table: Table) -> Table:
    """Leaves out the columns that say nothing, such as money where there are no prices."""
    kept = [n for n in range(len(table.columns)) if any(row[n] != UNKNOWN for row in table.rows)]
    columns, rows = [table.columns[n] for n in kept], [[row[n] for n in kept] for row in table.rows]
    return replace(table, columns=columns, rows=rows)
