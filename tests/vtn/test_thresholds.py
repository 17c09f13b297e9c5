import pytest

from tests.support.values import at


@pytest.fixture
def market(vtn, program):
    class Market:
        async def prices(self, hour, *prices):
            body = {"start": at(hour).isoformat(), "interval_s": 3600, "prices": prices}
            await vtn.api("POST", f"/programs/{program}/prices", body)

        async def thresholds(self, ven=None, expect=200, **body):
            if ven:
                return await vtn.api("PUT", f"/vens/{ven}/thresholds", body | {"program": program}, expect)
            return await vtn.api("PUT", f"/programs/{program}/thresholds", body, expect)

        async def asked_of(self, ven):
            """Of each event that stands, earliest first: its day and start, and its minutes and levels."""
            return [
                (
                    each["start"][8:16],
                    [(step["duration_s"] / 60, step["value"]) for step in each["signals"][0]["intervals"]],
                )
                for each in reversed(await vtn.items(f"/vens/{ven}/events"))
                if each["status"] != "cancelled"
            ]

        async def modes(self, ven, day="2026-07-15"):
            return [each["mode"] for each in await vtn.items(f"/vens/{ven}/schedule?date={day}")]

    return Market()


async def test_a_critical_price_is_optional_and_must_be_the_dearest(market, ven):
    await market.prices(1, 0.2, 0.4, 0.9)
    assert (await market.thresholds(ven, moderate=0.2, high=0.4))["strategy"] == "simple"
    assert await market.modes(ven) == ["moderate", "high", "high"]
    assert (await market.thresholds(ven, moderate=0.2, critical=[0.9] * 23 + [None]))[
        "strategy"
    ] == "advanced"
    assert await market.asked_of(ven) == [("15T13:00", [(60, 1), (60, 1), (60, 3)])]
    assert (
        "critical (0.1) is below moderate"
        in (await market.thresholds(ven, 422, moderate=0.2, critical=0.1))["detail"]
    )


async def test_vens_without_thresholds_share_the_programs_event(vtn, market, program, ven):
    await market.thresholds(moderate=0.2)
    await market.prices(1, 0.3)
    late, choosy = await vtn.registered_ven(program, "late"), await vtn.registered_ven(program, "choosy")
    await market.thresholds(choosy, moderate=None)
    (event,) = await vtn.items("/events")
    assert (event["source"], event["ven_id"]) == ("prices", None)
    assert await vtn.poll(ven) == await vtn.poll(late) is not None
    assert [await market.modes(each) for each in (ven, choosy)] == [["moderate"], ["normal"]]
    assert await market.asked_of(choosy) == []
    await vtn.api("DELETE", f"/programs/{program}/thresholds")
    assert await market.asked_of(ven) == []


async def test_a_ven_moves_to_its_own_thresholds_and_back_mid_event(vtn, market, program, ven):
    await market.thresholds(moderate=0.2)
    await market.prices(1, 0.3, 0.3)
    vtn.clock.jump_to(at(1.5))
    await market.thresholds(ven, high=0.2)
    assert await market.asked_of(ven) == [("15T13:30", [(30, 2), (60, 2)])]
    assert (await vtn.api("DELETE", f"/vens/{ven}/thresholds?program={program}"))["own"] is False
    assert await market.asked_of(ven) == [("15T13:00", [(60, 1), (60, 1)])]


async def test_thresholds_saved_over_a_newer_version_are_refused(market, ven):
    await market.thresholds(ven, moderate=0.2, version=0)
    await market.thresholds(ven, moderate=0.2, version=0)
    assert "somebody has changed" in (await market.thresholds(ven, 409, moderate=0.3, version=0))["detail"]
    assert (await market.thresholds(ven, moderate=0.3, version=1))["version"] == 2


@pytest.mark.parametrize("own", [True, False])
async def test_a_correction_cannot_spend_a_days_cap_twice(vtn, market, ven, own):
    await market.thresholds(ven if own else None, moderate=0.2, caps={"moderate": {"daily_hours": 2}})
    await market.prices(1, 0.5, 0.4, 0.3, 0.3)
    vtn.clock.jump_to(at(2.5))
    await market.prices(1, 0.5, 0.4, 0.3, 0.3)
    assert [each["modification_number"] for each in await vtn.items("/events")] == [0]
    assert await market.modes(ven) == ["moderate", "moderate", "normal", "normal"]
    await market.prices(4, 0.9)
    assert await market.asked_of(ven) == [("15T13:00", [(60, 1), (30, 1), (30, 0), (60, 0), (30, 1)])]


async def test_a_cap_counts_the_hours_shed_under_the_programs_default(vtn, market, ven):
    await market.thresholds(moderate=0.2)
    await market.prices(1, 0.3, 0.3, 0.3)
    await market.prices(25, 0.3, 0.3, 0.3)
    vtn.clock.jump_to(at(26))
    await market.thresholds(ven, moderate=0.2, caps={"moderate": {"monthly_hours": 5}})
    assert (await market.asked_of(ven))[-1] == ("16T14:00", [(60, 1)])


@pytest.mark.parametrize("own", [True, False])
async def test_a_monthly_cap_moves_to_dearer_hours_that_are_still_ahead(vtn, market, ven, own):
    await market.thresholds(ven if own else None, moderate=0.2, caps={"moderate": {"monthly_hours": 2}})
    await market.prices(1, 0.3)
    await market.prices(25, 0.4)
    vtn.clock.jump_to(at(20))
    await market.prices(49, 0.9, 0.8)
    await market.prices(17 * 24, 0.2)
    assert [start for start, _ in await market.asked_of(ven)] == ["15T13:00", "17T13:00", "01T12:00"]
    assert [await market.modes(ven, f"2026-07-{day}") for day in (16, 17)] == [
        ["normal"],
        ["moderate", "normal"],
    ]


async def test_the_hours_of_a_cancelled_day_go_to_another(vtn, market, ven):
    await market.thresholds(ven, moderate=0.2, caps={"moderate": {"monthly_hours": 1}})
    await market.prices(1, 0.9)
    await market.prices(25, 0.4)
    (event,) = await vtn.items("/events")
    await vtn.api("POST", f"/events/{event['id']}/cancel")
    assert await market.asked_of(ven) == [("16T13:00", [(60, 1)])]


async def test_price_events_follow_their_programs_terms(vtn, market, program, ven):
    await market.thresholds(ven, moderate=0.2)
    await market.prices(1, 0.3, 0.3, 0.3)
    terms = {"limits": {"hours_start": "14:00", "hours_end": "15:30"}, "ramp_up_s": 0, "priority": 4}
    await vtn.api("PATCH", f"/programs/{program}", terms)
    (event,) = await vtn.items("/events")
    assert (event["priority"], event["ramp_up_s"], event["modification_number"]) == (5, 0, 1)
    assert await market.asked_of(ven) == [("15T14:00", [(60, 1), (30, 1)])]


async def test_a_trial_shows_what_would_have_happened_and_saves_nothing(vtn, market, program):
    path, body = f"/programs/{program}/thresholds/trial", {"moderate": 0.2, "high": 0.4}
    assert (await vtn.api("POST", path, body))["priced_days"] == 0
    for hour, prices in ((-24 * 40, (0.9,)), (-48, (0.1, 0.2, 0.5)), (-24, (0.1,))):
        await market.prices(hour, *prices)
    trial = await vtn.api("POST", path, body)
    assert (trial["first_day"], trial["priced_days"], trial["event_days"]) == ("2026-07-13", 2, 1)
    assert trial["hours"] == {"normal": 2, "moderate": 1, "high": 1, "critical": 0}
    assert (await vtn.api("POST", path, body | {"first_day": "2026-06-01"}))["hours"]["high"] == 1
    await vtn.api("POST", path, body | {"first_day": "2020-01-01", "last_day": "2026-01-01"}, 422)
    assert (await vtn.api("GET", f"/programs/{program}/thresholds"))["version"] == 0


def daily(hours):
    return {"moderate": 0.2, "caps": {"moderate": {"daily_hours": hours}}}


@pytest.mark.parametrize("ending", ["completed", "cancelled"])
async def test_a_cap_counts_a_default_event_that_ended_earlier_today(vtn, market, ven, ending):
    await market.thresholds(moderate=0.5)
    await market.prices(1, 0.6, 0.6 if ending == "cancelled" else 0.1, 0.3, 0.4)
    vtn.clock.jump_to(at(2))
    await market.prices(2, 0.1)
    await market.thresholds(ven, **daily(2))
    assert (await market.asked_of(ven))[-1] == ("15T16:00", [(60, 1)])
    assert await market.modes(ven) == ["moderate", "normal", "normal", "moderate"]


async def test_a_cap_does_not_count_the_default_events_hours_before_a_ven_joined(vtn, market, program, ven):
    await market.thresholds(moderate=0.2)
    await market.prices(1, 0.3, 0.3, 0.3, 0.4, 0.5)
    await market.thresholds(ven, moderate=None)
    vtn.clock.jump_to(at(3))
    late = await vtn.ven(program, "late")
    await vtn.api("DELETE", f"/vens/{ven}/thresholds?program={program}")
    vtn.clock.jump_to(at(4))
    for each in (late, ven):
        await market.thresholds(each, **daily(2))
        assert await market.asked_of(each) == [("15T17:00", [(60, 1)])]


async def test_a_monthly_cap_counts_only_a_vens_own_time_in_a_default_event(vtn, market, program):
    await market.thresholds(moderate=0.2)
    await market.prices(1, 0.3, 0.3, 0.3, 0.3)
    vtn.clock.jump_to(at(2))
    late = await vtn.ven(program, "late")
    vtn.clock.jump_to(at(3))
    await market.thresholds(late, moderate=0.5, caps={"moderate": {"monthly_hours": 3}})
    vtn.clock.jump_to(at(20))
    await market.prices(25, 0.6, 0.7, 0.8)
    assert await market.asked_of(late) == [("16T14:00", [(60, 1), (60, 1)])]


@pytest.mark.parametrize("own_first", [True, False])
async def test_changing_whose_thresholds_apply_does_not_undo_a_cancellation(
    vtn, market, program, ven, own_first
):
    other = await vtn.ven(program, "other")
    await market.thresholds(moderate=0.2)
    await market.thresholds(other, moderate=0.2)
    if own_first:
        await market.thresholds(ven, moderate=0.2)
    await market.prices(11, 0.3, 0.3)
    await vtn.api("POST", f"/events/{(await vtn.items(f'/vens/{ven}/events'))[-1]['id']}/cancel")
    if own_first:
        await vtn.api("DELETE", f"/vens/{ven}/thresholds?program={program}")
    else:
        await market.thresholds(ven, moderate=0.2)
    await market.prices(11, 0.4, 0.4)
    assert await market.asked_of(ven) == [("16T00:00", [(60, 1)])]
    assert await market.asked_of(other) == [("15T23:00", [(60, 1)]), ("16T00:00", [(60, 1)])]


async def test_the_audit_log_gives_hourly_thresholds_as_runs(vtn, market):
    await market.thresholds(moderate=0.05, high=[None] * 12 + [0.07] * 12)
    assert (await vtn.items("/audit"))[0]["detail"] == (
        "Program: moderate 0.05; high never at 00:00-11:59, 0.07 at 12:00-23:59; critical never"
    )


async def test_a_figure_that_looks_like_a_price_per_mwh_is_warned_of(market, ven):
    assert (await market.thresholds(ven, moderate=0.064, high=1.5))["warning"] is None
    assert "per kWh that is 0.07" in (await market.thresholds(ven, moderate=0.064, high=70))["warning"]
