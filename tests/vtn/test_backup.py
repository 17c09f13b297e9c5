"""`gridshed vtn backup`, `restore` and `move`."""

import asyncio
import json
import shlex
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import closing
from itertools import count

import psycopg
import pytest
import typer

from gridshed import GridshedError, snapshots
from gridshed_vtn.cli import app
from gridshed_vtn.store import engines
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.safekeeping import copier, files
from gridshed_vtn.store.safekeeping.backup import back_up
from gridshed_vtn.store.safekeeping.restore import restore
from gridshed_vtn.store.schema import formats
from tests.support.stored import ask, contents, files_in, files_limited_to, fixtures, run_sql, script_of
from tests.support.values import at
from tests.support.vtn import RunningVtn

AWKWARD = """
INSERT INTO readings (ven_id, starts_at, point, specifier_id, duration_s, value, unit) VALUES
    ('office', 1, '', 's', 9007199254740993, 1e999, 'kW'),
    ('office', -1, '\\N', 's', 0, 5e-324, char(9, 10, 13, 92));
UPDATE responses SET turns = iif(ven_id = 'office', NULL, 'null');
UPDATE site_facts SET facts = '{"b": 1.10,  "a": "\\u0000\\ud800", "b": 2}';
UPDATE messages SET body = x'00ff5c0a';
UPDATE sqlite_sequence SET seq = 5000 WHERE name = 'happenings';
"""


@pytest.fixture(scope="module")
def populated_bytes(tmp_path_factory):
    path = run_sql(tmp_path_factory.mktemp("populated") / "vtn.db", script_of(fixtures("vtn-*-sqlite")[-1]))
    Database(path).close()
    return path.read_bytes()


@pytest.fixture
def populated(tmp_path, populated_bytes):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/vtn.db").write_bytes(populated_bytes)
    return tmp_path / "data/vtn.db"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line):
        typer.main.get_group(app)(shlex.split(line), standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line else printed

    return command


def test_every_value_comes_through_a_move_a_backup_and_both_restores(run, populated, postgres, tmp_path):
    expected, first, second = contents(run_sql(populated, AWKWARD)), *(postgres.new_database() for _ in "12")
    before = populated.read_bytes()
    moved = run(f"move --data-dir data --to {first} --json")
    assert moved["tables"] == {
        name: len(rows) for name, rows in expected.items() if name != "alembic_version"
    }
    assert postgres.password not in json.dumps(moved) + files.moved_note(populated).read_text()
    assert (contents(first), populated.read_bytes()) == (expected, before)

    assert f"{moved['rows']:,} in" in run(f"backup b.db --database {first}")
    run("restore b.db --data-dir again")
    run(f"restore b.db --database {second}")
    assert contents(tmp_path / "again/vtn.db") == contents(second) == expected

    happening = "INSERT INTO happenings (at, ven_id, kind, about, detail) VALUES (0, 'office', '', '', '{}')"
    entry = "INSERT INTO audit (at, actor, via, action, subject, detail) VALUES (0, '', '', '', '', '')"
    for where in (first, second, tmp_path / "again/vtn.db"):
        assert ask(where, f"{happening} RETURNING number") == [(5001,)]
        assert ask(where, f"{entry} RETURNING number") == [(len(expected["audit"]) + 1,)]
    with pytest.raises(psycopg.errors.ForeignKeyViolation):
        ask(first, happening.replace("office", "nobody"))


def test_a_backup_is_one_private_file_that_replaces_nothing(run, populated, tmp_path):
    made = [run(f"backup 'my backups?{end}' --data-dir data --json")["target"] for end in ("/", "")]
    assert sorted((tmp_path / "my backups?").iterdir()) == [tmp_path / each for each in made]
    assert stat.S_IMODE((tmp_path / made[0]).stat().st_mode) == 0o600
    before = files_in(tmp_path)
    for target in (made[0], "data/vtn.db"):
        with pytest.raises(GridshedError, match="exists already"):
            run(f"backup '{target}' --data-dir data")
    assert files_in(tmp_path) == before
    run(f"restore '{made[0]}' --data-dir again")
    assert contents(tmp_path / "again/vtn.db") == contents(populated)


def test_a_backup_is_of_one_moment_and_holds_up_no_writer(database_url, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "_PAGES_AT_A_TIME", 40)
    url, numbers = engines.url_of(database_url), count()
    with closing(Database(url)) as database:

        def write(*_):
            def both(connection, n):
                connection.exec_driver_sql(f"INSERT INTO revoked_tokens VALUES ('{n}')")
                connection.exec_driver_sql(f"INSERT INTO groups VALUES ('{n}', '{n}')")

            asyncio.run(database.run(both, next(numbers)))

        write()
        copied = back_up(url, tmp_path / "b.db", write)
    assert (copied.tables["groups"], copied.tables["revoked_tokens"]) == (1, 1)
    assert next(numbers) > 4


@pytest.mark.parametrize("line", ["backup out/b.db --data-dir data", "restore data/vtn.db --data-dir out"])
def test_a_full_disk_leaves_no_half_file(run, populated, tmp_path, line):
    with files_limited_to(100_000), pytest.raises(GridshedError, match=r"cannot .*disk"):
        run(line)
    assert files_in(tmp_path / "out") == {}


def test_a_copy_that_cannot_fit_is_not_begun(run, populated, monkeypatch, tmp_path):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(GridshedError, match="it has 1,000 bytes for"):
        run("backup b.db --data-dir data")


def test_what_a_kill_leaves_is_not_taken_for_a_backup_and_is_cleared_away(run, populated, tmp_path):
    dying = (
        "import os, pathlib; from gridshed.snapshots import new_file\n"
        "with new_file(pathlib.Path('out/b.db')) as draft: draft.write_text('half'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", dying]).returncode == -signal.SIGKILL
    (left,) = (tmp_path / "out").iterdir()
    assert left.name.startswith(".")
    with snapshots.scratch_file(tmp_path / "out") as in_use:
        run("backup out/b.db --data-dir data")
        assert in_use.exists()
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["b.db"]


def _flipped(data):
    return data.replace(b"Stocktaking", b"Stockmaking")


def _with_a_bad_page_and_no_checksum(data):
    return data[:68] + bytes(4) + data[72:-8192] + b"\xff" * 8192


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (_flipped, "checksum differs"),
        (_with_a_bad_page_and_no_checksum, "damaged|malformed"),
        (lambda data: data[: len(data) // 2], "damaged|malformed"),
        (lambda data: data.replace(formats()[0].encode(), b"9999"), "newer Gridshed"),
        (lambda data: b"hello" * 100, "not a database"),
        (lambda data: b"", "is empty"),
    ],
)
def test_a_damaged_or_newer_backup_is_refused(run, populated, postgres_url, tmp_path, harm, cause):
    run("backup b.db --data-dir data")
    (tmp_path / "b.db").write_bytes(harm((tmp_path / "b.db").read_bytes()))
    for target in ("--data-dir again", f"--database {postgres_url}"):
        with pytest.raises(GridshedError, match=cause):
            run(f"restore b.db {target}")
    assert (files_in(tmp_path / "again"), ask(postgres_url, "SELECT * FROM vens")) == ({}, [])


def test_a_target_that_holds_data_is_refused(run, populated, postgres_url, tmp_path):
    run("backup b.db --data-dir data")
    run_sql(postgres_url, "INSERT INTO groups VALUES ('g', 'kept')")
    (tmp_path / "crashed").mkdir()
    (tmp_path / "crashed/vtn.db-wal").write_text("commits")
    before = files_in(tmp_path), contents(postgres_url)
    for line, cause in {
        "restore b.db --data-dir data": "move data/vtn.db away",
        "restore b.db --data-dir crashed": "move crashed/vtn.db-wal away",
        f"restore b.db --database {postgres_url}": "holds data, in groups",
        f"move --data-dir data --to {postgres_url}": "holds data, in groups",
        "move --data-dir data --to sqlite:///other.db": "--to PostgreSQL",
        "backup c.db --data-dir nowhere": "there is no database at nowhere/vtn.db",
        "backup c.db": "--data-dir or --database",
    }.items():
        with pytest.raises(GridshedError, match=cause):
            run(line)
    assert (files_in(tmp_path), contents(postgres_url)) == before


def test_a_database_that_a_vtn_is_using_is_refused(run, populated, postgres_url, tmp_path):
    with files.kept_from_vtns(populated), pytest.raises(GridshedError, match="a VTN is using data/vtn"):
        run(f"move --data-dir data --to {postgres_url}")
    with (
        closing(Database(engines.url_of(postgres_url))),
        pytest.raises(GridshedError, match="stop every node"),
    ):
        run(f"move --data-dir data --to {postgres_url}")
    assert not files.moved_note(populated).exists()


def test_a_file_that_has_moved_is_not_served_backed_up_or_moved_again(run, populated, postgres_url):
    run(f"move --data-dir data --to {postgres_url}")
    for mistake in (
        lambda: Database(populated),
        lambda: run("backup b.db --data-dir data"),
        lambda: run(f"move --data-dir data --to {postgres_url}"),
    ):
        with pytest.raises(
            GridshedError, match=r"was moved to postgresql://gridshed@.*delete .*vtn.db.moved"
        ):
            mistake()
    files.moved_note(populated).unlink()
    Database(populated).close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            "UPDATE readings SET duration_s = 1.5 WHERE rowid = 2",
            r"readings.duration_s .* bigint, at rowid 2",
        ),
        ("UPDATE site_facts SET facts = '[NaN]'", "site_facts.facts .* json"),
        ("UPDATE settlements SET day = '2026-02-30'", "settlements.day .* date"),
        (
            "UPDATE users SET password_hash = CAST(x'ff' AS TEXT) || 'secret'",
            "users: .*UTF-8 column 'password_hash'$",
        ),
        ("UPDATE audit SET subject = hex(randomblob(9000))", "audit: index row"),
        ("UPDATE resources SET ven_id = 'gone'", r"resources: .*\(gone\) is not present"),
        ("ALTER TABLE vens ADD COLUMN mine", "vens.mine"),
    ],
)
def test_what_postgres_cannot_hold_is_named_and_nothing_is_moved(run, populated, postgres_url, change, cause):
    before = contents(postgres_url)
    run_sql(populated, change)
    with pytest.raises(GridshedError, match=cause):
        run(f"move --data-dir data --to {postgres_url}")
    assert (contents(postgres_url), files.moved_note(populated).exists()) == (before, False)


def test_a_nul_and_a_strangers_table_do_not_stop_a_move(run, populated, postgres_url):
    run_sql(populated, "UPDATE opt_outs SET reason = 'a' || char(0) || 'b'; CREATE TABLE notes (text)")
    assert run(f"move --data-dir data --to {postgres_url} --json")["remarks"] == [
        "the table notes is not Gridshed's, and is left out",
        "opt_outs.reason: NUL has become U+FFFD (rows: 1)",
    ]
    assert ask(postgres_url, "SELECT reason FROM opt_outs") == [("a\ufffdb",)]


def test_a_copy_that_differs_is_not_committed(run, populated, postgres, monkeypatch):
    monkeypatch.setitem(copier._KINDS, "double precision", ("{0}::real::float8", "1"))
    with pytest.raises(GridshedError, match="differs from its source"):
        run(f"move --data-dir data --to {(url := postgres.new_database())}")
    assert contents(url) == {}


def test_numbers_that_sqlite_lacks_do_not_stop_a_backup(run, populated, postgres_url, tmp_path):
    run(f"move --data-dir data --to {postgres_url}")
    run_sql(postgres_url, "UPDATE settlements SET baseline_kw = 'NaN', actual_kw = '-0'")
    run(f"backup b.db --database {postgres_url}")
    assert ask(tmp_path / "b.db", "SELECT DISTINCT baseline_kw, actual_kw FROM settlements") == [(None, 0)]


async def test_renumbered_events_outrank_the_versions_that_were_lost(vtn, tmp_path, xsd):
    ven = await vtn.registered_ven(program := await vtn.program())
    over, event = [await vtn.event(program, 1, start=at(hours)) for hours in (1, 5)]
    await vtn.answer(ven, event)
    back_up(vtn.core.database.url, tmp_path / "b.db")
    for _ in range(3):
        await vtn.api("POST", f"/events/{event}/extend", {"by_s": 60})
    vtn.clock.jump_to(at(3))
    restore(tmp_path / "b.db", engines.sqlite_url(tmp_path / "again/vtn.db"), tmp_path, renumber_at=at(3))
    again = RunningVtn(tmp_path / "again", xsd, clock=vtn.clock)
    await again.start()
    try:
        assert [
            (each.descriptor.event_id, each.descriptor.modification_number) for each in await again.poll(ven)
        ] == [(event, 1000)]
        assert await again.answer(ven, event, 1000) == 200
        assert (await again.api("GET", f"/events/{over}"))["modification_number"] == 0
    finally:
        await again.stop()
