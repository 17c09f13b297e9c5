"""What earlier releases stored opens whole, after a backup; and a full disk keeps nothing in shed."""

import asyncio
import json
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
import typer

from gridshed import GridshedError
from gridshed.clock import SimulatedClock
from gridshed.openadr.services import BASE_PATH
from gridshed_ven.cli import app
from gridshed_ven.state import State, database
from tests.fixtures.story import ENDS, MEASURING, PLANT_PORT
from tests.support.processes import GRIDSHED
from tests.support.stored import (
    answers_of,
    contents,
    differences,
    files_in,
    files_limited_to,
    fixtures,
    nowhere,
    run_sql,
    script_of,
)


@pytest.fixture
def killed_in_shed(plant, tmp_path, capsys):
    """Sets up the site of a fixture, and gives a function that runs a command on it."""

    async def set_up(name):
        run_sql(
            tmp_path / "state/ven.db", re.sub(rf"(?<=[: ]){PLANT_PORT}\b", str(plant.port), script_of(name))
        )
        await plant.server.async_setValues(1, 6, 0, [780])
        site = plant.write_site(tmp_path, nowhere() + BASE_PATH, MEASURING)
        clock = SimulatedClock.create(tmp_path / "clock.json", ENDS, speed=0)

        async def run(command, *arguments):
            line = [
                command,
                *(arguments or [site]),
                *("--clock", clock.path) * (command != "results"),
                "--json",
            ]
            await asyncio.to_thread(typer.main.get_group(app), list(map(str, line)), standalone_mode=False)
            return json.loads(capsys.readouterr().out)

        return run

    return set_up


@pytest.fixture
def next_release(monkeypatch):
    def add(migration="CREATE TABLE novelties (name);"):
        monkeypatch.setattr(database, "_MIGRATIONS", [*database._MIGRATIONS, migration])

    return add


def test_the_latest_format_has_a_fixture_with_rows_in_every_table(tmp_path):
    names = fixtures(f"ven-{len(database._MIGRATIONS)}-*")
    assert names, "run `python -m tests.fixtures.make`"
    found = contents(run_sql(tmp_path / "ven.db", script_of(names[-1])))
    assert [table for table, rows in found.items() if not rows] == []


@pytest.mark.parametrize("name", fixtures("ven-*"))
async def test_a_fixture_shows_what_its_release_showed_and_hands_back(name, killed_in_shed, plant, tmp_path):
    run = await killed_in_shed(name)
    answers = answers_of(name)
    assert differences(answers, {command: await run(command) for command in answers}) == []
    assert (await run("release", "--data-dir", tmp_path / "state"))["put_back"] == ["North zone setpoint"]
    assert await plant.setpoint_is(720)


@pytest.fixture
def state(tmp_path):
    State(path := run_sql(tmp_path / "ven.db", script_of(fixtures("ven-*")[-1]))).close()
    shutil.rmtree(tmp_path / "backups", ignore_errors=True)
    return path


def test_an_upgrade_comes_after_one_backup(state, next_release, tmp_path):
    before = contents(state)
    next_release()
    for _ in "12":
        State(state).close()
    (backup,) = (tmp_path / "backups").iterdir()
    assert (contents(backup), contents(state)) == (before, before | {"novelties": []})


def test_an_upgrade_that_fails_leaves_the_old_format(state, next_release, tmp_path):
    before = contents(state)
    next_release("DROP TABLE holds; DROP TABLE nothing_such;")
    with pytest.raises(GridshedError, match="nothing_such"):
        State(state)
    assert (contents(state), files_in(tmp_path / "backups")) == (before, {})


@pytest.mark.parametrize(
    ("room", "cause"), [(40_000, "not upgraded without a backup"), (0, "cannot open .* disk I/O error")]
)
async def test_with_no_room_to_upgrade_it_still_hands_back(
    killed_in_shed, next_release, plant, tmp_path, room, cause
):
    run = await killed_in_shed(fixtures("ven-*")[-1])
    before = (tmp_path / "state/ven.db").read_bytes()
    next_release()
    with files_limited_to(room), pytest.raises(GridshedError, match=f"{cause}.*has been put back"):
        await run("release")
    assert (await plant.setpoint_is(720), (tmp_path / "state/ven.db").read_bytes()) == (True, before)


async def test_a_ven_that_cannot_start_for_a_full_disk_hands_back_first(killed_in_shed, plant, tmp_path):
    await killed_in_shed(fixtures("ven-*")[-1])
    command = ["sh", "-c", 'ulimit -f 0; exec "$@"', "sh", GRIDSHED, "ven", "run", tmp_path / "site.toml"]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, await plant.setpoint_is(720)) == (1, True)
    assert done.stderr.endswith("every point that was held has been put back\n")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("PRAGMA user_version = 99", "newer Gridshed"),
        ("PRAGMA user_version = 2", "other program's"),
        ("", "other program's"),
    ],
)
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_file_that_is_not_ours_is_refused_byte_for_byte(tmp_path, script, cause, journal):
    (live := tmp_path / "live").mkdir()
    with closing(sqlite3.connect(live / "ven.db")) as foreign:
        foreign.executescript(f"PRAGMA journal_mode = {journal}; CREATE TABLE recipes (name); {script}")
        shutil.copytree(live, tmp_path / "crashed")  # with its log, if it has one
    before = files_in(tmp_path)
    for folder in ("live", "crashed"):
        with pytest.raises(GridshedError, match=cause):
            State(tmp_path / folder / "ven.db")
    assert files_in(tmp_path) == before
