from datetime import datetime

import pytest

from tests.support.values import at


class Market:
    """One VEN, with Moderate from 0.2 and High from 0.4. It is noon."""

    async def open(self, vtn, time_zone="UTC"):
        self.vtn = vtn
        self.program = await vtn.program(time_zone, currency="EUR")
        self.ven = await vtn.registered_ven(self.program)
        await self.thresholds(0.2, 0.4)
        return self

    async def thresholds(self, moderate, high, expect=200):
        body = {"program": self.program, "moderate": moderate, "high": high}
        return await self.vtn.api("PUT", f"/vens/{self.ven}/thresholds", body, expect)

    async def prices(self, *prices, start=None, interval_s=3600):
        body = {"start": start or at(0).isoformat(), "interval_s": interval_s, "prices": prices}
        await self.vtn.api("POST", f"/programs/{self.program}/prices", body, 201)

    async def schedule(self, day="2026-07-15"):
        return await self.vtn.items(f"/vens/{self.ven}/schedule?date={day}")

    async def events(self):
        """Earliest first: status, modification, hours from noon, and each interval's minutes and level."""
        return [
            (
                event["status"],
                event["modification_number"],
                (datetime.fromisoformat(event["start"]) - at(0)).total_seconds() / 3600,
                [(each["duration_s"] / 60, each["value"]) for each in event["signals"][0]["intervals"]],
            )
            for event in reversed(await self.vtn.items("/events"))
        ]


@pytest.fixture
async def market(vtn):
    return await Market().open(vtn)


async def test_a_price_at_or_above_a_threshold_selects_its_mode(market):
    await market.prices(-0.1, 0.1999, 0.2, 0.3999, 0.4)
    assert [slot["mode"] for slot in await market.schedule()] == [
        "normal",
        "normal",
        "moderate",
        "moderate",
        "high",
    ]


async def test_the_event_runs_from_the_first_shed_to_the_last_and_carries_the_prices(market, vtn):
    bystander = await vtn.registered_ven(market.program, "bystander")
    assert await vtn.poll(market.ven) is None
    await market.prices(0.1, 0.2, 0.1, 0.5, 0.1)
    (event,) = await vtn.poll(market.ven)
    levels, prices = event.signals
    assert (event.period.start, event.target.ven_ids) == (at(1), (market.ven,))
    assert (levels.name, [each.value for each in levels.intervals]) == ("SIMPLE", [1, 0, 2])
    assert ([each.value for each in prices.intervals], prices.unit.units) == ([0.2, 0.1, 0.5], "EUR")
    assert await vtn.poll(bystander) is None


async def test_cheap_or_past_prices_make_no_event(market):
    await market.prices(0.9, 0.9, 0.1, 0.1, start=at(-2).isoformat())
    assert await market.events() == []


async def test_thresholds_that_come_after_the_prices_make_an_event_for_each_day(market):
    await market.prices(*[0.1] * 14)
    await market.thresholds([None] + [0.1] + [None] * 21 + [0.05], None)
    assert await market.events() == [("far", 0, 11, [(60, 1)]), ("far", 0, 13, [(60, 1)])]


@pytest.mark.parametrize(("day", "hours", "shed"), [("2027-03-14", 23, 1), ("2026-11-01", 25, 2)])
async def test_hourly_thresholds_follow_the_local_clock_when_it_changes(vtn, day, hours, shed):
    market = await Market().open(vtn, "America/New_York")
    await market.thresholds([0.1 if hour in (1, 23) else None for hour in range(24)], None)
    await market.prices(*[0.1] * 30, start=f"{day}T00:00")
    schedule = await market.schedule(day)
    assert len(schedule) == hours
    assert [slot["start"][11:16] for slot in schedule if slot["mode"] == "moderate"] == ["01:00"] * shed + [
        "23:00"
    ]


async def test_the_same_prices_again_change_nothing(market, vtn):
    for hour in (0, 0, 1.5, 2):
        vtn.clock.jump_to(at(hour))
        await market.prices(0.1, 0.2, 0.5)
    assert await market.events() == [("active", 0, 1, [(60, 1), (60, 2)])]


async def test_a_correction_changes_only_what_is_still_to_come(market, vtn):
    await market.prices(0.1, 0.2, 0.2)
    vtn.clock.jump_to(at(1.5))
    await market.prices(0.5, 0.5, 0.1, 0.2)
    assert await market.events() == [("active", 1, 1, [(30, 1), (30, 2), (60, 0), (60, 1)])]


async def test_a_ven_that_missed_a_shortening_still_hears_of_it_after_the_new_end(market, vtn):
    await market.prices(0.1, 0.5, 0.5, 0.5)
    (event,) = await vtn.poll(market.ven)
    await vtn.answer(market.ven, event.descriptor.event_id)
    await market.prices(0.1, 0.5, 0.1, 0.1)
    vtn.clock.jump_to(at(2.5))
    (event,) = await vtn.poll(market.ven)
    assert (event.descriptor.status, event.descriptor.modification_number) == ("completed", 1)


async def test_an_event_with_no_reason_left_is_cancelled_and_a_new_reason_makes_a_new_one(market):
    await market.prices(0.1, 0.5)
    await market.prices(0.1, 0.1)
    await market.prices(0.1, 0.1, 0.2)
    assert await market.events() == [("cancelled", 1, 1, [(60, 2)]), ("far", 0, 2, [(60, 1)])]


async def test_what_an_operator_cancelled_stays_cancelled(market, vtn):
    await market.prices(0.1, 0.5)
    (event,) = await vtn.items("/events")
    await vtn.api("POST", f"/events/{event['id']}/cancel")
    await market.prices(0.1, 0.9, 0.9)
    assert [status for status, *_ in await market.events()] == ["cancelled"]


async def test_a_gap_in_the_prices_parts_events_until_it_is_filled(market):
    await market.prices(0.5, start=at(1).isoformat())
    await market.prices(0.2, start=at(3).isoformat())
    assert await market.events() == [("far", 0, 1, [(60, 2)]), ("far", 0, 3, [(60, 1)])]
    await market.prices(0.1, start=at(2).isoformat())
    assert await market.events() == [
        ("far", 1, 1, [(60, 2), (60, 0), (60, 1)]),
        ("cancelled", 1, 3, [(60, 1)]),
    ]


async def test_a_finer_price_replaces_only_its_own_minutes(market):
    await market.prices(0.1, 0.1)
    await market.prices(0.5, start=at(1.25).isoformat(), interval_s=900)
    found = [(slot["duration_s"], slot["price"]) for slot in await market.schedule()]
    assert found == [(3600, 0.1), (900, 0.1), (900, 0.5), (1800, 0.1)]


async def test_an_operators_event_outranks_a_price_event(market, vtn):
    await market.prices(0.2, 0.1, 0.2)
    emergency = await vtn.event(market.program, 3)
    vtn.clock.jump_to(at(1))
    first, second = (event.descriptor for event in await vtn.poll(market.ven))
    assert (first.event_id, first.priority, second.priority) == (emergency, 1, 2)
    assert first.market_context != second.market_context


@pytest.mark.parametrize(
    ("moderate", "high", "cause"),
    [(0.4, 0.2, "below moderate"), ([0.1] * 23, None, "list of 24"), ("0.1", None, "list of 24")],
)
async def test_bad_thresholds_are_refused(market, moderate, high, cause):
    assert cause in (await market.thresholds(moderate, high, 422))["detail"]


async def test_thresholds_need_an_enrolment(market, vtn):
    market.program = await vtn.program()
    assert "not enrolled" in (await market.thresholds(1, 2, 422))["detail"]


async def test_a_late_copy_of_an_upload_with_a_key_undoes_no_correction(vtn, program):
    async def post(price, key, expect=201):
        body = {"start": "2026-07-20T12:00", "interval_s": 3600, "prices": [price]}
        return await vtn.api("POST", f"/programs/{program}/prices", body, expect, {"Idempotency-Key": key})

    first = await post(9, "first")
    await post(0.09, "correction")
    assert await post(9, "first") == first
    assert (await post(8, "first", 422))["detail"] == "this idempotency key was used for another request"
    assert [each["price"] for each in await vtn.items(f"/programs/{program}/prices")] == [0.09]
