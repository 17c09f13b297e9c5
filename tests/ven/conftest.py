import asyncio
import json
from contextlib import asynccontextmanager, suppress

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridshed.cli import build_app
from gridshed.clock import SimulatedClock
from gridshed.openadr.codec import Xsd
from gridshed_ven import gateway
from gridshed_ven.site import load_site
from tests.support.scripted_vtn import ScriptedVtn
from tests.support.values import SteppedClock


@pytest.fixture
def clock():
    return SteppedClock(frozen=True)


@pytest.fixture
async def serve_script(xsd, clock):
    servers, scripts = [], []

    async def serve(tls=None, schemas=xsd, path="/OpenADR2/Simple/2.0b"):
        scripted, app = ScriptedVtn(schemas, clock), web.Application()
        app.router.add_post(path + "/{service}", scripted.handle)
        server = TestServer(app)
        await server.start_server(ssl=tls, shutdown_timeout=0.1)
        scripted.url = str(server.make_url(path))
        servers.append(server)
        scripts.append(scripted)
        return scripted

    yield serve
    for server in servers:
        await server.close()
    assert [fault for each in scripts for fault in each.faults] == []


@pytest.fixture
async def script(serve_script):
    return await serve_script()


@pytest.fixture
async def script_2_0a(serve_script, shared):
    return await serve_script(schemas=Xsd(shared / "openadr/schemas/2.0a"), path="/OpenADR2/Simple")


@pytest.fixture
def write_site(tmp_path, plant):
    def write(url, more="", **vtn):
        """`vtn` are keys of the [vtn] table."""
        path = plant.write_site(tmp_path, url, more)
        keys = "".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in vtn.items())
        path.write_text(path.read_text().replace("[vtn]\n", f"[vtn]\n{keys}"))
        return path

    return write


@pytest.fixture
def ven(write_site, clock):
    """The whole VEN in the test's process, between a VTN and a Modbus server on real sockets."""

    @asynccontextmanager
    async def running(url, more="", **vtn):
        task = asyncio.create_task(gateway.run(load_site(write_site(url, more, **vtn)), clock))
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    return running


@pytest.fixture
def command(tmp_path, clock, capsys):
    """Runs `gridshed ven NAME site.toml ...` in a thread, and gives what it prints."""

    async def run(name, *arguments, as_json=True):
        words = ["ven", name, tmp_path / "site.toml", *arguments, *(["--json"] if as_json else [])]
        if "opt" in name:
            words += ["--clock", SimulatedClock.create(tmp_path / "clock.json", clock.now(), speed=0).path]
        await asyncio.to_thread(build_app(), list(map(str, words)), standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if as_json else printed

    return run
