"""`--workers`, with real processes and a real PostgreSQL."""

import os
import signal
import sys
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiohttp import ClientError, ClientSession, TCPConnector

from gridshed.errors import GridshedError
from gridshed_vtn import supervisor
from gridshed_vtn.settings import Settings
from gridshed_vtn.store import engines
from tests.support.processes import GRIDSHED, eventually
from tests.support.vtn import TOKEN, Operator


def arguments(pid):
    return Path(f"/proc/{pid}/cmdline").read_bytes()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


async def test_workers_share_a_port_are_replaced_and_never_outlive_their_parent(spawn, postgres, tmp_path):
    environment = {"GRIDSHED_DATABASE": postgres.new_database(), "GRIDSHED_ADMIN_TOKEN": TOKEN}
    options = ("--data-dir", tmp_path / "data", "--port", 0, "--workers", 2, "--json")
    parent = spawn(GRIDSHED, "vtn", "serve", *options, env=environment)
    url = (await parent.next_json())["url"]
    async with ClientSession(url, connector=TCPConnector(force_close=True)) as http:
        operator = Operator(http)

        async def settled(without=None):
            try:
                nodes = {each["pid"]: each["jobs"] for each in await operator.items("/nodes")}
            except ClientError:  # it was with the worker that was killed
                return None
            jobs = [job for own in nodes.values() for job in own]
            return len(nodes) == 2 and without not in nodes and "pushes" in jobs and nodes

        nodes = await eventually(settled)
        assert all(postgres.password.encode() not in arguments(pid) for pid in nodes)
        (holder,) = (pid for pid, jobs in nodes.items() if "pushes" in jobs)
        os.kill(holder, signal.SIGKILL)
        nodes = await eventually(lambda: settled(without=holder), every_s=0.1)
    assert "ended on signal 9; starting another" in parent.log
    parent.kill()
    await eventually(lambda: not any(map(is_running, nodes)))
    assert parent.stdout.read() == ""
    assert "Traceback" not in parent.log


async def test_workers_are_refused_on_sqlite(tmp_path):
    settings = SimpleNamespace(database=engines.sqlite_url(tmp_path / "vtn.db"))
    with pytest.raises(GridshedError, match="--workers needs --database postgresql://"):
        await supervisor.supervise(settings, 2, print)


async def supervising(monkeypatch, tmp_path, *lives):
    """Its one worker is a script. In each life it reports one of `lives`, and then falls silent."""
    script = (
        "import json, os, sys\n"
        f"with open({str(tmp_path / 'starts')!r}, 'a') as starts:\n"
        "    print(int('GRIDSHED_ADMIN_TOKEN' in os.environ), end='', file=starts, flush=True)\n"
        f"    print(json.dumps({lives!r}[starts.tell() - 1]), flush=True)\n"
        "sys.stdin.buffer.read()"
    )
    monkeypatch.setattr(supervisor, "_COMMAND", (sys.executable, "-S", "-c", script))
    monkeypatch.setattr(supervisor, "HUNG_AFTER_S", 1)
    monkeypatch.setenv("GRIDSHED_ADMIN_TOKEN", TOKEN)
    given = {"host": "127.0.0.1", "port": 0, "openadr_port": 0, "database": engines.url_of("postgresql:///x")}
    settings = Settings(**{each.name: given.get(each.name) for each in fields(Settings)})
    await supervisor.supervise(settings, 1, print)


async def test_a_worker_that_cannot_start_ends_all_with_its_cause(monkeypatch, tmp_path):
    with pytest.raises(GridshedError, match=r"^no database$"):
        await supervising(monkeypatch, tmp_path, {"failure": "no database"})


async def test_a_hung_worker_is_replaced_until_one_does_not_fit_in(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(supervisor, "LONGEST_PAUSE_S", 0)
    lives = ({"urls": ["a", "b"]}, {"failure": "no database"}, {"misfit": "upgraded"})
    with pytest.raises(GridshedError, match=r"^upgraded$"):
        await supervising(monkeypatch, tmp_path, *lives)
    assert [each.partition(";")[0] for each in caplog.messages] == ["worker 0 has hung", "no database"]
    assert (tmp_path / "starts").read_text() == "100"  # only the first may set the admin's token
