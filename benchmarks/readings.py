"""Times the pages and API routes of a VTN that holds ten million readings, and then again with them packed.

Run `python -m benchmarks.readings {fleet,year} [--postgres] [--share 0.1]`. It needs 4 GB of disk.
`fleet` is 20,000 VENs with 500 readings each; `year` is five VENs with a year of minutes of four points.
"""

import argparse
import asyncio
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from sqlalchemy import func, select

from benchmarks.console import FIRST, Stopwatch, copy_to_all, set_up_one, time_pages
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import loads, outcomes, tidying
from gridshed_vtn.services.measuring.records import record_of
from gridshed_vtn.services.retention import BASELINE_HISTORY
from gridshed_vtn.store.outcomes import Occasion
from gridshed_vtn.store.series import ticks
from gridshed_vtn.store.statements import is_postgres
from gridshed_vtn.store.tables.telemetry import packed_days
from tests.support.postgres import Postgres
from tests.support.values import at
from tests.support.vtn import RunningVtn

POINTS = {"kw": "kW", "kwh": "kWh", "fan": "kW", "outdoor": "celsius"}
# VENs, points, readings of each point, and their seconds.
SHAPES = {"fleet": (20_000, 2, 250, 900), "year": (5, 4, 525_600, 60)}
PER_VEN = (
    "/vens/{ven}",
    "/vens/{ven}/telemetry",
    "/vens/{ven}/telemetry?view=week",
    "/vens/{ven}/telemetry?view=month",
    "/vens/{ven}/telemetry?view=month&until=2026-01-31",
    "/events/{event}?site={ven}",
)
YEAR = "start=2025-07-15&end=2026-07-16"
ROUTES = (
    f"/vens/{{ven}}/readings?{YEAR}&limit=1000",
    f"/vens/{{ven}}/readings?{YEAR}&limit=1000&offset=2000000",
    "/vens/{ven}/readings?start=2026-07-13&end=2026-07-14&point=kw&limit=1000",
    f"/vens/{{ven}}/rollups?{YEAR}&limit=1000",
    f"/vens/{{ven}}/rollups?{YEAR}&limit=1000&point=kwh&step_s=86400",
    "/telemetry",
    "/vens?limit=1000",
    "/events?limit=1000",
    "/events/{event}",
    "/events/{event}/recipients?limit=1000",
    "/events/{event}/results?limit=1000",
)


def add_readings(connection, points, count, seconds):
    """In the order of time, so that a VEN's rows lie scattered, as they do in use."""
    named = " UNION ALL ".join(
        f"SELECT '{name}' AS name, '{POINTS[name]}' AS unit" for name in [*POINTS][:points]
    )
    connection.exec_driver_sql("DELETE FROM readings")
    if is_postgres(connection):  # it would check each row by itself
        connection.exec_driver_sql("ALTER TABLE readings DROP CONSTRAINT fk_readings_ven_id")
    size = connection.exec_driver_sql("SELECT count(*) FROM vens").scalar()
    at_once, noise = max(20_000 // size, 10), "n * n * 7919"
    for first in range(0, count, at_once):
        connection.exec_driver_sql(
            f"WITH RECURSIVE steps(n) AS (SELECT CAST({first} AS BIGINT) UNION ALL "
            f"SELECT n + 1 FROM steps WHERE n + 1 < {min(first + at_once, count)}) "
            "INSERT INTO readings (ven_id, starts_at, point, specifier_id, duration_s, value, unit) "
            f"SELECT vens.id, {ticks(at(0))} - ({count} - n) * {seconds * 10**6}, points.name, 'usage', "
            f"{seconds}, 80 + ({noise} - {noise} / 4001 * 4001) / 100.0, unit "
            f"FROM vens CROSS JOIN steps CROSS JOIN ({named}) points ORDER BY 1, 2, 3"
        )
    if is_postgres(connection):
        connection.exec_driver_sql("ALTER TABLE readings ADD FOREIGN KEY (ven_id) REFERENCES vens; ANALYZE")


async def build(vtn, shape, share):
    size, points, count, seconds = SHAPES[shape]
    event = await set_up_one(vtn, max(round(size * share), 3))
    await vtn.core.database.run(copy_to_all, event)
    await vtn.core.database.run(add_readings, points, count, seconds)
    return event


async def time_readings(vtn, event, measure):
    staff, names = await vtn.console_as(), {"ven": FIRST, "event": event}
    for path in PER_VEN:
        await measure(path, partial(staff.get, path.format(**names)))
    for path in ROUTES:
        await measure(f"/api/v1{path}", partial(fetch, vtn, path.format(**names)))
    history, reader = (
        Span(at(0) - BASELINE_HISTORY, at(0)),
        vtn.core.acting_for(vtn.core.actor, only_reads=True),
    )
    await measure(
        "240 days for a baseline", partial(reader.run, record_of, FIRST, history, at(0).tzinfo, ()), 3
    )
    await measure("the fleet's load over a day", partial(loads.of_fleet, reader, Span(at(-24), at(0))), 1)
    occasion = Occasion((await vtn.api("GET", f"/events/{event}"))["program"], event)
    await measure(
        "an event's results and load", partial(outcomes.total, reader, occasion, Span(at(-16), at(-9))), 1
    )


async def fetch(vtn, path):
    async with vtn.http.get(f"/api/v1{path}", headers=vtn.headers) as reply:
        assert reply.ok, await reply.text()
        await reply.read()


async def pack(vtn, measure):
    await vtn.api("PUT", "/telemetry/retention", {"readings_days": 1})
    await measure("packing all but the last day or two", partial(tidying.sweep, vtn.core), 1)
    sizes = select(func.sum(packed_days.c.size), func.sum(func.length(packed_days.c.data)))
    count, size = await vtn.core.look(lambda tx: tx.connection.execute(sizes).one())
    print(f"{count:,} readings are packed, in {size / count:.1f} bytes each")


async def main(shape, on_postgres, share):
    with ExitStack() as stack:
        server = stack.enter_context(Postgres(durable=True)) if on_postgres else None
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        vtn, measure = RunningVtn(folder, None, server and server.new_database()), Stopwatch(server).measure
        await vtn.start()
        event = await build(vtn, shape, share)
        await time_pages(vtn, event, measure)
        await time_readings(vtn, event, measure)
        await pack(vtn, measure)
        await time_readings(vtn, event, measure)
        await vtn.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--share", type=float, default=1, help="of the VENs, for a quicker run")
    arguments = parser.parse_args()
    asyncio.run(main(arguments.shape, arguments.postgres, arguments.share))
