"""Local processes and a real Dask cluster give the same results, whichever of their workers die."""

import asyncio
import os
import signal
import sys
from pathlib import Path

import distributed
import pytest

from gridshed import GridshedError, runners
from gridshed.cli import build_app
from gridshed.portfolio import jobs
from gridshed.portfolio.folders import Folder
from gridshed.runners import Runner
from tests.support.homes import home_file
from tests.support.portfolio import ZONE, analyse_now, building_ids, organisation, upload, write_town
from tests.support.processes import eventually, free_port

DASK = Path(sys.executable).with_name("dask")


def test_a_task_that_kills_its_process_fails_alone_and_few_are_taken_ahead():
    taken = []

    def batches():
        for batch in (
            [[signal.SIGWINCH]] * 2
            + [[signal.SIGWINCH, signal.SIGKILL, signal.SIGWINCH]]
            + [[signal.SIGWINCH]] * 20
        ):
            taken.append(batch)
            yield batch

    with Runner(signal.raise_signal, str, workers=1) as runner:
        results = runner.results(batches())
        assert (next(results), len(taken)) == (None, 4)
        assert [bool(each) for each in results] == [False] * 2 + [True] + [False] * 21


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(runners, "CONNECT_S", 0.2)
    with (
        pytest.raises(GridshedError, match="cannot reach the Dask scheduler"),
        Runner(abs, str, scheduler=f"tcp://127.0.0.1:{free_port()}") as runner,
    ):
        list(runner.results([[1]]))


async def test_dask_agrees_with_local_processes_also_when_a_worker_is_killed(spawn, tmp_path, vtn):
    port, quiet = free_port(), ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    address, env = f"tcp://127.0.0.1:{port}", {"TMPDIR": str(tmp_path)}
    spawn(DASK, "scheduler", "--port", port, *quiet, env=env)
    workers = {
        name: spawn(DASK, "worker", address, "--no-nanny", "--nthreads", 1, "--name", name, *quiet, env=env)
        for name in "ab"
    }
    folder = Folder.read(write_town(tmp_path / "town", 6), ZONE.key, (), None, None)
    batches = [[folder.job(ref)] for ref in folder.buildings]
    local = [jobs.run(job) for (job,) in batches]
    assert all(each.summary.annual_kwh for each in local)

    def on_the_cluster():
        with Runner(jobs.run, str, scheduler=address) as runner:
            return list(runner.results(batches))

    async with distributed.Client(address, asynchronous=True, timeout=90, set_as_default=False) as client:
        await client.wait_for_workers(2, timeout=90)
        os.kill(workers["b"].pid, signal.SIGSTOP)  # so that it is killed with work in hand

        async def is_busy():
            names = {
                where: each["name"] for where, each in (await client.scheduler.identity())["workers"].items()
            }
            return any(tasks and names[where] == "b" for where, tasks in (await client.processing()).items())

        running = asyncio.create_task(asyncio.to_thread(on_the_cluster))
        await eventually(is_busy)
        workers["b"].kill()
        assert await running == local

    home = tmp_path / "home.csv"
    home.write_bytes(home_file({"water_heater_kw": [hour * hour % 7 * 0.5 for hour in range(24 * 9)]}))
    for name, where in (("here", ["--workers", "1"]), ("there", ["--scheduler", address])):
        words = ["residential", "synthesize", str(home), "--tz", "UTC", "--out", str(tmp_path / name), *where]
        await asyncio.to_thread(build_app(), words, standalone_mode=False)
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()

    vtn.setup = {"scheduler": address}
    await vtn.restart()
    await upload(vtn, await organisation(vtn), "buildings", "id,year,electricity kWh\na,2025,730\n")
    assert await analyse_now(vtn) == 1
    found = await vtn.api("GET", f"/portfolio/buildings/{(await building_ids(vtn))['a']}/analysis")
    assert found["summary"]["annual_kwh"]["total"] == 730
