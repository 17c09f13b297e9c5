"""The settlement sheet: a row for each VEN and event, and a total that is their exact sum."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain
from typing import Any, Literal, NamedTuple

from gridshed.domain.performance import rounded
from gridshed.web.wording import no_formula
from gridshed.web.workbooks import Worksheet, workbook
from gridshed_vtn.services.core import InvalidError, Transaction, Vtn
from gridshed_vtn.services.settlement import sums
from gridshed_vtn.services.workers.worker import look_at
from gridshed_vtn.store import adjustments, settlements
from gridshed_vtn.store.adjustments import Adjustment
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.settlements import Line, Scope

Format = Literal["csv", "xlsx"]
MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
ANY_FILE = "application/octet-stream"
MOST_XLSX_LINES = 100_000

COLUMNS = (
    *("date", "program", "event_id", "start", "end", "ven_id", "ven_name", "status"),
    *("source", "version", "method", "rules_version", "hours", "coverage", "baseline_kw", "actual_kw"),
    *("avg_kw_shed", "margin_kw", "w_per_sq_ft", "ven_kw_shed", "kwh_reduction", "rate_per_kwh"),
    *("payment", "currency", "flags", "note"),
)
_FORMATS = {"payment": "#,##0.00", "kwh_reduction": "#,##0.000"}
_WIDTHS = {
    "start": 26,
    "end": 26,
    "event_id": 18,
    "ven_id": 18,
    "ven_name": 28,
    "program": 20,
    "flags": 28,
    "note": 80,
}


class Sheet(NamedTuple):
    name: str
    media_type: str
    data: bytes

    @property
    def headers(self) -> dict[str, str]:
        return {"Content-Type": self.media_type, "Content-Disposition": f'attachment; filename="{self.name}"'}


async def make(vtn: Vtn, scope: Scope, format: Format) -> Sheet:
    count = await vtn.look(sums.size, scope)
    if format == "xlsx" and count > MOST_XLSX_LINES:
        raise InvalidError(
            f"a workbook takes {MOST_XLSX_LINES:,} rows, not {count:,}; take CSV, or fewer days"
        )
    data = await look_at(count, vtn, write, scope, format)
    subject = re.sub(
        r"[^\w-]", "", scope.event_id or f"{scope.first_day}-to-{scope.last_day}", flags=re.ASCII
    )
    return Sheet(f"settlement-{subject}.{format}", MEDIA_TYPES[format], data)


def figures(line: Line) -> dict[str, Any]:
    """As the API gives a line too."""
    verdict, area = line.verdict, line.floor_area_sq_ft
    shed = verdict.shed
    return {
        **{name: getattr(line, name) for name in ("event_id", "ven_id", "ven_name", "rules_version")},
        **{
            name: getattr(verdict, name)
            for name in ("status", "source", "version", "method", "payment", "note")
        },
        **{
            name: rounded(getattr(verdict, name))
            for name in ("coverage", "baseline_kw", "actual_kw", "margin_kw")
        },
        "date": line.day,
        "hours": shed and rounded(shed.seconds / 3600, 4),
        "avg_kw_shed": shed and rounded(shed.kw),
        "w_per_sq_ft": rounded(1000 * shed.kw / area) if shed and area else None,
        "ven_kw_shed": rounded(verdict.claimed_kw),
        "kwh_reduction": verdict.kwh,
        "rate_per_kwh": verdict.rate_per_kwh and Decimal(verdict.rate_per_kwh),
        "flags": [
            *verdict.flags,
            *["provisional"] * (line.provisional and verdict.status != "pending"),
            *["closed"] * line.closed,
        ],
    }


def figures_of_adjustment(found: Adjustment) -> dict[str, Any]:
    names = ("event_id", "ven_id", "ven_name", "source", "version", "rules_version", "payment")
    return {name: getattr(found, name) for name in names} | {
        "date": found.day,
        "kwh_reduction": found.kwh,
        "note": f"for {found.event_day}: {found.reason}",
    }


def write(tx: Transaction, scope: Scope, format: Format) -> bytes:
    """An adjustment is only on the sheet of the day that it was made, so that it is paid once."""
    lines = ((each, figures(each)) for each in settlements.lines(tx.connection, scope))
    later = () if scope.event_id else adjustments.page(tx.connection, scope)
    adjusted = ((each, figures_of_adjustment(each) | {"status": "adjustment"}) for each in later)
    rows = _rows(chain(lines, adjusted), sums.program_of(tx, scope))
    return _csv(rows) if format == "csv" else _xlsx(rows)


def _rows(
    entries: Iterable[tuple[Line | Adjustment, dict[str, Any]]], program: Program
) -> Iterator[list[object]]:
    kwh, payment, zone = Decimal("0.000"), Decimal("0.00"), program.zone
    for entry, row in entries:
        kwh, payment = kwh + (row["kwh_reduction"] or 0), payment + (row["payment"] or 0)
        start, end = (
            each.astimezone(zone).isoformat(timespec="seconds") for each in (entry.starts_at, entry.ends_at)
        )
        row |= {"program": program.name, "start": start, "end": end, "currency": program.currency}
        row["flags"] = " ".join(row.get("flags", ()))
        yield [row.get(name) for name in COLUMNS]
    total = {"date": "Total", "kwh_reduction": kwh, "payment": payment, "currency": program.currency}
    yield [total.get(name) for name in COLUMNS]


def _csv(rows: Iterator[list[object]]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(COLUMNS)
    writer.writerows([no_formula(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return codecs.BOM_UTF8 + text.getvalue().encode(errors="replace")


def _xlsx(rows: Iterator[list[object]]) -> bytes:
    return workbook([Worksheet("Settlement", COLUMNS, rows, _FORMATS, _WIDTHS, total="Total")])
