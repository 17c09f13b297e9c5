"""Balancing, positions and statements, and what must hold whatever is traded."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import event

from gridshed_vtn.services.market import balancing
from tests.support.markets import Market
from tests.support.values import HOUR, at

KWH = ("forward_kwh", "balancing_kwh", "position_kwh", "metered_kwh")


async def test_the_papers_sequence_of_nested_trades_ends_at_the_meter(vtn):
    market = await Market.priced(vtn, [0.1] * 6, start=datetime(2027, 1, 1, tzinfo=UTC), ahead={})
    party, start = await market.facility("a", 10_000), datetime(2027, 1, 1, tzinfo=UTC)
    trades = [("year", "sell", 2), ("month", "sell", 1), ("day", "buy", "0.5"), ("hour", "sell", 3)]
    for length, side, kw in [*trades, ("15min", "sell", 4), ("5min", "buy", 1), ("4s", "sell", 9)]:
        await market.accept(party, await market.post("provider", side, start, length, kw=kw))
    day = {"first_day": "2027-01-01", "last_day": "2027-01-01"}
    first, second, *_ = await market.listed(party, "positions", length="4s", **day)
    assert (first["forward_kwh"], second["forward_kwh"]) == ("0.019444", "0.009444")  # 17.5 and 8.5 kW

    vtn.clock.jump_to(start + 2 * HOUR)
    bought, sold = await market.deliver(party, {start: 7, start + HOUR: 2})
    assert (bought["buyer"], bought["price"], bought["kj"]) == ("a", "0.103000", "2064.000")
    assert (sold["seller"], sold["price"], sold["amount"]) == ("a", "0.097000", "0.048500")
    rows = [[each[key] for key in KWH] for each in (await market.listed(party, "positions", **day))[:3]]
    assert rows == [
        ["6.426667", "0.573333", "7.000000", "7.000000"],
        ["2.500000", "-0.500000", "2.000000", "2.000000"],
        ["2.500000", "0.000000", "2.500000", None],
    ]


async def test_a_reading_is_booked_once_and_only_the_utility_corrects_it(vtn):
    market = await Market.priced(vtn, ahead={})
    party = await market.facility("a")
    own = market.through(await vtn.api_as("site_manager", [party]))
    vtn.clock.jump_to(at(1.5))
    assert "must be over" in await own.deliver(party, {at(1): 5}, 422)
    assert "no earlier than" in await own.deliver(party, {at(-1): 5}, 422)
    assert (len(await own.deliver(party, {at(0): 5})), await own.deliver(party, {at(0): 5})) == (1, [])
    assert "only the utility" in await own.deliver(party, {at(0): 1}, 409)
    (correction,) = await market.deliver(party, {at(0): 4})
    assert (correction["seller"], correction["kj"], len(await market.listed(party, "transactions"))) == (
        "a",
        "3600.000",
        2,
    )


async def test_a_gap_or_a_missing_price_stays_unbalanced_until_it_is_filled(vtn):
    market = await Market.priced(vtn, [0.1, 0.1], ahead={})
    party = await market.facility("a")
    vtn.clock.jump_to(at(3.5))
    await market.deliver(party, {at(0): 10, at(2): 10})

    async def unbalanced():
        return [
            (await market.call("GET", each, "statement"))["unbalanced_intervals"]
            for each in (party, "provider")
        ]

    assert (await unbalanced(), (await market.round())["transactions"]) == ([2, 2], 0)
    await market.set_prices([-0.2], at(2))
    assert ((await market.round())["transactions"], await unbalanced()) == (1, [1, 1])
    assert await market.figure(party) == Decimal("0.94")


async def test_a_statement_carries_its_balance_from_day_to_day(vtn):
    market = await Market.priced(vtn, transport_price="0.05", ahead={"hour": 1})
    party = await market.facility("a")
    await market.accept(party, await market.quote("sell", at(1)), 10)
    await market.accept(party, await market.quote("sell", at(1), product="transport"), 10)
    vtn.clock.jump_to(at(13))
    await market.deliver(party, {at(1): 12})
    await market.call("POST", party, "payments", {"amount": 1})
    first, second = [
        await market.call("GET", party, f"statement?first_day={day}&last_day={day}")
        for day in ("2026-07-15", "2026-07-16")
    ]
    assert (first["closing_balance"], first["metered_kwh"]) == ("-1.510000", "12.000000")
    assert (await market.call("GET", party, "statement"))["by_day"] == [
        {"day": "2026-07-15", "charged": "1.510000"},
        {"day": "2026-07-16", "charged": "0.306000"},
    ]
    assert (second["opening_balance"], second["closing_balance"]) == ("-1.510000", "-0.816000")
    assert [(each["kind"], each["product"], each["amount"]) for each in second["lines"]] == [
        ("balancing", "energy", "-0.206000"),
        ("balancing", "transport", "-0.100000"),
        ("payment", "energy", "1.000000"),
    ]


DAYS = [
    ("America/New_York", "2026-11-01", "hour", 25),
    ("Europe/Berlin", "2027-03-28", "15min", 92),
    pytest.param("Australia/Lord_Howe", "2026-10-04", "hour", 24, marks=pytest.mark.no_new_sql),  # of 23.5 h
    pytest.param("America/Havana", "2026-11-01", "5min", 300, marks=pytest.mark.no_new_sql),  # midnight twice
    pytest.param("Asia/Kathmandu", "2027-01-01", "hour", 24, marks=pytest.mark.no_new_sql),
]
SECONDS = {"hour": 3600, "15min": 900, "5min": 300, "4s": 4}


async def trade_at_random(market, parties, midnight, chance):
    """Gives what each party is owed, by this test's own arithmetic."""
    owed, lengths = (
        Counter(),
        [*SECONDS, "day", *["month"] * (midnight.day == 1), *["year"] * (midnight.month == 1)],
    )
    for _ in range(25):
        (poster, taker), length, side = (
            chance.sample(parties, 2),
            chance.choice(lengths),
            chance.choice(["buy", "sell"]),
        )
        step = SECONDS.get(length, 0)
        start = midnight.astimezone(UTC) + timedelta(
            seconds=step and chance.randrange(23 * 3600 // step) * step
        )
        terms = {
            "product": chance.choice(["energy", "transport"]),
            "price": str(Decimal(chance.randint(-50_000, 400_000)) / 10**6),
        }
        if chance.random() < 0.25:
            terms |= {"option": chance.choice(["call", "put"]), "strike": "0.123457", "price": "0.000003"}
        tender = await market.post(poster, side, start, length, kw=50, **terms)
        kw = Decimal(chance.randint(1, 50_000)) / 1000
        made, (buyer, seller) = (
            await market.accept(taker, tender, str(kw)),
            (poster, taker)[:: 1 if side == "buy" else -1],
        )
        hours = Fraction((datetime.fromisoformat(tender["end"]) - start).total_seconds()) / 3600
        amount = round(Fraction(kw) * hours * Fraction(terms["price"]), 6)
        if "option" in terms and chance.random() < 0.7:
            await market.call("POST", buyer, "exercises", {"option": made["id"]})
            amount += round(Fraction(kw) * hours * Fraction(terms["strike"]), 6) * (
                1 if terms["option"] == "call" else -1
            )
        owed.update({buyer: -amount, seller: amount})
    return owed


@pytest.mark.parametrize(("zone", "day", "metering", "intervals"), DAYS)
async def test_money_and_energy_sum_to_zero_and_each_position_ends_at_its_meter(
    vtn, zone, day, metering, intervals
):
    chance, midnight = random.Random(zone), datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    first, days = midnight.astimezone(UTC), {"first_day": day, "last_day": day}
    statements = []
    event.listen(
        vtn.core.database._engine, "before_cursor_execute", lambda _, __, sql, *___: statements.append(sql)
    )
    vtn.clock.jump_to(first - HOUR / 100)
    prices = [round(chance.uniform(-0.05, 0.4), 5) for _ in range(26)]
    market = await Market.priced(
        vtn, prices, zone, first, ahead={}, metering=metering, transport_price="0.031"
    )
    facilities = [await market.facility(name, 10**7) for name in "abc"]
    parties = [*facilities, "provider"]
    owed = await trade_at_random(market, parties, midnight, chance)
    assert {each: Fraction(await market.figure(each)) for each in parties} == {
        each: owed[each] for each in parties
    }

    vtn.clock.jump_to(first + 26 * HOUR)
    starts = [first + timedelta(seconds=n * SECONDS[metering]) for n in range(intervals)]
    meters = {party: [Decimal(chance.randint(-5000, 60_000)) / 1000 for _ in starts] for party in facilities}
    for party, kwh in meters.items():
        await market.deliver(party, dict(zip(starts, kwh, strict=True)))
    meters["provider"] = [-sum(each) for each in zip(*meters.values(), strict=True)]

    for product in ("energy", "transport"):
        for party in parties:
            rows = await market.listed(party, "positions", product=product, **days)
            assert [Decimal(each["position_kwh"]) for each in rows] == meters[party]
            assert [Decimal(each["metered_kwh"]) for each in rows] == meters[party]
    around = f"statement?first_day={midnight.date() - timedelta(1)}&last_day={midnight.date() + timedelta(1)}"
    books = [await market.call("GET", each, around) for each in parties]
    lines = [line for each in books for line in each["lines"]]
    assert (
        sum(Decimal(each["amount"]) for each in lines)
        == sum(Decimal(each["closing_balance"]) for each in books)
        == 0
    )
    assert {Decimal(each["opening_balance"]) for each in books} == {0}
    # Each line is shown to the mWh.
    assert (
        abs(sum(Decimal(each["bought_kwh"]) - Decimal(each["sold_kwh"]) for each in lines))
        <= Decimal(len(lines)) / 10**6
    )
    writes = {sql.split()[0] for sql in statements if "market_ledger" in sql.partition("(")[0]}
    assert writes - {"SELECT"} == {"INSERT"}


@pytest.mark.no_new_sql
async def test_nothing_is_traded_that_would_never_be_balanced(vtn):
    vtn.clock.jump_to(at(0.1))
    market = await Market.priced(vtn, ahead={"hour": 1, "15min": 1})
    party, hour = await market.facility("a"), await market.quote("sell", at(1))
    assert "from 2026-07-15T13:00" in await market.accept(
        party, await market.quote("sell", at(0.25), "15min"), expect=409
    )
    vtn.clock.jump_to(at(2))
    await market.deliver(party, {at(1): 5})
    vtn.clock.jump_to(at(0.2))
    assert "from 2026-07-15T14:00" in await market.accept(party, hour, 1, expect=409)


async def test_a_corrected_reading_costs_what_the_right_one_would_have(vtn):
    market = await Market.priced(vtn, ahead={})
    party = await market.facility("a")
    vtn.clock.jump_to(at(1))
    for kwh, balance in ((1000, "-103"), (10, "-1.03"), (-10, "0.97"), (-20, "1.94"), (0, "0")):
        await market.deliver(party, {at(0): kwh})
        assert await market.figure(party) == Decimal(balance)
    await market.deliver(party, {at(0): 10})
    await market.set_prices([0.9], at(0))  # what is balanced stands
    await market.deliver(party, {at(0): 5})
    assert await market.figure(party) == Decimal("-0.515")


@pytest.mark.no_new_sql
async def test_an_absurd_price_is_not_balanced_at_and_holds_up_no_other(vtn, monkeypatch):
    monkeypatch.setattr(balancing, "_LATE_AT_ONCE", 1)
    market = await Market.priced(vtn, [999_999], start=at(1), ahead={})
    party = await market.facility("a")
    vtn.clock.jump_to(at(2))
    assert await market.deliver(party, {at(0): 10, at(1): 10}) == []
    await market.set_prices([0.1], at(0))
    assert [(await market.round())["transactions"] for _ in range(2)] == [1, 0]
    assert await market.figure(party) == Decimal("-1.03")


@pytest.mark.no_new_sql
async def test_hours_are_paged_and_counted_across_clock_changes_of_half_an_hour(vtn):
    market = await Market.priced(vtn, zone="Australia/Lord_Howe", ahead={})
    party = await market.facility("a")
    asked = "positions?first_day=2026-10-04&last_day=2026-10-06"
    whole = (await market.call("GET", party, asked))["items"]
    for offset in (23, 24, 48, 72, 10**9):
        assert (await market.call("GET", party, f"{asked}&offset={offset}"))["items"] == whole[offset:]
    vtn.clock.jump_to(datetime(2027, 5, 1, tzinfo=UTC))
    statement = await market.call("GET", party, "statement?first_day=2026-10-04&last_day=2027-04-04")
    assert statement["unbalanced_intervals"] == 183 * 24 + 1


@pytest.mark.no_new_sql
async def test_a_correction_bills_no_transport_where_the_first_reading_was_balanced_without(vtn):
    market = await Market.priced(vtn, ahead={})
    party = await market.facility("a")
    vtn.clock.jump_to(at(1))
    await market.deliver(party, {at(0): 10})
    await Market.opened(vtn, market.program, transport_price="0.05")
    vtn.clock.jump_to(at(2))
    await market.deliver(party, {at(1): 10})
    for kwh in (12, 11):
        made = await market.deliver(party, {at(0): kwh, at(1): kwh})
        assert [each["start"] for each in made if each["product"] == "transport"] == [at(1).isoformat()]
    assert await market.figure(party) == Decimal("-2.816")  # 22 kWh of energy, and 11 of transport


async def test_a_balance_stays_within_what_the_database_holds_exactly(vtn):
    market = await Market.priced(vtn, [100_000] * 1000, ahead={}, spread=0, balancing_spread=0)
    party, other = await market.facility("a"), await market.facility("b")
    vtn.clock.jump_to(at(1002))
    most = {at(hour): 100_000 for hour in range(1000)}
    assert "9,000,000,000,000" in await market.deliver(party, most, 409)
    await market.deliver(party, dict(list(most.items())[:900]))
    await market.call("POST", party, "payments", {"amount": "-0.000001"}, 409)

    await market.deliver(party, {at(1000): 1})
    await market.deliver(other, {at(1001): -1})
    await market.set_prices([1, 1], at(1000))
    assert (await market.round())["transactions"] == 1  # the one that cannot be booked waits
    await market.call("POST", party, "payments", {"amount": "1.000001"})
    await market.call("POST", other, "payments", {"amount": "1"})
    await market.round()
    assert await market.figure(party) == Decimal("-8999999999999.999999")
