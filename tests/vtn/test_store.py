import json
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import create_engine

from gridshed import GridshedError
from gridshed.openadr.messages.events import RequestEvent
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.schema import all_tables
from tests.support.values import NOON
from tests.support.vtn import RunningVtn, ids


async def test_the_migrations_build_the_tables_that_the_code_expects(tmp_path):
    with closing(Database(tmp_path / "vtn.db")) as database:
        assert (
            await database.run(lambda c: compare_metadata(MigrationContext.configure(c), all_tables())) == []
        )


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "vtn.db").write_text("hello" * 100)
    with pytest.raises(GridshedError, match="not a database"):
        Database(tmp_path / "vtn.db")


FORMAT_1_ROWS = """
INSERT INTO programs VALUES ('p', 'Peak', 'UTC', 'USD');
INSERT INTO vens VALUES ('v', 'office', 'reg-1');
INSERT INTO enrolments VALUES ('v', 'p', NULL);
INSERT INTO events (id, program_id, modification_number, market_context, created_at, starts_at, duration_s,
    priority, ramp_up_s, signals, listed_until)
VALUES ('e', 'p', 0, 'urn:gridshed:program:p', :noon, :noon, 3600, 1, 0,
    '[{"name": "SIMPLE", "type": "level", "currency": null, "intervals": [[3600, 2]]}]', :noon + 3600000000);
INSERT INTO responses VALUES ('e', 'v', 'optOut', :noon, 0);
INSERT INTO report_requests VALUES ('r', 'v', 's', 'usage', 900, '[{"rid": "m", "factor": 1, "unit": "kW"}]');
INSERT INTO readings VALUES ('v', :noon, 'm', 900, 12.5, 'kW')
"""


def write_database(tmp_path, format, rows):
    engine = create_engine(f"sqlite:///{tmp_path / 'vtn.db'}")
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "gridshed_vtn.store:migrations")
        command.upgrade(config, format)
        for statement in rows.split(";"):
            connection.exec_driver_sql(statement, {"noon": int(NOON.timestamp() * 1e6)})
    engine.dispose()


async def test_a_database_of_format_1_opens_whole(tmp_path, xsd):
    write_database(tmp_path, "0001", FORMAT_1_ROWS)
    vtn = RunningVtn(tmp_path, xsd)
    await vtn.start()
    try:
        assert await vtn.poll("v") is None
        (event,) = (await vtn.send(RequestEvent(ven_id="v"))).events
        assert (event.response_required, event.descriptor.test_event) == ("always", "false")
        assert [each["market_context"] for each in await vtn.items("/programs")] == [
            event.descriptor.market_context
        ]
        assert [each["opt"] for each in await vtn.items("/events/e/responses")] == ["optOut"]
        assert [
            (each["state"], each["report_back_s"]) for each in await vtn.items("/vens/v/report-requests")
        ] == [("running", 900)]
        (reading,) = await vtn.items("/vens/v/readings?start=2026-07-15&end=2026-07-16")
        assert (reading["report"], reading["value"]) == ("s", 12.5)
    finally:
        await vtn.stop()


def format_2_event(id, hours, ven="NULL", day="NULL", targets="{}", cancelled="NULL"):
    start = f":noon + {hours * 3600 * 10**6}"
    return f"""INSERT INTO events (id, program_id, ven_id, price_day, modification_number, market_context,
        created_at, starts_at, duration_s, priority, ramp_up_s, listed_until, targets, cancelled_at, signals)
    VALUES ('{id}', 'p', {ven}, {day}, 0, 'urn:p', :noon, {start}, 7200, 1, 0, {start} + 7200000000,
        '{targets}', {cancelled},
        '[{{"name": "SIMPLE", "type": "level", "currency": null, "intervals": [[7200, 1]]}}]')"""


async def test_a_database_of_format_2_keeps_its_recipients_thresholds_and_hours_shed(tmp_path, xsd):
    thresholds = json.dumps({"moderate": [0.2] * 24, "high": [None] * 24})
    rows = [
        "INSERT INTO programs VALUES ('p', 'Peak', 'UTC', 'USD', 'urn:p')",
        "INSERT INTO vens (id, name, registration_id) VALUES ('a', 'a', 1), ('b', 'b', 2), ('c', 'c', 3)",
        f"INSERT INTO enrolments VALUES ('a', 'p', '{thresholds}'), ('b', 'p', NULL)",
        format_2_event("everyone", 1),
        format_2_event("chosen", 4, targets='{"ven_ids": ["b"]}'),
        format_2_event("priced", -24, "'a'", "'2026-07-14'", cancelled=f":noon - {45 * 1800 * 10**6}"),
    ]
    write_database(tmp_path, "0002", ";".join(rows))
    vtn = RunningVtn(tmp_path, xsd)
    await vtn.start()
    try:
        assert [ids(await vtn.poll(ven) or []) for ven in "abc"] == [["everyone"], ["everyone", "chosen"], []]
        assert (await vtn.items("/vens/a/thresholds"))[0]["moderate"] == [0.2] * 24
        caps = {"moderate": {"monthly_hours": 2}}
        await vtn.api("PUT", "/vens/a/thresholds", {"program": "p", "moderate": 0.2, "caps": caps})
        await vtn.api(
            "POST", "/programs/p/prices", {"start": "2026-07-16", "interval_s": 3600, "prices": [0.3]}
        )
        (newest, *_) = await vtn.items("/vens/a/events")
        assert (newest["end"], newest["priority"]) == ("2026-07-16T00:30:00+00:00", 2)
    finally:
        await vtn.stop()
