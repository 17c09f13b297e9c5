import asyncio

import pytest

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.domain.timekeeping import Span
from gridshed_vtn.console.kit.recent import Recent
from gridshed_vtn.services import alerts, loads, presence, tidying
from gridshed_vtn.store import reports
from tests.support.markup import exported, send, shown
from tests.support.telemetry import point, report
from tests.support.values import at


def quarter(value):
    return [(-5, 15, value)]


@pytest.mark.parametrize(
    ("series", "kw"),
    [
        pytest.param([("a", point("m"), quarter(100)), ("b", point("m"), quarter(100))], [100], id="twice"),
        pytest.param([("a", point("m", "r"), [(-5, 15, 100), (-5, 30, 100)])], [100, 100], id="two rates"),
        pytest.param(
            [("a", point("m"), quarter(100)), ("a", point("s", "fan"), quarter(30))], [100], id="sub-meter"
        ),
        pytest.param(
            [("a", point("a"), quarter(30)), ("a", point("z"), quarter(100))], [100], id="unnamed sub-meter"
        ),
        pytest.param(
            [("a", point("x", "fan"), quarter(30)), ("a", point("y", "pump"), quarter(5))], [35], id="parts"
        ),
        pytest.param(
            [("a", point("p", "r"), quarter(100)), ("a", point("e", "r", "kWh"), quarter(25))],
            [100],
            id="and energy",
        ),
        pytest.param([("a", point("e", unit="kWh"), [(-5, 60, 80)])], [80] * 4, id="hourly energy"),
        pytest.param([("a", point("m"), [(-5, 0, 10), (-4.9, 0, 30)])], [20], id="moments"),
        pytest.param([("a", point("m"), quarter(-40))], [-40], id="export"),
        pytest.param([("a", point("m"), [(-6.5, 60, 9)])], [9, 9], id="begun earlier"),
        pytest.param([("a", point("e", unit="kWh", type="reading"), quarter(9e6))], [], id="register"),
        pytest.param([("a", point("b", type="baseline"), quarter(100))], [], id="baseline"),
    ],
)
async def test_a_vens_load_counts_once(vtn, ven, series, kw):
    await report(vtn, ven, *series)
    assert [each.kw for each in await loads.of_fleet(vtn.core, Span(at(-6), at(0)))] == kw
    vtn.clock.jump_to(at(72))
    await vtn.api("PUT", "/telemetry/retention", {"readings_days": 1})
    await tidying.sweep(vtn.core)
    assert [each.kw for each in await loads.of_fleet(vtn.core, Span(at(-6), at(0)))] == pytest.approx(kw)


async def test_reports_still_on_their_way_do_not_look_like_a_shed(vtn, program, monkeypatch):
    monkeypatch.setattr(loads, "VENS_AT_ONCE", 1)
    await report(
        vtn, await vtn.ven(program, "prompt"), ("a", point("m"), [(-0.5, 15, 100), (-0.25, 15, 100)])
    )
    await report(vtn, await vtn.ven(program, "late"), ("a", point("m"), [(-0.5, 15, 1100)]))
    page = await shown(await vtn.console_as("read_only"), "/")
    assert page.chart("load-chart")["data"][0]["y"] == [1200, 1200]
    assert "1,200 kW2 VENs, 11:30 UTC" in page.text("figures")


def result(method, *steps):
    """Each is hours from noon, minutes, the metered load and the baseline."""
    intervals = (
        MeasuredInterval(at(h), 60 * m, actual, base, None, None, -1.5) for h, m, actual, base in steps
    )
    return Performance(method, tuple(intervals), "USD")


async def test_results_add_up_by_each_sites_settling_baseline_and_within_a_managers_sites(vtn, program):
    first, second = await vtn.ven(program, "first"), await vtn.ven(program, "second")
    event, save = await vtn.event(program, 1), vtn.core.database.run
    hourly = [result("nyiso-cbl", (1, 60, 80, 100)), result("oatr", (1, 60, 80, 999))]
    await save(reports.replace_results, event, first, hourly, at(3))
    await save(
        reports.replace_results, event, second, [result("oatr", (1, 30, 60, 50), (1.5, 30, None, 50))], at(3)
    )
    vtn.clock.jump_to(at(3))
    web = await vtn.console_as("read_only")
    for path, chart in (("/", "result-chart"), (f"/events/{event}", "chart")):
        page = await shown(web, path)
        assert (page.text("shed"), page.text("savings")) == ("10.0 kW", "-$3.00")
        assert [trace["y"][::2] for trace in page.chart(chart)["data"]] == [[150, 100], [140, 80]]
    (row,) = await exported(web, f"/events/{event}?site={second}&csv=results")
    assert (row["Shed, kW"], row["Money saved"], row["Meter coverage"]) == ("-10", "-1.5", "0.5")
    own = await shown(await vtn.console_as("site_manager", [first]), f"/events/{event}")
    assert (own.text("shed"), {row[0] for row in own.rows("results")}) == ("20.0 kW", {"first"})


async def test_the_first_steps_are_ticked_off_and_then_trouble_is_shown(vtn):
    web, done = await vtn.console_as(), '//li[@class="done"]//strong'
    assert (await shown(web, "/")).texts(done) == []
    program = await vtn.program(name="Hourly")
    await vtn.registered_ven(program, "quiet")
    assert (await shown(web, "/")).texts(done) == ["Create a program", "Enrol a VEN", "Connect it"]
    await vtn.event(program, 2)
    await vtn.register("stranger")
    await vtn.core.run(alerts.set_due_time, program, "13:00")
    vtn.clock.jump_to(at(1.5))
    await vtn.core.run(alerts.review)
    await presence.settle(vtn.core)
    page = await shown(web, "/")
    assert page.texts(done) == []
    assert "now High" in page.text("active")
    assert "quiet Last heard 12:00 UTC" in page.text("silent")
    assert "Prices for 2026-07-16 in Hourly were due" in page.text("overview")
    assert "1 VEN is waiting for approval" in page.text("overview")


async def test_a_manager_lands_on_its_sites_and_opts_out_with_one_button(vtn, program, ven):
    event = await vtn.event(program, 2)
    web, action = await vtn.console_as("site_manager", [ven]), f"/vens/{ven}/opt-outs"
    assert await send(web, action, (await shown(web, "/")).fields(action)) == "/"
    assert [each["state"] for each in await vtn.items(f"/events/{event}/recipients")] == ["opted_out"]


async def test_a_slow_sum_is_made_once_and_nobody_waits_for_it():
    recent, ready, calls = Recent(), asyncio.Event(), []

    async def make():
        calls.append(1)
        await ready.wait()
        return 42

    assert [await recent.get("sum", make), await recent.get("sum", make)] == [None, None]
    ready.set()
    await asyncio.sleep(0)
    assert (await recent.get("sum", make), calls) == (42, [1])
