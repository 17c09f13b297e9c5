"""Both directions against PyPI's openleadr, through a relay that keeps every message for the XSD."""

from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridshed.clock import SimulatedClock
from gridshed.openadr import decode
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.services import BASE_PATH
from tests.support.environment import ROOT
from tests.support.modbus import METER
from tests.support.processes import GRIDSHED, eventually, free_port
from tests.support.vtn import TOKEN, XML, Operator

PEERS = ROOT / "tests/peers"


class Relay:
    def __init__(self):
        self.target, self.requests, self.replies = None, [], []

    async def forward(self, request):
        self.requests.append(body := await request.read())
        async with aiohttp.request("POST", self.target + request.path, data=body, headers=XML) as reply:
            self.replies.append(answer := await reply.read())
            return web.Response(body=answer, status=reply.status, headers=XML)


@pytest.fixture
async def relay():
    running, app = Relay(), web.Application()
    app.router.add_post(BASE_PATH + "/{service}", running.forward)
    async with TestServer(app) as server:
        running.url = str(server.make_url(BASE_PATH))
        yield running


def valid_kinds(xsd, messages):
    for message in messages:
        xsd.check(parse(message))
    return {name_of(decode(message)).removeprefix("oadr") for message in messages}


async def test_its_ven_takes_events_from_our_vtn(relay, spawn, peer_python, xsd, xsd_dir, tmp_path):
    options = (
        "--data-dir",
        tmp_path / "vtn",
        "--port",
        0,
        "--poll-seconds",
        1,
        "--xsd-dir",
        xsd_dir,
        "--json",
    )
    vtn = spawn(GRIDSHED, "vtn", "serve", *options, env={"GRIDSHED_ADMIN_TOKEN": TOKEN})
    relay.target = (await vtn.next_json())["url"]
    async with aiohttp.ClientSession(relay.target) as http:
        operator = Operator(http)
        program = await operator.program()
        ven_id = await operator.ven(program)
        peer = spawn(peer_python, PEERS / "openleadr_ven.py", relay.url)
        await eventually(lambda: any(b"oadrPoll" in request for request in relay.requests))

        start = datetime.now(UTC) + timedelta(hours=1)
        event = await operator.event(program, 1, 2, start=start, ramp_up_s=600)
        (signal,) = (await peer.next_json())["event_signals"]
        assert [interval["signal_payload"] for interval in signal["intervals"]] == [1, 2]
        (response,) = await eventually(lambda: operator.items(f"/events/{event}/responses"))
        assert (response["ven_id"], response["opt"]) == (ven_id, "optIn")

        await operator.api("POST", f"/events/{event}/cancel")
        assert (await peer.next_json())["event_descriptor"]["event_status"] == "cancelled"

        await operator.api(
            "PUT", f"/vens/{ven_id}/thresholds", {"program": program, "moderate": 0.2, "high": 0.4}
        )
        prices = {"start": f"{start + timedelta(days=1):%Y-%m-%d}T14:00", "interval_s": 3600, "prices": [0.5]}
        await operator.api("POST", f"/programs/{program}/prices", prices)
        signals = (await peer.next_json())["event_signals"]
        found = {signal["signal_name"]: signal["intervals"][0]["signal_payload"] for signal in signals}
        assert found == {"SIMPLE": 2, "ELECTRICITY_PRICE": 0.5}

        readings = await eventually(
            lambda: operator.items(f"/vens/{ven_id}/readings?start=2020-01-01&end=2200-01-01")
        )
        assert (readings[0]["value"], readings[0]["unit"]) == (1.5, "kW")

    expected = {
        "CreatedPartyRegistration",
        "RegisteredReport",
        "DistributeEvent",
        "Response",
        "UpdatedReport",
    }
    assert valid_kinds(xsd, relay.replies) == expected
    assert "Traceback" not in vtn.log


async def test_our_ven_takes_an_event_from_its_vtn(relay, spawn, peer_python, plant, xsd, tmp_path):
    port = free_port()
    relay.target = f"http://127.0.0.1:{port}"
    peer = spawn(peer_python, PEERS / "openleadr_vtn.py", port)
    await peer.next_json()
    clock = SimulatedClock.create(tmp_path / "clock.json", datetime.now(UTC), speed=20)
    ven = spawn(
        GRIDSHED,
        "ven",
        "run",
        plant.write_site(tmp_path, relay.url, METER + "sample_s = 2"),
        "--clock",
        clock.path,
    )

    async def hear(**expected):
        while not expected.items() <= (await peer.next_json()).items():
            pass

    await eventually(lambda: any(b"oadrPoll" in request for request in relay.requests))
    print("event", datetime.now(UTC).isoformat(), file=peer.stdin, flush=True)
    await hear(event_id="evt-1", opt="optIn")
    await eventually(lambda: plant.setpoint_is(800))
    print("cancel", file=peer.stdin, flush=True)
    await eventually(lambda: plant.setpoint_is(720))
    await hear(measurement="RealPower", scale="k", value=pytest.approx(250))

    expected = {
        "CreatePartyRegistration",
        "RegisterReport",
        "CreatedReport",
        "RequestEvent",
        "Poll",
        "CreatedEvent",
        "UpdateReport",
    }
    assert valid_kinds(xsd, relay.requests) == expected
    assert "retrying" not in ven.log
