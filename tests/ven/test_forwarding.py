"""Telemetry reaches our real VTN once and whole, whatever befalls the link or either end."""

import sqlite3
from contextlib import closing
from datetime import timedelta
from types import SimpleNamespace

import pytest
from aiohttp import ClientError, ClientSession, web
from aiohttp.test_utils import TestServer

from gridshed.clock import SimulatedClock
from gridshed.openadr import decode
from gridshed.openadr.messages.reports import UpdateReport
from gridshed.openadr.translate.telemetry import is_measured
from gridshed_ven.link.registration import REPORTS_SETTING
from gridshed_ven.link.reports.duties import LEDGER
from gridshed_ven.link.reports.offers import USAGE
from tests.support.modbus import METER
from tests.support.processes import GRIDSHED, eventually
from tests.support.scripted_vtn import report_request, wire
from tests.support.values import NOON, level_event
from tests.support.vtn import XML

MINUTE = timedelta(minutes=1)


@pytest.fixture
async def relay(vtn):
    """Stands before the VTN. It loses the replies to `lose`, and notes what was acknowledged."""
    seen = SimpleNamespace(lose=[], acknowledged=[])

    async def forward(request):
        message = decode(body := await request.read())
        try:
            async with http.post(
                f"{vtn.openadr_url}/{request.match_info['to']}", data=body, headers=XML
            ) as reply:
                answer = await reply.read()
        except ClientError:
            return web.Response(status=502)
        reports = message.reports if isinstance(message, UpdateReport) else ()
        usage = [each for report in reports if report.name == "TELEMETRY_USAGE" for each in report.intervals]
        if (name := "usage" if usage else type(message).__name__) in seen.lose:
            seen.lose.remove(name)
            request.transport.abort()
        elif usage and decode(answer).outcome.ok:
            seen.acknowledged += [each.start for each in usage if each.values[0].rid == "meter"]
        return web.Response(body=answer, status=reply.status, headers=XML)

    app = web.Application()
    app.router.add_post("/{to}", forward)
    async with ClientSession() as http, TestServer(app) as server:
        seen.url = str(server.make_url(""))
        yield seen


async def readings(vtn, ven_id, point="meter"):
    found = await vtn.items(f"/vens/{ven_id}/readings?start=2026-07-15&end=2026-07-16&point={point}")
    return {each["start"][11:16]: round(each["value"], 6) for each in found}


async def test_outages_lost_replies_registrations_and_restarts_leave_no_gap_or_duplicate(
    vtn, relay, ven, clock, command, tmp_path
):
    async def run_until(done):
        async def step():
            clock.jump_to(clock.now() + timedelta(seconds=5))
            return done()

        await eventually(step)

    def reported_until():
        with closing(sqlite3.connect(tmp_path / "state/ven.db")) as state:
            saved = state.execute("SELECT value FROM settings WHERE name = ?", [REPORTS_SETTING]).fetchone()
        duties = LEDGER.validate_json(saved[0] if saved else "{}").duties.values()
        return {each.sent_until for each in duties if each.specifier_id == USAGE}

    async def more_arrive():
        """It ends with no report on its way: one that is cut off then is rightly sent again."""
        now = clock.now()
        await run_until(
            lambda: (
                not relay.lose
                and relay.acknowledged
                and relay.acknowledged[-1] + MINUTE > now
                and clock.now().second <= 30
                and reported_until() == {clock.now().replace(second=0, microsecond=0)}
            )
        )
        clock.jump_to(max(clock.now(), clock.now().replace(second=30)))

    ven_id = await vtn.ven(await vtn.program())
    async with ven(relay.url, METER + "sample_s = 5"):
        await eventually(lambda: vtn.items(f"/vens/{ven_id}/report-requests"))
        await more_arrive()
        relay.lose += ["usage", "usage"]
        await more_arrive()
        await vtn.stop()
        back = clock.now() + 3 * MINUTE
        await run_until(lambda: clock.now() > back)
        await vtn.start(vtn.port)
        await more_arrive()
        await command("reregister")
        await more_arrive()
    relay.lose += ["CreatePartyRegistration", "RegisterReport", "CreatedReport"]
    async with ven(relay.url, METER + "sample_s = 5"):
        await more_arrive()

        async def all_stored_is_acknowledged():
            return await readings(vtn, ven_id) == {f"{each:%H:%M}": 250 for each in relay.acknowledged}

        await eventually(all_stored_is_acknowledged)  # a last report may still be on its way
    assert relay.acknowledged == [NOON + n * MINUTE for n in range(len(relay.acknowledged))]


async def test_a_kill_in_the_middle_of_an_interval_leaves_no_gap(vtn, write_site, spawn, tmp_path):
    async def saved_by(second):
        clock.set(NOON + timedelta(seconds=second))
        moment = f'"sampled":"{clock.now():%Y-%m-%dT%H:%M:%S}Z"'
        await eventually(
            lambda: any(moment.encode() in each.read_bytes() for each in tmp_path.glob("state/ven.db*"))
        )

    ven_id, clock = (
        await vtn.ven(await vtn.program()),
        SimulatedClock.create(tmp_path / "clock.json", NOON, 0),
    )
    words = GRIDSHED, "ven", "run", write_site(vtn.openadr_url, METER), "--clock", clock.path
    process = spawn(*words)

    async def is_asked():
        return "running" in {each["state"] for each in await vtn.items(f"/vens/{ven_id}/report-requests")}

    await eventually(is_asked)
    for second in (0, 15, 30):
        await saved_by(second)
    process.kill()
    await process.exit_status()
    clock.set(NOON + timedelta(seconds=45))
    spawn(*words)
    for second in (45, 60, 75):
        await saved_by(second)
    assert await eventually(lambda: readings(vtn, ven_id)) == {"12:00": 250}


async def test_a_dead_meter_shows_in_the_status(script, ven, plant):
    def online():
        return [each.values[0].status.online for each in script.intervals()]

    script.requests = (report_request("a", "resource-status", ("meter",)),)
    async with ven(script.url, METER):
        await script.confirmation()
        await script.until(lambda: True in online(), step_s=10)
        await plant.server.shutdown()
        await script.until(lambda: not online()[-1], step_s=10)
        await plant.start()
        await script.until(lambda: online()[-1], step_s=10)
    assert all(is_measured(each.values[0]) for each in script.intervals())


async def test_a_coarse_counter_that_stands_still_for_long_leaves_no_gap(script, ven, clock, monkeypatch):
    async def count(*_):
        return (clock.now() - NOON) // (5 * MINUTE)

    monkeypatch.setattr("gridshed_ven.metering.sampling.read_meter", count)
    script.requests = (report_request(),)
    async with ven(script.url, METER + 'unit = "kWh"'):
        await script.confirmation()
        await script.until(lambda: len(script.intervals()) >= 20, step_s=15)
    assert all(is_measured(each.values[0]) for each in script.intervals()[10:20])


@pytest.mark.parametrize(
    "part", ["sampling.read_meter", "storage.Budget.enforce", "verifier.Verifier.measure_due"]
)
async def test_a_bug_in_metering_does_not_stop_control(script, ven, plant, monkeypatch, caplog, part):
    async def broken(*_, **__):
        raise ZeroDivisionError

    monkeypatch.setattr(f"gridshed_ven.metering.{part}", broken)
    async with ven(script.url, METER):
        await eventually(lambda: "ZeroDivisionError" in caplog.text)
        await script.distribute(wire(level_event(2, start=0), "active"))
        await eventually(lambda: plant.setpoint_is(800))


async def test_a_bug_in_reporting_ends_no_shed_and_the_link_starts_again(
    script, ven, plant, monkeypatch, caplog
):
    script.events, script.requests = (wire(level_event(2, start=0), "active"),), (report_request(),)
    async with ven(script.url, METER):
        await eventually(lambda: plant.setpoint_is(800))
        with monkeypatch.context() as patch:
            patch.setattr("gridshed_ven.link.reports.reporter.spans_due", lambda *_: 1 / 0)
            await script.until(lambda: "ZeroDivisionError" in caplog.text)
        await script.until(script.intervals, step_s=10)
        assert await plant.setpoint_is(800)
