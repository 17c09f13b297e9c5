"""Times a day's price import, and the pages of a fleet whose VENs each have their own thresholds.

Run `python -m benchmarks.console [VENS]`. With 20,000 VENs its database takes over 1 GB.
"""

import asyncio
import os
import sys
import tempfile
import time
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from statistics import median

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.domain.thresholds import Thresholds
from gridshed_vtn.store import reports, thresholds
from gridshed_vtn.store.schema import all_tables
from tests.support.telemetry import point, report
from tests.support.values import at
from tests.support.vtn import RunningVtn

FIRST = "v00000"
DAY_US = 86_400 * 10**6


async def enrol(vtn, size):
    programs = await vtn.program(name="Called"), await vtn.program(name="Priced")
    rows = "".join(f"Site {number},v{number:05},Called;Priced\n" for number in range(size))
    await vtn.upload("POST", "/vens/import", f"name,ven_id,programs\n{rows}".encode())
    return programs


async def set_up_one(vtn, size):
    """Enrol the fleet, and give its first VEN a price event, a day of readings and a result."""
    vtn.clock.jump_to(at(-30))
    called, priced = await enrol(vtn, size)
    await vtn.api("PUT", f"/vens/{FIRST}/thresholds", {"program": priced, "moderate": 0.2, "high": 0.4})
    prices = {"start": at(-12).isoformat(), "interval_s": 3600, "prices": [0.1] * 14 + [0.3, 0.5] * 5}
    await vtn.api("POST", f"/programs/{priced}/prices", prices)
    event = await vtn.event(called, 1, 2, 2, start=at(-14))
    intervals = tuple(MeasuredInterval(at(-14 + each / 4), 900, 80, 100, 93, 107, 2) for each in range(12))
    results = [Performance(method, intervals, "USD") for method in ("nyiso-cbl", "oatr")]
    await vtn.core.database.run(reports.replace_results, event, FIRST, results, at(0))
    day = [(-quarter / 4, 15, 100) for quarter in range(1, 97)]
    await report(vtn, FIRST, ("usage", point("kw"), day), ("usage", point("kwh", unit="kWh"), day))
    vtn.clock.jump_to(at(0))
    return event


def copy_to_all(connection, event):
    """Every VEN gets what the first has, and a price event for each day of the month."""

    def copy(table, **changed):
        names = all_tables().tables[table].columns.keys()
        values = ", ".join(({"ven_id": "vens.id"} | changed).get(name, f"one.{name}") for name in names)
        connection.exec_driver_sql(
            f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM vens CROSS JOIN {table} one "
            f"WHERE one.ven_id = '{FIRST}' AND vens.id > '{FIRST}'"
        )

    for table in ("results", "offers", "readings"):
        copy(table)
    for days in range(-14, 17):
        copy(
            "events",
            id=f"'evt-{days + 20:02}' || vens.id",
            price_day=f"'{at(24 * days).date()}'",
            starts_at=f"one.starts_at + {days * DAY_US}",
            listed_until=f"one.listed_until + {days * DAY_US}",
        )
    connection.exec_driver_sql(
        "INSERT INTO recipients (event_id, ven_id, revision, listed_until) "
        f"SELECT id, ven_id, 0, listed_until FROM events WHERE ven_id > '{FIRST}'"
    )
    connection.exec_driver_sql(
        "INSERT INTO responses (event_id, ven_id, opt, responded_at) "
        f"SELECT '{event}', id, 'optIn', 0 FROM vens"
    )


class Stopwatch:
    """Of processor time, which other work on the machine disturbs least. It counts PostgreSQL's too."""

    def __init__(self, server=None):
        self.server = server

    def seconds(self):
        ticks = 0
        for pid in self.server.pids() if self.server else ():
            with suppress(OSError):  # it has ended, and its parent has its time
                ticks += sum(
                    map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15])
                )
        return time.process_time() + ticks / os.sysconf("SC_CLK_TCK")

    async def measure(self, name, work, times=5):
        taken = []
        for _ in range(times):
            began = self.seconds()
            await work()
            taken.append(self.seconds() - began)
        print(f"{name:100} {1000 * median(taken):8,.0f} ms", flush=True)


async def time_pages(vtn, event, measure):
    staff, manager = await vtn.console_as(), await vtn.console_as("site_manager", ["v00001", "v00002"])

    async def added_up():
        while "Adding up" in await staff.get("/"):  # noqa: ASYNC110 (as a browser asks)
            await asyncio.sleep(2)

    await measure("the overview's sums, in the background", added_up, 1)
    for name, path in {
        "overview": "/",
        "event": f"/events/{event}",
        "event, searching its recipients": f"/events/{event}?q=123",
        "list of VENs": "/vens",
        "list of VENs, searched": "/vens?q=1234",
        "programs": "/programs",
        "calendar": "/events",
        "list of events": "/events?view=list",
        "list of events, searched": "/events?view=list&q=1234",
        "one day's price events": "/events?view=list&day=2026-07-15",
    }.items():
        await measure(name, lambda path=path: staff.get(path))
    await measure("a site manager's overview", lambda: manager.get("/"))
    program = (await vtn.api("GET", f"/events/{event}"))["program"]
    form = {"program": program, "start": "2026-07-20T14:00", "rows.0.duration_s": 3600, "rows.0.mode": 1}
    await measure("preview of an event for all", lambda: staff.post("/events/new/preview", form, 200))
    for table in ("recipients", "results"):
        await measure(f"{table} as CSV", lambda table=table: staff.get(f"/events/{event}?csv={table}"), 1)


def give_own_thresholds(connection, program, size, strategies):
    for number in range(size):
        moderate = 0.12 + 0.1 * (number % strategies) / strategies
        own = Thresholds((moderate,) * 24, (moderate + 0.1,) * 24)
        thresholds.save(connection, program, f"v{number:05}", own)


async def time_imports(vtn, size, strategies, measure):
    """Tomorrow's 24 prices, and then a correction. With no strategies, the VENs follow the default."""
    _, program = await enrol(vtn, size)
    if strategies:
        await vtn.core.database.run(give_own_thresholds, program, size, strategies)
    else:
        await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.15, "high": 0.25})
    whose = f"own thresholds, {strategies:,} different" if strategies else "default thresholds"
    for name, peak in (("a day's prices", 0.4), ("a correction", 0.5)):
        rows = (
            f"{at(12 + hour).isoformat()},{max(peak - 0.04 * abs(hour - 16), 0.05):.2f}\n"
            for hour in range(24)
        )
        path, file = f"/programs/{program}/prices/import?unit=kWh", f"start,price\n{''.join(rows)}"
        await measure(f"{name}, {whose}", partial(vtn.upload, "POST", path, file.encode()), 1)
    assert len(await vtn.items(f"/vens/v{size - 1:05}/events")) == 1


@asynccontextmanager
async def empty_vtn():
    with tempfile.TemporaryDirectory() as folder:
        vtn = RunningVtn(Path(folder), xsd=None)
        await vtn.start()
        yield vtn
        await vtn.stop()


async def main(size):
    measure = Stopwatch().measure
    for strategies in (0, 100, size):
        async with empty_vtn() as vtn:
            await time_imports(vtn, size, strategies, measure)
    async with empty_vtn() as vtn:
        event = await set_up_one(vtn, size)
        await vtn.core.database.run(copy_to_all, event)
        await time_pages(vtn, event, measure)


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 20_000))
