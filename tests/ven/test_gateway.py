"""The whole VEN in the test's process, between a VTN and a Modbus server on real sockets."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridshed.openadr import decode, encode
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.registration import (
    OUR_PROFILES,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreateReport,
    RegisterReport,
    ReportRequest,
    RequestedPoint,
)
from gridshed.openadr.translate.events import to_wire
from gridshed_ven import gateway
from gridshed_ven.site import load_site
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.values import SteppedClock, at, level_event


class FastClock(SteppedClock):
    """Twenty times as fast, so that polls and retries come quickly."""

    speed = 20

    def now(self):
        return self._moment + (super().now() - self._moment) * self.speed


@pytest.fixture
def clock():
    return FastClock()


@pytest.fixture
def ven(tmp_path, plant, clock):
    @asynccontextmanager
    async def running(url, more=""):
        task = asyncio.create_task(gateway.run(load_site(plant.write_site(tmp_path, url, more)), clock))
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    return running


async def test_it_sheds_and_a_cancellation_puts_the_point_back(vtn, plant, ven):
    program = await vtn.program()
    ven_id, event = await vtn.ven(program), await vtn.event(program, 2, start=at(0))
    async with ven(vtn.openadr_url):
        await eventually(lambda: plant.setpoint_is(800))
        (response,) = await eventually(lambda: vtn.items(f"/events/{event}/responses"))
        assert (response["ven_id"], response["opt"]) == (ven_id, "optIn")
        await vtn.api("POST", f"/events/{event}/cancel")
        await eventually(lambda: plant.setpoint_is(720))


async def test_a_known_event_runs_and_ends_with_the_vtn_gone(vtn, plant, ven, clock):
    program = await vtn.program()
    await vtn.ven(program)
    event = await vtn.event(program, 1, 2)
    async with ven(vtn.openadr_url):
        await eventually(lambda: vtn.items(f"/events/{event}/responses"))
        await vtn.stop()
        for hour, expected in ((1, 780), (2, 800), (3, 720)):
            clock.jump_to(at(hour))
            await eventually(lambda expected=expected: plant.setpoint_is(expected))
    await vtn.start()


async def test_it_keeps_asking_until_it_is_enrolled_and_again_when_the_vtn_forgets_it(
    vtn, ven, caplog, tmp_path
):
    async with ven(vtn.openadr_url):
        await eventually(lambda: "no VEN named 'office' is enrolled" in caplog.text)
        await vtn.ven(await vtn.program())
        await eventually(lambda: vtn.core.idle_vens)
        vtn.folder = tmp_path / "state"
        await vtn.restart(open_registration=True)
        assert [each["name"] for each in await eventually(lambda: vtn.items("/vens"))] == ["office"]


async def test_readings_taken_while_the_vtn_was_away_arrive_with_no_gap(vtn, ven, clock):
    ven_id = await vtn.ven(await vtn.program())
    clock.speed = 100

    async def at_least(count):
        found = await vtn.items(f"/vens/{ven_id}/readings?start=2026-07-15&end=2026-07-16")
        return found if len(found) >= count else None

    async with ven(vtn.openadr_url, METER + "sample_s = 2"):
        await eventually(lambda: at_least(1))
        await vtn.stop()
        await clock.sleep(150)
        await vtn.start(vtn.port)
        readings = await eventually(lambda: at_least(5))
    minutes = [int(each["start"][14:16]) for each in readings]
    assert minutes == list(range(minutes[0], minutes[-1] + 1))
    assert {round(each["value"], 6) for each in readings} == {250}


class ScriptedVtn:
    """Hands out what a test queues, which covers the messages that our own VTN never sends."""

    def __init__(self, xsd):
        self.xsd, self.queue, self.received, self.broken = xsd, [], [], {}

    async def handle(self, request):
        body = await request.read()
        self.xsd.check(parse(body))
        self.received.append(message := decode(body))
        if request.match_info["service"] in self.broken:
            return web.Response(status=401, text="<html>\n<h1>Who are you?</h1></html>")
        reply = Response(outcome=accepted())
        if name_of(message) == "oadrCreatePartyRegistration":
            ids = {"registration_id": "reg", "ven_id": "ven", "vtn_id": "VTN1"}
            reply = CreatedPartyRegistration(
                outcome=accepted(), profiles=OUR_PROFILES, poll_every=timedelta(seconds=1), **ids
            )
        elif name_of(message) == "oadrPoll" and self.queue:
            reply = self.queue.pop(0)
        return web.Response(body=encode(reply))

    def all(self, name):
        return [message for message in self.received if name_of(message) == name]

    async def exchange(self, message, reply_name):
        await eventually(lambda: self.all("oadrPoll"))
        before = len(self.all(reply_name))
        self.queue.append(message)
        return (await eventually(lambda: self.all(reply_name)[before:]))[0]


@pytest.fixture
async def script(xsd):
    scripted, app = ScriptedVtn(xsd), web.Application()
    app.router.add_post("/{service}", scripted.handle)
    async with TestServer(app) as server:
        scripted.url = str(server.make_url("/"))
        yield scripted


def shed_now(vtn_id="VTN1"):
    return DistributeEvent(vtn_id=vtn_id, events=(to_wire(level_event(2, start=0), "active"),))


def report_request(request_id, rid="meter", every_s=60):
    every = timedelta(seconds=every_s)
    points = (RequestedPoint(rid=rid),)
    request = ReportRequest(
        report_request_id=request_id,
        specifier_id="meter-usage",
        granularity=every,
        report_back=every,
        points=points,
    )
    return CreateReport(request_id=f"ask-{request_id}", requests=(request,))


async def test_report_requests_are_taken_refused_and_cancelled(script, ven):
    async with ven(script.url, METER):
        created = await script.exchange(report_request("a"), "oadrCreatedReport")
        assert (created.outcome.request_id, created.pending) == ("ask-a", ("a",))
        assert (
            await script.exchange(report_request("b", rid="nothing"), "oadrCreatedReport")
        ).outcome.code == 452
        assert (
            await script.exchange(CancelReport(report_request_ids=("a",)), "oadrCanceledReport")
        ).pending == ()
        (once,) = (await script.exchange(report_request("c", every_s=0), "oadrUpdateReport")).reports
        assert (once.report_request_id, len(once.intervals)) == ("c", 1)
        assert (
            await script.exchange(RegisterReport(request_id="m"), "oadrRegisteredReport")
        ).outcome.request_id == "m"


async def test_registering_again_keeps_the_ids_and_the_reports(script, ven):
    async with ven(script.url, METER):
        again = await script.exchange(RequestReregistration(ven_id="ven"), "oadrCreatePartyRegistration")
        await script.exchange(shed_now(), "oadrCreatedEvent")
    assert (again.ven_id, again.registration_id) == ("ven", "reg")
    assert (len(script.all("oadrResponse")), len(script.all("oadrRegisterReport"))) == (1, 1)


async def test_a_cancelled_registration_ends_the_shed(script, ven, plant):
    async with ven(script.url):
        await script.exchange(shed_now(), "oadrCreatedEvent")
        await eventually(lambda: plant.setpoint_is(800))
        reply = await script.exchange(
            CancelPartyRegistration(registration_id="reg"), "oadrCanceledPartyRegistration"
        )
        assert (reply.outcome.code, reply.ven_id) == (200, "ven")
        await eventually(lambda: plant.setpoint_is(720))


async def test_events_from_another_vtn_id_are_refused(script, ven, plant):
    async with ven(script.url):
        assert (await script.exchange(shed_now("IMPOSTOR"), "oadrCreatedEvent")).outcome.code == 452
        assert await plant.setpoint_is(720)


async def test_trouble_with_reports_is_told_and_keeps_no_event_away(script, ven, plant, caplog):
    script.broken = {"EiReport"}
    async with ven(script.url, METER):
        await script.exchange(shed_now(), "oadrCreatedEvent")
        await eventually(lambda: plant.setpoint_is(800))
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "HTTP 401" in warning
    assert "Who are you?" in warning
