"""Where SQLite and PostgreSQL differ by nature, the VTN does not."""

import asyncio
import random
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote

import pytest
from sqlalchemy import func, select, text
from sqlalchemy.exc import DataError

from gridshed import GridshedError
from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.openadr.messages.reports import (
    PointValue,
    RegisterReport,
    Report,
    ReportInterval,
    UpdateReport,
)
from gridshed.openadr.translate.opts import to_wire
from gridshed_vtn.store import engines, groups, vens
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.statements import among, upsert_values
from gridshed_vtn.store.tables.events import recipients
from gridshed_vtn.store.tables.fleet import vens as ven_table
from tests.support.processes import eventually
from tests.support.two_sites import METER, USAGE
from tests.support.values import HOUR, NOON
from tests.support.vtn import RunningVtn, ids

NAMES = ["b", "B 2", "a", "Z", "_x", "Ärzte", "é", "10", "9", "a b", "ab", "50%", 'q"{,}', "x\\y", "NULL"]


def widest(characters, seed=0):
    """Four bytes each, which do not compress."""
    return "".join(map(chr, random.Random(seed).choices(range(0x20000, 0x2A600), k=characters)))


async def enrol(vtn, names):
    await vtn.core.run(
        lambda tx: vens.save(tx.connection, *(vens.Ven(f"v{n}", each) for n, each in enumerate(names)))
    )


async def names(vtn, path):
    return [each["name"] for each in await vtn.items(path)]


async def test_names_sort_by_code_point_and_searches_find_the_same(vtn):
    await enrol(vtn, NAMES)
    assert await names(vtn, "/vens") == sorted(NAMES)
    wanted = {"B": ["B 2", "a b", "ab", "b"], "ärz": ["Ärzte"], "%": ["50%"], "_": ["_x"], "\\": ["x\\y"]}
    assert {word: await names(vtn, f"/vens?search={quote(word)}") for word in wanted} == wanted
    await vtn.core.run(lambda tx: tx.record("thing.do", "Chiller", "Ärzte"))
    found = [len(await vtn.items(f"/audit?search={word}")) for word in ("cHILLER", "Ärzte", "ärzte")]
    assert found == [1, 1, 0]


@pytest.mark.parametrize("wanted", [[], NAMES, ["q", "x", "y", "null", "", "a\0", "a\ud800"]])
async def test_a_list_of_values_is_taken_as_it_is(vtn, wanted):
    await enrol(vtn, NAMES)
    listed = among(ven_table.c.name, wanted)
    for condition, expected in ((listed, {*wanted} & {*NAMES}), (~listed, {*NAMES} - {*wanted})):
        query = select(ven_table.c.name).where(condition)
        assert await vtn.core.database.read(lambda c, query=query: set(c.scalars(query))) == expected


async def test_text_that_no_database_can_hold_finds_nothing_and_is_kept_with_a_mark(vtn, program, ven):
    for path in (f"/programs/{program}%00", f"/vens/{ven}%00", "/events/%00", "/groups/%00", "/users/%00"):
        await vtn.api("GET", path, expect=404)
    assert await vtn.items("/vens?search=%00") == await vtn.items("/audit?search=%00") == []
    await vtn.core.run(lambda tx: tx.record("thing.do", "a\0b", "c\ud800"))
    (entry,) = await vtn.items("/audit?action=thing")
    assert (entry["subject"], entry["detail"]) == ("a\ufffdb", "c\ufffd")
    await vtn.core.database.run(groups.save, groups.Group("g", "a\0b"))
    assert await names(vtn, "/groups") == ["a\ufffdb"]


async def test_whole_numbers_have_64_bits_and_their_sums_and_means_are_plain_numbers(vtn, program, ven):
    event = await vtn.event(program, 1)

    def add_up(connection):
        upsert_values(connection, recipients, ("event_id", "ven_id", "revision"), [(event, ven, 2.0**40)])
        revision = recipients.c.revision
        return connection.execute(
            select(func.sum(revision), func.avg(revision)).where(revision > 2**35)
        ).one()

    total, mean = await vtn.core.database.run(add_up)
    assert (total, type(total), mean + 0.5) == (2**40, int, 2**40 + 0.5)


async def test_the_longest_ids_are_stored_and_longer_ones_are_refused(vtn, program):
    name = widest(200)
    ven = await vtn.ven(program, name, ven_id=name)
    await vtn.register(name)
    event = await vtn.event(program, 1)
    for length, taken in ((201, False), (200, True)):
        rid, specifier = widest(length, 1), widest(length, 2)
        offer = replace(USAGE, specifier_id=specifier, points=(replace(METER, rid=rid),))
        registered = await vtn.send(RegisterReport(reports=(offer,), ven_id=ven))
        opted = await vtn.send(to_wire(Choice(rid, Opt.OUT, "economic", NOON, event_id=event), ven, "r"))
        for outcome in (registered.outcome, opted.outcome):
            assert (outcome.ok, "800 bytes" in (outcome.description or "")) == (taken, not taken)
    report = Report(
        start=NOON,
        intervals=(ReportInterval(duration=HOUR, values=(PointValue(rid=rid, value=5),)),),
        report_request_id=registered.requests[0].report_request_id,
        specifier_id=specifier,
        created=NOON,
    )
    assert (await vtn.send(UpdateReport(reports=(report,), ven_id=ven))).outcome.ok
    await vtn.api("POST", "/users", {"name": "\u3316" * 200, "role": "operator"}, 422)


async def test_sqlite_waits_for_the_disk(tmp_path, empty_database):
    (tmp_path / "vtn.db").write_bytes(empty_database)
    with closing(Database(tmp_path / "vtn.db")) as database:
        assert await database.run(lambda c: c.scalar(text("PRAGMA synchronous"))) == 2


@pytest.fixture
async def start_on(tmp_path, xsd):
    started = []

    async def start(url):
        await (vtn := RunningVtn(tmp_path, xsd, url)).start()
        started.append(vtn)
        return vtn

    yield start
    for vtn in started:
        await vtn.stop()


def test_a_database_that_is_not_utf_8_is_refused(postgres):
    url = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    with pytest.raises(GridshedError, match="has the encoding LATIN1") as caught:
        Database(engines.url_of(url))
    assert postgres.password not in str(caught.value)


async def test_it_keeps_to_the_schema_that_its_url_names_whatever_the_servers_habits(postgres, start_on):
    url = postgres.new_database()
    with postgres.connect(url) as admin:
        admin.execute("CREATE SCHEMA dr AUTHORIZATION gridshed; CREATE TABLE public.programs (recipe text)")
        for habit in ("extra_float_digits = 0", "DateStyle = German", "synchronous_commit = off"):
            admin.execute(f"ALTER DATABASE {admin.info.dbname} SET {habit}")
        vtn = await start_on(f"{url}?options=-csearch_path%3Ddr")
        program = await vtn.program()
        ven = await vtn.registered_ven(program)
        await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.2})
        prices = {"start": "2026-07-16", "interval_s": 3600, "prices": [0.1 + 0.2]}
        await vtn.api("POST", f"/programs/{program}/prices", prices)
        await vtn.restart()
        assert ids(await vtn.poll(ven)) == [admin.execute("SELECT id FROM dr.events").fetchone()[0]]
        stored = text("SELECT price_per_kwh, current_setting('synchronous_commit') FROM prices")
        assert await vtn.core.database.run(lambda c: c.execute(stored).one()) == (0.1 + 0.2, "on")


async def test_a_server_that_takes_no_writes_gets_503_until_it_takes_them_again(own_postgres, start_on):
    server = own_postgres
    vtn = await start_on(server.new_database())
    program = await vtn.program()

    async def statuses():
        url, body = "/api/v1/programs", {"name": f"{random.random()}", "time_zone": "UTC"}
        written = await vtn.http.post(url, json=body, headers=vtn.headers)
        assert written.ok or "Retry-After" in written.headers
        return written.status, (await vtn.http.get(f"{url}/{program}", headers=vtn.headers)).status

    with server.connect() as admin:
        admin.execute("ALTER ROLE gridshed SET default_transaction_read_only = on")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'gridshed'"
        )
        assert await statuses() == (503, 200)
        admin.execute("ALTER ROLE gridshed RESET default_transaction_read_only")
        assert await statuses() == (201, 200)
    (server.data / "standby.signal").touch()
    await asyncio.to_thread(server.restart)
    assert await statuses() == (503, 503)
    with server.connect() as admin:
        admin.execute("SELECT pg_promote()")
    assert await statuses() == (201, 200)
    await eventually(lambda: vtn.core.database.in_step)


async def test_a_key_that_postgres_cannot_index_is_not_taken_for_an_outage(postgres_url):
    with closing(Database(engines.url_of(postgres_url))) as database, pytest.raises(DataError):
        await database.run(groups.save, groups.Group("g", widest(1000)))


async def test_a_fleet_that_arrives_at_once_is_planned_for_at_its_size(postgres, postgres_url, start_on):
    vtn = await start_on(postgres_url)
    program = await vtn.program()
    with postgres.connect(postgres_url) as admin:
        admin.execute("VACUUM (FULL, ANALYZE) vens, enrolments, recipients")
        rows = "".join(f"site {n},{program}\n" for n in range(1000))
        await vtn.upload("POST", "/vens/import", f"name,programs\n{rows}".encode())
        await vtn.event(program, 1)
        query = "EXPLAIN (FORMAT JSON) SELECT * FROM recipients WHERE event_id = 'the next'"
        assert admin.execute(query).fetchone()[0][0]["Plan"]["Plan Rows"] > 1
        sizes = "SELECT reltuples FROM pg_class WHERE relname IN ('vens', 'enrolments', 'recipients')"
        assert admin.execute(sizes).fetchall() == [(1000,)] * 3
