"""Series of readings, and a note of those that came after an event may have been measured without them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from gridshed.domain.timekeeping import FOREVER, Span, from_epoch
from gridshed_ven.state.database import Database, Parameters

LOAD_KW = "load_kw"
WEATHER = OUTDOOR_F, DEW_POINT_F, WIND_MPH = "outdoor_f", "dew_point_f", "wind_mph"

Reading = tuple[Span, float | None]
Rows = list[tuple[float, float, float]]  # start and end in seconds since 1970, and a known value

_MEASURED_AT = "(SELECT CAST(value AS REAL) FROM settings WHERE name = 'measured_at')"
# No reading of load or weather is longer than an hour, which bounds the search.
_OVERLAPPING = "series = :series AND starts_at > :start - 3600 AND starts_at < :end AND ends_at > :start"


class Late(NamedTuple):
    number: int
    series: str
    span: Span
    imported: bool


class Readings(Database):
    async def add_readings(self, series: str, readings: Sequence[Reading]) -> None:
        """An unknown value never replaces a known one."""
        adding = (
            "INSERT INTO readings VALUES (?, ?, ?, ?, 0) ON CONFLICT DO UPDATE "
            "SET ends_at = excluded.ends_at, value = excluded.value, imported = 0 "
            "WHERE excluded.value IS NOT NULL"
        )
        statements: list[tuple[str, Parameters]] = [
            (adding, [series, span.start.timestamp(), span.end.timestamp(), value])
            for span, value in readings
        ]
        if series in (LOAD_KW, *WEATHER) and (
            known := [span for span, value in readings if value is not None]
        ):
            whole = Span(min(span.start for span in known), max(span.end for span in known))
            statements.append(_noting(series, whole, imported=False))
        await self.run_all(statements)

    async def import_readings(
        self, series: str, readings: Sequence[tuple[Span, float]], *, over_zeros: bool = False
    ) -> list[Span]:
        """They give way to the VEN's own, and replace earlier imports. Returns those that were stored."""
        ours = f"SELECT 1 FROM readings WHERE {_OVERLAPPING} AND value IS NOT NULL AND NOT imported"
        ours += " AND value != 0" * over_zeros
        clearing = f"DELETE FROM readings WHERE {_OVERLAPPING} AND NOT EXISTS ({ours})"
        adding = f"INSERT INTO readings SELECT :series, :start, :end, :value, 1 WHERE NOT EXISTS ({ours})"
        rows: list[Parameters] = [
            {"series": series, "start": span.start.timestamp(), "end": span.end.timestamp(), "value": value}
            for span, value in readings
        ]
        stored = await self.run_all(
            [(sql, row) for row in rows for sql in (clearing, adding, "SELECT changes()")]
        )
        return [span for (span, _), (count,) in zip(readings, stored, strict=True) if count]

    async def note_imported(self, spans: Mapping[str, Span]) -> None:
        """Once all of a file is in, so that it makes one version and not several."""
        await self.run_all([_noting(series, span, imported=True) for series, span in spans.items()])

    async def note_measuring(self, until: datetime) -> int:
        """Readings of any time before `until` are late from now on. Returns the number of the last so far."""
        moving = f"REPLACE INTO settings VALUES ('measured_at', max(?, coalesce({_MEASURED_AT}, 0)))"
        last = "SELECT coalesce(max(number), 0) FROM late_readings"
        return int((await self.run_all([(moving, [until.timestamp()]), (last, ())]))[0][0])

    async def late_readings(self, after: int) -> list[Late]:
        rows = await self.run(
            "SELECT number, series, starts_at, ends_at, imported FROM late_readings WHERE number > ? "
            "ORDER BY number",
            [after],
        )
        return [
            Late(number, series, Span(from_epoch(start), from_epoch(end)), bool(imported))
            for number, series, start, end, imported in rows
        ]

    async def readings(self, series: str, since: datetime, until: datetime = FOREVER) -> list[Reading]:
        """Those that cover any of the time from `since` to `until`."""
        rows = await self.run(
            "SELECT starts_at, ends_at, value FROM readings "
            "WHERE series = :series AND ends_at > :since AND starts_at < :until AND starts_at >= coalesce("
            "  (SELECT max(starts_at) FROM readings WHERE series = :series AND starts_at <= :since), :since"
            ") ORDER BY starts_at",
            {"series": series, "since": since.timestamp(), "until": until.timestamp()},
        )
        return [(Span(from_epoch(start), from_epoch(end)), value) for start, end, value in rows]

    async def rows(self, series: str, since: datetime) -> Rows:
        """Quicker than `readings`, for handing to a worker."""
        return await self.run(
            "SELECT starts_at, ends_at, value FROM readings "
            "WHERE series = ? AND starts_at >= ? AND value IS NOT NULL ORDER BY starts_at",
            [series, since.timestamp()],
        )

    async def add_trend(self, span: Span, values: Mapping[str, float], kept_since: datetime) -> None:
        """One reading of each of some series that are kept only briefly."""
        statements: list[tuple[str, Parameters]] = []
        for series, value in values.items():
            statements += [
                (
                    "REPLACE INTO readings VALUES (?, ?, ?, ?, 0)",
                    [series, span.start.timestamp(), span.end.timestamp(), value],
                ),
                ("DELETE FROM readings WHERE series = ? AND starts_at < ?", [series, kept_since.timestamp()]),
            ]
        await self.run_all(statements)

    async def recorded(self, series: str) -> Span | None:
        """From the start of the first reading to the end of the last."""
        ((start, end),) = await self.run(
            "SELECT (SELECT min(starts_at) FROM readings WHERE series = :series), "
            "(SELECT ends_at FROM readings WHERE series = :series ORDER BY starts_at DESC LIMIT 1)",
            {"series": series},
        )
        return None if start is None else Span(from_epoch(start), from_epoch(end))


def _noting(series: str, span: Span, *, imported: bool) -> tuple[str, Parameters]:
    return (
        "INSERT INTO late_readings SELECT NULL, :series, :start, :end, :imported "
        f"WHERE :start < {_MEASURED_AT}",
        {
            "series": series,
            "start": span.start.timestamp(),
            "end": span.end.timestamp(),
            "imported": imported,
        },
    )
