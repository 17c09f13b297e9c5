"""Tenders, acceptances, options and credit."""

import asyncio
import threading
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gridshed_vtn.services.market import provider
from gridshed_vtn.store import request_keys
from tests.support.markets import Market
from tests.support.processes import eventually
from tests.support.values import at

sqlite_only = pytest.mark.no_new_sql


@pytest.fixture
async def market(vtn):
    market = await Market.priced(vtn, [0.1, 0.1, 0.3] + [0.1] * 45, ahead={"hour": 4}, tender_kw=100)
    await market.facility("a"), await market.facility("b")
    return market


async def test_the_provider_tenders_each_side_of_the_programs_price_and_rolls_on(market, vtn):
    sell, buy = await market.quote("sell", at(2)), await market.quote("buy", at(2))
    assert (sell["price"], buy["price"], sell["kw"]) == ("0.301000", "0.299000", "100.000")
    assert (len(await market.tenders()), await market.round()) == (
        8,
        {"tenders_posted": 0, "transactions": 0},
    )

    await market.set_prices([0.5], at(2))
    assert (await market.round())["tenders_posted"] == 2
    assert (await market.quote("sell", at(2)))["price"] == "0.501000"
    assert "withdrawn" in await market.accept("a", sell, expect=409)

    vtn.clock.jump_to(at(11 / 60))  # with less than a third of their life left
    assert (await market.round())["tenders_posted"] == 8
    vtn.clock.jump_to(at(1.5))
    job = asyncio.create_task(provider.run(vtn.core))
    starts = {each["start"] for each in await eventually(market.tenders)}
    job.cancel()
    assert starts == {at(hours).isoformat() for hours in (2, 3, 4, 5)}


@sqlite_only
async def test_unknown_prices_are_indicated_and_tendered_only_if_the_operator_says_so(vtn):
    day = [0.05] * 12 + [0.25] * 12
    market = await Market.priced(vtn, day * 2, start=at(-46), ahead={"hour": 3, "month": 1})
    assert {each["start"] for each in await market.tenders()} == {at(1).isoformat()}
    indicated = {each["start"]: each["price"] for each in await vtn.items(f"{market.path}/indications")}
    assert (len(indicated), indicated[at(2).isoformat()], indicated[at(14).isoformat()]) == (
        49,
        "0.050000",
        "0.250000",
    )
    await Market.opened(vtn, market.program, tenders_on_estimates=True)
    assert (await market.quote("sell", datetime(2026, 8, 1, tzinfo=UTC), "month"))["price"] == "0.151000"


async def test_a_tender_is_accepted_in_parts_and_no_further(market):
    tender = await market.quote("sell", at(2))
    made = await market.accept("a", tender, "60.5")
    assert (made["buyer"], made["seller"], made["kj"], made["amount"]) == (
        "a",
        "provider",
        "217800.000",
        "18.210500",
    )
    assert "only 39.500 kW is left" in await market.accept("b", tender, 40, expect=409)
    assert (await market.accept("b", tender))["kj"] == "142200.000"
    assert "taken up" in await market.accept("a", tender, 1, expect=409)
    balances = [await market.figure(each) for each in ("a", "b", "provider")]
    assert balances == [Decimal("-18.2105"), Decimal("-11.8895"), Decimal("30.1")]


async def test_a_list_is_all_or_nothing_unless_it_is_partial(market):
    good, other = await market.quote("sell", at(1)), await market.quote("sell", at(3))
    wanted = [{"tender": good["id"], "kw": 5}, {"tender": "tnd-gone"}, {"tender": other["id"], "kw": 500}]
    await market.call("POST", "a", "transactions", {"acceptances": wanted}, 404)
    assert await market.listed("a", "transactions") == []
    answer = await market.call("POST", "a", "transactions", {"acceptances": wanted, "partial": True})
    assert [each["kj"] for each in answer["transactions"]] == ["18000.000", "360000.000"]
    assert [each["tender"] for each in answer["refusals"]] == ["tnd-gone"]


async def test_a_request_that_comes_again_under_its_key_is_booked_once(market, vtn):
    tender = await market.quote("sell", at(1))
    first = await market.accept("a", tender, 5, key="k")
    vtn.clock.jump_to(at(3))  # though the tender has expired by now
    assert await market.accept("a", tender, 5, key="k") == first
    assert "another request" in await market.accept("a", tender, 6, expect=422, key="k")
    paid = [await market.call("POST", "a", "payments", {"amount": "2.50"}, key="p") for _ in range(2)]
    assert (paid[0], len(await market.listed("a", "transactions"))) == (paid[1], 2)
    assert await market.figure("a") == Decimal("1.995")


async def race(markets):
    tender = await markets[0].quote("sell", at(1))
    body = {"acceptances": [{"tender": tender["id"], "kw": 7}], "partial": True}
    tries = (
        markets[n % len(markets)].call("POST", "ab"[n // 2 % 2], "transactions", body) for n in range(24)
    )
    made = [each for answer in await asyncio.gather(*tries) for each in answer["transactions"]]
    assert sorted(Decimal(each["kj"]) / 3600 for each in made) == [2] + [7] * 14
    assert await markets[-1].figure("provider") == Decimal("10.1")


async def test_racing_acceptances_never_exceed_a_tender(market):
    await race([market])


async def test_nor_do_they_on_two_nodes_where_a_key_also_holds(two_nodes):
    first = await Market.priced(two_nodes[0], ahead={"hour": 2}, tender_kw=100)
    await first.facility("a"), await first.facility("b")
    both = [first, first.through(two_nodes[1])]
    await race(both)
    tender = await first.quote("sell", at(2))
    made = await asyncio.gather(*(each.accept("a", tender, 1, key="same") for each in both * 3))
    assert len({each["id"] for each in made}) == 1


async def test_a_key_that_races_in_two_markets_is_spent_in_one(two_nodes, monkeypatch):
    first, second = [await Market.priced(two_nodes[0], ahead={}) for _ in range(2)]
    await first.facility("a"), await second.facility("b")
    both_have_looked, add = threading.Barrier(2, timeout=10), request_keys.add

    def add_together(*args):
        both_have_looked.wait()
        return add(*args)

    monkeypatch.setattr(request_keys, "add", add_together)
    paid = await asyncio.gather(
        first.call("POST", "a", "payments", {"amount": 1}, key="same"),
        second.through(two_nodes[1]).call("POST", "b", "payments", {"amount": 1}, key="same"),
        return_exceptions=True,
    )
    (refusal,) = (each for each in paid if isinstance(each, AssertionError))
    assert "was used for another request" in str(refusal)
    assert await first.figure("a") + await second.figure("b") == 1


@sqlite_only
async def test_an_expired_own_or_withdrawn_tender_is_refused_with_the_reason(market, vtn):
    own, providers = await market.post("a", "sell", at(2), price=1), await market.quote("sell", at(2))
    assert "own" in await market.accept("a", own, expect=409)
    await market.call("DELETE", "b", f"tenders/{own['id']}", expect=404)
    await market.call("DELETE", "a", f"tenders/{own['id']}", expect=204)
    assert "withdrawn" in await market.accept("b", own, expect=409)
    vtn.clock.jump_to(at(0.25))
    assert "expired at 2026-07-15T12:15:00+00:00" in await market.accept("a", providers, expect=409)
    await Market.opened(vtn, market.program, open=False)
    assert ("closed" in await market.post("a", "buy", at(2), expect=409), await market.tenders()) == (
        True,
        [],
    )


@sqlite_only
async def test_a_malformed_tender_is_refused_with_the_reason(market):
    faults = {
        "no hour interval starts at 2026-07-15T14:30": {"start": "2026-07-15T14:30"},
        "no 4s interval starts": {"start": "2026-07-15T14:00:03", "length": "4s"},
        "yet to begin": {"start": "2026-07-15T12:00"},
        "is not a time": {"start": "soon"},
        "not after the start": {"expires_at": "2026-07-15T14:01"},
        "length: should be": {"length": "week"},
        "kw: should be greater than 0": {"kw": -1},
        "at most 3 decimal places": {"kw": 0.0001},
        "at most 6 decimal places": {"price": "0.1234567"},
        "a decimal such as": {"price": "1e-999999999"},
        "finite": {"price": "NaN"},
        "kw: ": {"kw": True},
        "both option and strike": {"option": "call"},
        "transport is not traded": {"product": "transport"},
        "worth at most": {"length": "year", "start": "2027-01-01", "kw": 100_000, "price": 100},
    }
    for reason, change in faults.items():
        tender = {
            "side": "buy",
            "length": "hour",
            "start": "2026-07-15T14:00",
            "kw": 1,
            "price": 0.1,
        } | change
        assert reason in (await market.call("POST", "a", "tenders", {"tenders": [tender]}, 422))["detail"]


async def test_facilities_trade_with_each_other_without_learning_who_it_is(market, vtn):
    offer = await market.post("a", "sell", at(2), price="0.3")
    theirs = market.through(await vtn.api_as("site_manager", ["b"]))
    assert [each["party"] for each in await theirs.tenders() if each["id"] == offer["id"]] == [None]
    made = await theirs.accept("b", offer, 4)
    assert (made["buyer"], made["seller"], await market.figure("a")) == ("b", None, Decimal("1.2"))
    await theirs.accept("a", await market.quote("sell", at(1)), 1, expect=404)
    await theirs.call("GET", "provider", expect=404)


async def test_the_provider_takes_offers_that_beat_its_own_price_up_to_its_size(market):
    await market.post("a", "sell", at(2), kw=80, price="0.299")
    await market.post("b", "sell", at(2), kw=80, price="0.2")
    await market.post("b", "buy", at(2), kw=80, price="0.1")
    assert (await market.round())["transactions"] == 2
    assert (await market.round())["transactions"] == 0
    assert [await market.figure(each) for each in "ab"] == [Decimal("5.98"), Decimal(16)]


@pytest.mark.parametrize(("option", "sign"), [("call", 1), ("put", -1)])
async def test_an_option_costs_its_premium_and_is_exercised_up_to_its_size(market, vtn, option, sign):
    written = await market.post("provider", "sell", at(12), "day", price="0.01", option=option, strike="0.2")
    bought = await market.accept("a", written)
    assert (bought["kind"], await market.figure("a"), await market.listed("a", "holdings")) == (
        "option",
        Decimal("-2.4"),
        [],
    )

    async def exercise(party="a", expect=None, **terms):
        return await market.call("POST", party, "exercises", {"option": bought["id"], **terms}, expect)

    await exercise("b", 404)
    await exercise(kw=3)
    vtn.clock.jump_to(at(13))
    assert "has begun" in (await exercise(expect=409))["detail"]
    await exercise(expect=422, length="hour", start="2026-07-17T00:00")
    await exercise(kw=2, length="4s", start="2026-07-16T05:00:04")
    assert (
        "only 5.000 kW"
        in (await exercise(expect=409, kw=6, length="hour", start="2026-07-16T05:00"))["detail"]
    )
    assert (await exercise(length="hour", start="2026-07-16T06:00"))["kj"] == "25200.000"
    assert sum(Decimal(each["kj"]) for each in await market.listed("a", "holdings")) == sign * (
        259_200 + 8 + 25_200
    )
    assert await market.figure("a") == Decimal("-2.4") - sign * Decimal("15.800444")


async def test_credit_covers_purchases_short_sales_and_open_tenders(market):
    await market.admit("a", 10)
    sell, buy = await market.quote("sell", at(2)), await market.quote("buy", at(2))
    assert "would use $12.04 of credit, and 'a' has $10.00" in await market.accept("a", sell, 40, expect=409)
    assert "of credit" in await market.accept("a", buy, 40, expect=409)
    assert "of credit" in await market.post("a", "buy", at(3), kw=101, expect=409)
    await market.accept("a", sell, 30)
    await market.admit("a", 0)
    await market.accept("a", buy, 30)  # which lessens what it owes
    assert await market.figure("a", "credit_used") == Decimal("0.06")
    await market.call("POST", "a", "payments", {"amount": 1})
    wanted = [{"tender": (await market.quote("sell", at(hours)))["id"], "kw": 4} for hours in (1, 2, 3, 4)]
    answer = await market.call("POST", "a", "transactions", {"acceptances": wanted, "partial": True})
    assert [each["start"] for each in answer["transactions"]] == [at(1).isoformat(), at(3).isoformat()]
    assert (await market.quote("sell", at(4)))["left_kw"] == "100.000"


@sqlite_only
async def test_selling_back_part_of_a_longer_purchase_is_no_short_sale(market):
    await market.accept("a", await market.post("provider", "sell", at(12), "day"))
    await market.accept("a", await market.post("provider", "buy", at(14)))
    assert await market.figure("a", "credit_used") == 23


@sqlite_only
async def test_the_provider_has_a_limit_too_and_a_facility_is_not_told_its_size(market, vtn):
    await market.admit("provider", 1)
    theirs = market.through(await vtn.api_as("site_manager", ["a"]))
    refusal = await theirs.accept("a", await market.quote("buy", at(2)), 10, expect=409)
    assert refusal == "the other party has reached its credit limit"


@sqlite_only
async def test_what_would_strand_an_account_is_refused(market, vtn):
    assert "its account in a market" in (await vtn.api("DELETE", "/vens/a", expect=409))["detail"]
    await vtn.api("PUT", market.path, {"metering": "15min"}, 409)
    await vtn.api("PUT", market.path, {"transport_price": "0.02"})
    await vtn.api("PUT", market.path, {"transport_price": None}, 409)
    await vtn.api("PUT", market.path, {"spread": 1}, 422)
    await vtn.api("POST", "/vens", {"name": "stranger", "ven_id": "c"})
    await market.call("PUT", "c", body={"credit_limit": 1}, expect=409)


async def test_untaken_tenders_are_cleared_away_though_the_provider_posts_none(market, vtn):
    untaken, taken = [await market.post("a", "buy", at(2), price="0.01") for _ in range(2)]
    await market.accept("b", taken, 1)
    vtn.clock.jump_to(at(50))
    assert (await market.round())["tenders_posted"] == 0
    await market.accept("b", untaken, expect=404)
    assert "expired" in await market.accept("b", taken, expect=409)


@sqlite_only
async def test_a_tender_of_another_market_is_not_found(market, vtn):
    other = await Market.opened(vtn, await vtn.program(name="Other"))
    await market.accept("a", await other.post("provider", "sell", at(2)), expect=404)


async def test_a_ven_that_has_left_the_program_makes_no_new_trade(market, vtn):
    await market.post("a", "buy", at(1), price="0.01")
    await vtn.api("DELETE", f"/vens/a/programs/{market.program}")
    wanted = {"acceptances": [{"tender": (await market.quote("sell", at(1)))["id"], "kw": 1}]}
    assert "has left the program" in (await market.call("POST", "a", "transactions", wanted, 409))["detail"]
    assert "has left the program" in await market.post("a", "buy", at(1), expect=409)
    await market.call("POST", "b", "transactions", wanted)
