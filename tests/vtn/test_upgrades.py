"""What earlier releases stored opens whole, after a backup."""

import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gridshed import GridshedError
from gridshed.openadr.messages.events import RequestEvent
from gridshed_vtn.store import engines, schema
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.safekeeping.restore import move, restore
from tests.fixtures.story import ENDS
from tests.support.stored import (
    answers_of,
    ask,
    contents,
    differences,
    files_in,
    files_limited_to,
    fixtures,
    run_sql,
    script_of,
)
from tests.support.vtn import PASSWORD, RunningVtn

ONLY_ON_POSTGRES = {"last_bulletin", "guesses"}
RELEASED = fixtures("vtn-*-sqlite")[0]


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_latest_format_has_a_fixture_with_rows_in_every_table(kind):
    name = f"vtn-{schema.formats()[0]}-{kind}"
    assert name in fixtures("vtn-*"), "run `python -m tests.fixtures.make`"
    script = script_of(name).replace('"', "").replace("public.", "")
    empty = {table for table in schema.all_tables().tables if f"INSERT INTO {table} VALUES" not in script}
    assert empty <= (ONLY_ON_POSTGRES if kind == "sqlite" else set()), "add to tests/fixtures/story.py"


@pytest.mark.parametrize(
    ("name", "way"),
    [(name, way) for name in fixtures("vtn-*-sqlite") for way in ("sqlite", "moved")]
    + [(name, "postgres") for name in fixtures("vtn-*-postgres")],
)
async def test_a_fixture_shows_what_its_release_showed(name, way, tmp_path, xsd, request):
    url = None if way == "sqlite" else request.getfixturevalue("postgres").new_database()
    run_sql(url if way == "postgres" else tmp_path / "vtn.db", script_of(name))
    if way == "moved":
        move(tmp_path / "vtn.db", engines.url_of(url))
    elif url:
        Database(engines.url_of(url), tmp_path).close()
    vtn = RunningVtn(tmp_path, xsd, url)
    vtn.clock.jump_to(ENDS)
    await vtn.start()
    try:
        answers = answers_of(name)
        for token in answers["/tokens"]["items"]:
            del token["last_used_at"]  # this test uses it
        for ven in (each for each in answers["/vens"]["items"] if each["push_url"]):
            del ven["version"]  # a digest of that URL, whose port is now another
        replies = {path: await vtn.http.get(f"/api/v1{path}", headers=vtn.headers) for path in answers}
        assert differences(answers, {path: await reply.json() for path, reply in replies.items()}) == []
        statuses = [each.descriptor.status for each in (await vtn.send(RequestEvent(ven_id="office"))).events]
        assert statuses == ["active", "far"]
        assert await vtn.log_in("admin", PASSWORD) == 303
        await vtn.registered_ven(await vtn.program(), "new")
    finally:
        await vtn.stop()


@pytest.fixture
def old(tmp_path):
    return run_sql(tmp_path / "vtn.db", script_of(RELEASED))


def test_an_upgrade_comes_after_a_backup_that_the_earlier_release_can_serve(old, tmp_path):
    before = contents(old)
    for _ in "12":
        Database(old).close()
    (backup,) = (tmp_path / "backups").iterdir()
    restore(backup, engines.sqlite_url(tmp_path / "back/vtn.db"), tmp_path)
    assert contents(tmp_path / "back/vtn.db") == before != contents(old)


def test_without_a_backup_there_is_no_upgrade(old, tmp_path):
    before = files_in(tmp_path)
    with files_limited_to(100_000), pytest.raises(GridshedError, match="not upgraded without a backup"):
        Database(old)
    assert files_in(tmp_path) == before


def test_an_upgrade_that_fails_leaves_the_old_format_and_no_heap_of_backups(old, tmp_path):
    before = contents(run_sql(old, "CREATE INDEX ix_result_versions_made_at ON groups (id)"))
    with pytest.raises(GridshedError, match=r"cannot upgrade .* left as it was: index"):
        Database(old)
    assert (contents(old), files_in(tmp_path / "backups")) == (before, {})


def test_an_upgrade_that_is_killed_leaves_the_old_format_and_its_backup_serves_the_next(old, tmp_path):
    before = contents(old)
    dying = (
        "import os, pathlib, sys; from gridshed_vtn.store import database, schema; real = schema.migrate\n"
        "schema.migrate = lambda *given: (real(*given), os.kill(os.getpid(), 9))\n"
        "database.Database(pathlib.Path(sys.argv[1]))"
    )
    assert subprocess.run([sys.executable, "-c", dying, old]).returncode == -9
    (backup,) = (tmp_path / "backups").iterdir()
    assert contents(old) == contents(backup) == before
    Database(old).close()
    assert list((tmp_path / "backups").iterdir()) == [backup]


@pytest.fixture
def outdated(postgres, monkeypatch):
    """A PostgreSQL of this release, as the next release finds it. That one's migration is slow."""
    url, latest, real = postgres.new_database(), schema.formats()[0], schema.migrate
    Database(engines.url_of(url)).close()
    run_sql(url, "INSERT INTO groups VALUES ('g', 'kept')")

    def migrate(connection, current, to="head"):
        if current is None:
            real(connection, current, to)
        if current != latest:
            return
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9000'")
        connection.exec_driver_sql("UPDATE groups SET name = name || ' and migrated'; SELECT pg_sleep(0.3)")
        assert connection.exec_driver_sql("SHOW idle_in_transaction_session_timeout").scalar() == "0"

    monkeypatch.setattr(schema, "formats", lambda: ["9000", latest])
    monkeypatch.setattr(schema, "migrate", migrate)
    return url


def test_nodes_that_start_together_back_up_and_upgrade_once_whatever_the_time_limits(outdated, tmp_path):
    before = contents(outdated)
    url = engines.url_of(f"{outdated}?options=-c%20statement_timeout%3D250%20-c%20lock_timeout%3D10")
    with ThreadPoolExecutor(3) as nodes:
        list(nodes.map(lambda _: Database(url, tmp_path).close(), range(3)))
    (backup,) = tmp_path.iterdir()
    assert (contents(backup), ask(outdated, "SELECT name FROM groups")) == (before, [("kept and migrated",)])


NOT_OURS = [
    ("CREATE TABLE alembic_version (version_num text); INSERT INTO alembic_version VALUES ('9999')", "newer"),
    ("CREATE TABLE alembic_version (version_num text); INSERT INTO alembic_version VALUES ('0001')", "other"),
    (
        "CREATE TABLE alembic_version (version_num text); INSERT INTO alembic_version VALUES ('ae1027')",
        "other",
    ),
    ("CREATE TABLE recipes (name text)", "other program's database"),
]


@pytest.mark.parametrize(("script", "cause"), NOT_OURS)
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_file_that_is_not_ours_is_refused_byte_for_byte(tmp_path, script, cause, journal):
    (live := tmp_path / "live").mkdir()
    with closing(sqlite3.connect(live / "vtn.db")) as foreign:
        foreign.executescript(f"PRAGMA journal_mode = {journal}; {script}")
        shutil.copytree(live, tmp_path / "crashed")  # with its log, if it has one
    before = files_in(tmp_path)
    for folder in ("live", "crashed"):
        with pytest.raises(GridshedError, match=cause):
            Database(tmp_path / folder / "vtn.db")
    assert files_in(tmp_path) == before


def test_a_postgres_that_is_not_ours_is_refused_untouched(postgres, tmp_path):
    url = postgres.new_database()
    for script, cause in NOT_OURS:
        before = contents(run_sql(url, f"DROP TABLE IF EXISTS alembic_version; {script}"))
        with pytest.raises(GridshedError, match=cause):
            Database(engines.url_of(url), tmp_path)
        assert contents(url) == before
