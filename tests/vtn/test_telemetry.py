"""Retention and roll-ups: the same energy however it is held, and no money moved."""

import asyncio
import random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import loads, tidying
from gridshed_vtn.services.measuring.records import record_of
from gridshed_vtn.store import packed_days, reports, rollups, series
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.series import SECOND, Name
from tests.support.markup import shown
from tests.support.processes import eventually
from tests.support.settling import picked, steady
from tests.support.telemetry import point, report
from tests.support.values import at
from tests.vtn.test_commands import run  # noqa: F401

YEARS_ON = 24 * 402
AROUND = "start=2026-07-10&end=2026-07-20"


def minutes(first, values, since=0):
    return [(since + (first + n) / 60, 1, value) for n, value in enumerate(values)]


async def send(vtn, ven, readings, name="kw", unit="kW"):
    new = [Reading(name, at(hours), 60 * length, value, unit, "usage") for hours, length, value in readings]
    await vtn.core.database.run(reports.add_readings, {ven: new})


async def tidy(vtn, hours, readings_days=1, **more):
    vtn.clock.jump_to(at(hours))
    await vtn.api("PUT", "/telemetry/retention", {"readings_days": readings_days} | more)
    await tidying.sweep(vtn.core)


async def held(vtn):
    found = await vtn.api("GET", "/telemetry")
    return tuple(found[kind]["count"] for kind in ("readings", "packed", "rollups"))


async def steps(vtn, ven, keys="covered_s value kwh", query=""):
    found = await vtn.items(f"/vens/{ven}/rollups?{AROUND}&limit=1000{query}")
    return [pytest.approx(picked(each, keys)) for each in found]


@settings(max_examples=60, deadline=None)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 120), st.sampled_from([1, 1, 1, 2, 7, 15, 60])),
        st.integers(-50, 500),
        min_size=1,
    ),
    st.sampled_from(["kW", "kWh"]),
)
def test_steps_agree_with_a_count_of_each_minute(readings, unit):
    """The shortest reading of each minute counts; pandas then groups the minutes."""
    levels = {}
    for (start, length), value in sorted(readings.items(), key=lambda each: (-each[0][1], -each[0][0])):
        levels |= dict.fromkeys(range(start, start + length), value / length if unit == "kWh" else value)
    quarters = pd.Series(levels, dtype=float).groupby(lambda minute: minute // 15)
    values = quarters.sum() if unit == "kWh" else quarters.mean()
    expected = [
        (900 * n * SECOND, 60 * quarters.size()[n], pytest.approx(values[n], abs=1e-9)) for n in values.index
    ]

    whole = series.of(Name("p", "r", unit), [(60 * SECOND * s, 60 * d, v) for (s, d), v in readings.items()])
    unpacked = series.unpacked(whole.name, len(readings), series.packed(whole))
    assert [*unpacked.samples] == [*whole.samples]
    for each in (unpacked, rollups.rolled_up(whole) or whole):
        assert [*rollups.in_steps(each, 0, 86_400 * SECOND, 900 * SECOND)] == expected


async def test_everything_reads_the_same_when_packed_and_has_the_same_energy_when_rolled_up(
    vtn, ven, monkeypatch
):
    monkeypatch.setattr(tidying, "READINGS_AT_ONCE", 300)
    noise = random.Random(1)
    kw = [each for each in minutes(0, [noise.uniform(50, 99) for _ in range(240)], since=10) if each[0] != 11]
    await report(
        vtn,
        ven,
        ("usage", point("kw"), kw),
        ("usage", point("kwh", unit="kWh"), [(hours, 1, value / 60) for hours, _, value in kw]),
        ("usage", point("total", unit="kWh", type="reading"), minutes(0, range(500, 530), since=10)),
        ("usage", point("oat", unit="celsius"), [(10 + n / 60, 0, 20 + n) for n in range(30)]),
    )
    staff, span = await vtn.console_as(), Span(at(9), at(15))

    async def seen():
        record = await vtn.core.look(record_of, ven, span, at(0).tzinfo, ())
        page = await shown(staff, f"/vens/{ven}/telemetry?view=week&until=2026-07-17")
        listed = f"/vens/{ven}/readings?{AROUND}&limit=200"
        return {
            "steps": [
                picked(each, "point start covered_s value kwh")
                for each in await vtn.items(f"/vens/{ven}/rollups?{AROUND}")
            ],
            "load": [(each.span, round(each.kw, 6)) for each in await loads.of_fleet(vtn.core, span)],
            "weather": record.weather.temperature_f.tolist(),
            "record": record.load_kw.dropna().to_dict(),
            "pages": [await vtn.items(f"{listed}&offset={offset}") for offset in (0, 250, 400)],
            "chart": [each and round(each, 6) for each in page.chart("chart")["data"][0]["y"]],
            "latest": page.text("latest"),
        }

    vtn.clock.jump_to(at(72))
    before = await seen()
    await tidying.sweep(vtn.core)
    assert await held(vtn) == (538, 0, 0)  # nothing is touched unasked
    assert [each[3:] for each in before["steps"] if each[0] == "total"] == [(514, None), (529, None)]
    for name in ("kw", "kwh"):
        kwh = sum(each[4] for each in before["steps"] if each[0] == name)
        assert kwh == pytest.approx(sum(value for _, _, value in kw) / 60)

    await tidy(vtn, 72)
    assert await held(vtn) == (0, 538, 0)
    assert await seen() == before
    assert "its readings" in (await vtn.api("DELETE", f"/vens/{ven}", expect=409))["detail"]

    await tidy(vtn, 24 * 399)
    assert await held(vtn) == (0, 538, 0)  # a plan may still read them
    await tidy(vtn, YEARS_ON)
    assert await held(vtn) == (0, 60, 32)
    after = await seen()
    assert after["steps"] == [pytest.approx(each) for each in before["steps"]]
    assert picked(after, "load weather") == picked(before, "load weather")
    assert [*after["record"].values()] == pytest.approx([kw for _, kw in before["load"]])

    await tidy(vtn, YEARS_ON, rollups_days=400)
    assert await held(vtn) == (0, 0, 0)


async def test_a_late_corrected_or_repeated_reading_counts_once_in_a_packed_day(vtn, ven):
    await report(vtn, ven, ("usage", point("kw"), minutes(0, [60] * 10)))
    await tidy(vtn, 72)
    await send(vtn, ven, minutes(8, [60, 120, 60, 60]))
    for counts in ((4, 10, 0), (0, 12, 0)):
        assert await held(vtn) == counts
        assert await steps(vtn, ven) == [(720, 65, 13)]
        listed = await vtn.items(f"/vens/{ven}/readings?{AROUND}&offset=8")
        assert [each["value"] for each in listed] == [60, 120, 60, 60]
        await tidying.sweep(vtn.core)


async def test_a_late_reading_fills_a_gap_among_roll_ups_and_a_correction_replaces_one(vtn, ven):
    await report(vtn, ven, ("usage", point("kw"), minutes(0, [60] * 25)))
    await tidy(vtn, YEARS_ON)
    assert await steps(vtn, ven) == [(900, 60, 15), (600, 60, 10)]
    for late, expected, aside in [
        (minutes(25, [120] * 5), [(900, 60, 15), (900, 80, 20)], 0),
        (minutes(0, [60] * 7), [(900, 60, 15), (900, 80, 20)], 7),
        (minutes(7, [0] * 8), [(900, 28, 7), (900, 80, 20)], 0),
    ]:
        await send(vtn, ven, late)
        for _ in ("as it came", "tidied"):
            assert await steps(vtn, ven) == expected
            assert len(await vtn.items(f"/vens/{ven}/readings?{AROUND}&set_aside=true")) == aside
            await tidying.sweep(vtn.core)
    assert await held(vtn) == (0, 0, 2)


async def test_a_running_total_that_is_offered_as_usage_is_not_rolled_up(vtn, ven):
    await report(vtn, ven, ("usage", point("kwh", unit="kWh"), minutes(0, range(900, 960))))
    await tidy(vtn, YEARS_ON)
    assert await held(vtn) == (0, 60, 0)


async def test_an_open_settlement_holds_its_readings_and_a_closed_one_its_figures(vtn, fleet):
    ven = await fleet.site(readings=steady(until=0) + steady(since=0, minutes=5))
    await fleet.call(ven)
    assert (await fleet.line(13))["payment"] == "40.00"
    count, _, _ = await held(vtn)

    await tidy(vtn, YEARS_ON, rollups_days=400)
    assert await held(vtn) == (0, count, 0)
    assert (await vtn.api("GET", "/telemetry"))["first_unsettled"] == at(1).isoformat()
    await vtn.api("POST", f"/events/{fleet.event}/settlement/recalculate")
    assert picked(await fleet.line(YEARS_ON), "payment version") == ("40.00", 1)

    await vtn.api("POST", f"/events/{fleet.event}/settlement/close")
    await tidying.sweep(vtn.core)
    assert await held(vtn) == (0, 0, 0)
    for rules in ({}, {"method": "slope"}):
        await fleet.rules(**rules)
        await vtn.api("POST", f"/events/{fleet.event}/settlement/recalculate")
        await fleet.line(YEARS_ON)
        assert await vtn.items(f"/events/{fleet.event}/settlement/adjustments") == []


async def test_a_failure_in_the_middle_loses_nothing_and_the_job_carries_on(vtn, ven, monkeypatch, caplog):
    await report(vtn, ven, ("usage", point("kw"), minutes(0, [60] * 15)))
    monkeypatch.setattr(tidying, "LOOK_EVERY_S", 0.01)
    vtn.clock.jump_to(at(72))
    job = asyncio.create_task(tidying.run(vtn.core))
    with monkeypatch.context() as broken:
        broken.setattr(packed_days, "replace", lambda *_: 1 / 0)
        await vtn.api("PUT", "/telemetry/retention", {"readings_days": 1})
        await eventually(lambda: "cannot tidy telemetry" in caplog.text)
        assert await held(vtn) == (15, 0, 0)

    async def packed():
        return await held(vtn) == (0, 15, 0)

    await eventually(packed)
    job.cancel()


async def test_the_operator_sets_retention_and_reads_roll_ups(vtn, ven, run):  # noqa: F811
    await report(vtn, ven, ("usage", point("kw"), [(0, 15, 100), (0.25, 30, 40)]))
    assert "readings kept for ever" in await run("telemetry show")
    assert "roll-ups kept 800 days" in await run("telemetry keep --readings-days 30 --rollups-days 800")
    assert "readings 2 since 2026-07-15" in await run("telemetry show")
    assert "kw 60.0 kW 45" in await run("telemetry rollups office --start 2026-07-15 --end 2026-07-16")
    (entry,) = (each for each in await vtn.items("/audit") if each["action"] == "telemetry.retention")
    assert entry["detail"].startswith("readings for 30 days, roll-ups for 800 days (was: readings for ever")

    for body, cause in [
        ({"readings_days": 0}, "readings_days"),
        ({"readings_days": 30, "rollups_days": 90}, "400 days"),
        ({"rollups_days": 500}, "longer than their roll-ups"),
    ]:
        assert cause in (await vtn.api("PUT", "/telemetry/retention", body, 422))["detail"]
    path = f"/vens/{ven}/rollups"
    assert (
        "at most 400 days"
        in (await vtn.api("GET", f"{path}?start=2020-01-01&end=2026-01-01", expect=422))["detail"]
    )
    assert await vtn.items(f"{path}?{AROUND}&point=%00") == []
