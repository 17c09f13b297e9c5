"""The outdoor temperature from points, files and servers."""

import asyncio
import json
import os
import time
from contextlib import closing
from datetime import UTC

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridshed import GridshedError
from gridshed_ven.metering.sources import MAX_BYTES, read_each
from gridshed_ven.metering.temperature_text import temperature_in
from gridshed_ven.site import load_site
from gridshed_ven.site.sensors import TemperatureText
from gridshed_ven.state import OUTDOOR_F, State
from tests.support.modbus import METER
from tests.support.processes import eventually, free_port
from tests.support.values import NOON, at

POINT = {"device": "plant", "address": "input:0", "scale": 0.1, "unit": "C"}  # 77 °F
NOWHERE = "http://127.0.0.1:1/"


def tables(*sources):
    lines = ("".join(f"{key} = {json.dumps(value)}\n" for key, value in each.items()) for each in sources)
    return "".join(f"\n[[outdoor_temperature]]\n{each}" for each in lines)


@pytest.fixture
async def weather():
    """Answers by the path, and keeps the paths that it was asked for."""

    async def answer(request):
        server.asked.append(name := request.match_info["name"])
        if name == "hang":
            await asyncio.Event().wait()
        return {
            "now": web.json_response({"main": {"temp": 300.15}, "dt": NOON.timestamp()}),
            "large": web.Response(body=b" " * MAX_BYTES + b"70"),
            "moved": web.Response(status=302, headers={"Location": "/now"}),
            "echo": web.Response(text=request.query_string),
        }.get(name, web.Response(status=429, text=request.query_string, headers={"Retry-After": "3000"}))

    app = web.Application()
    app.router.add_get("/{name}", answer)
    server = TestServer(app)
    await server.start_server(shutdown_timeout=0.1)
    server.asked, server.url = [], lambda name: f"{server.make_url('/')}{name}?key=s3cret"
    yield server
    await server.close()


@pytest.fixture
def read(write_site, clock):
    async def read(more):
        site = load_site(write_site(NOWHERE, more))
        with closing(site.devices["plant"].connect()) as adapter:
            return [each.text or each.fault for each in await read_each(site, lambda _: adapter, clock)]

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("23\n", {}),
        ('"23,0"\r\n', {}),
        ("\N{MINUS SIGN}5 °C", {}),
        ("-5.0", {"unit": "C"}),
        ("-5000", {"unit": "C", "scale": 0.001}),
        ("268.15K", {}),
        ('{"a": [{"t": 1}, {"t": "23"}]}', {"json_path": "a[-1].t"}),
        ('{"a": [{"b.c": 2.3e1}]}', {"json_path": '$.a.0["b.c"]'}),
        ('{"t": 23, "at": "2026-07-15T06:30-04:00"}', {"json_path": "t", "time_path": "at"}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ordinary_spellings_read_alike(text, keys, encoding):
    assert temperature_in(text.encode(encoding), TemperatureText(**keys), NOON, UTC) == pytest.approx(23)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("", {}, "empty"),
        ("nan", {}, "not a single number"),
        ("70\n71", {}, "not a single number"),
        ("-999", {}, "outside -80 to 140"),
        ("20 C", {"unit": "F"}, "is in C, but unit is F"),
        ('{"t": 70}', {}, "give json_path"),
        ('{"temp": 70}', {"json_path": "tmp"}, "did you mean 'temp'"),
        ('{"t": null}', {"json_path": "t"}, "t is not a single number"),
        ('{"t": true}', {"json_path": "t"}, "t is not a single number"),
        ('{"t": 70', {"json_path": "t"}, "not valid JSON"),
        pytest.param("[" * 100_000, {"json_path": "t"}, "nested too deeply", id="deep"),
        ('{"t": 70, "at": 1784100000000}', {"json_path": "t", "time_path": "at"}, "more than 2 h old"),
        ('{"t": 70, "at": 999999999999}', {"json_path": "t", "time_path": "at"}, "more than 2 h old"),
        ('{"t": 70, "at": "noon"}', {"json_path": "t", "time_path": "at"}, "not a clear ISO 8601"),
    ],
)
def test_what_is_no_temperature_is_refused_with_its_cause(text, keys, cause):
    with pytest.raises(GridshedError, match=cause):
        temperature_in(text.encode(), TemperatureText(**keys), NOON, UTC)


async def test_each_source_is_read_once_and_no_fault_shows_the_key(read, weather, tmp_path):
    for name in ("now", "old"):
        (tmp_path / name).write_text("71.5")
    os.utime(tmp_path / "old", (time.time() - 7300,) * 2)
    os.mkfifo(tmp_path / "pipe")
    files = [{"file": name} for name in ("now", "old", "pipe", "lost")]
    assert await read(METER + tables(POINT, *files)) == [
        "250 kW",
        "77 °F",
        "71.5 °F",
        "it is more than 2 h old",
        "it is not an ordinary file",
        "no such file or directory",
    ]
    urls = [{"url": weather.url(name)} for name in ("large", "moved", "echo", "busy")]
    assert await read(
        tables(
            {"url": weather.url("now"), "json_path": "main.temp", "time_path": "dt", "unit": "K"},
            {"url": weather.url("hang"), "timeout_s": 0.05},
            {"url": f"http://user:s3cret@127.0.0.1:{free_port()}/"},
            *urls,
        )
    ) == [
        "80.6 °F",
        "no answer within 0.05 s",
        "connection refused",
        "it is larger than 1 MiB",
        "the server answered 302; give the URL that it redirects to",
        "it is not a single number, such as 71.5 or 21.9 °C",
        "the server answered 429",
    ]


async def test_the_median_of_those_that_work_is_recorded_with_no_meter(
    script, ven, weather, tmp_path, caplog
):
    (tmp_path / "roof").write_text("130")
    sources = tables(
        {"url": weather.url("hang"), "timeout_s": 60},
        {"url": weather.url("busy")},
        {"url": weather.url("now"), "json_path": "main.temp", "unit": "K"},
        {"file": "roof"},
        POINT,
    )
    async with ven(script.url, sources):
        await script.two_more_polls()
        with closing(State(tmp_path / "state/ven.db")) as state:
            await script.until(lambda: script.clock.now() > at(0.55), step_s=60)
            readings = await eventually(lambda: state.readings(OUTDOOR_F, at(0.25)))
    assert readings[0][1] == pytest.approx(80.6)
    assert (weather.asked.count("now"), weather.asked.count("busy")) == (4, 1)
    assert "answered 429" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('[outdoor_temperature]\nfiel = "t"', "outdoor_temperature: unknown key 'fiel'; did you mean 'file'"),
        ('[outdoor_temperature]\ndevice = "plant"', r"outdoor_temperature\.address: is required"),
        (tables(POINT, {"file": "t", "url": NOWHERE}), r"outdoor_temperature\[1\]: give one of"),
        (tables(POINT | {"device": "plnt"}), r"outdoor_temperature\[0\]: there is no device"),
        (tables({"url": "ftp://host/s3cret"}), r"\[0\]\.url: should be like https://host/path$"),
        (tables({"url": "https://weather.invalid/", "every_s": 5}), "at least 60"),
    ],
)
async def test_a_bad_table_is_refused_with_its_place(write_site, more, cause):
    with pytest.raises(GridshedError, match=cause):
        load_site(write_site(NOWHERE, more))
