"""Credit that a facility cannot get round, and that does not block it without cause."""

from decimal import Decimal

import pytest

from tests.support.markets import Market
from tests.support.values import at


@pytest.fixture
async def market(vtn):
    market = await Market.priced(vtn, [0.1, 0.3, 0.5, 0.1], ahead={}, transport_price="0.05")
    await market.facility("a")
    return market


async def used(market):
    return await market.figure("a", "credit_used")


async def test_a_short_sale_stays_covered_while_its_reading_or_its_price_is_missing(market, vtn):
    for hour, price in ((1, "0.3"), (2, "0.5"), (4, "0.2")):
        await market.accept("a", await market.post("provider", "buy", at(hour), price=price))
    assert await used(market) == 10
    vtn.clock.jump_to(at(6))
    await market.deliver("a", {at(3): 0, at(4): 0})
    assert await used(market) == 10
    await market.deliver("a", {at(1): 0})
    assert await used(market) == Decimal("7.03")  # the other two sales, and half the spread
    await market.set_prices([0.1], at(4))
    await market.round()
    await market.deliver("a", {at(2): 0})
    assert (await market.figure("a"), await used(market)) == (Decimal("0.91"), 0)


@pytest.mark.no_new_sql
@pytest.mark.parametrize(
    ("terms", "cover"),
    [({}, 5), ({"product": "transport"}, "0.5"), ({"option": "call", "strike": 0}, 5)],
)
async def test_what_is_given_away_is_covered_at_the_going_price(market, terms, cover):
    offer = await market.post("a", "sell", at(2), price=0, **terms)
    assert await used(market) == Decimal(cover)
    await market.accept("provider", offer)
    assert await used(market) == Decimal(cover)


@pytest.mark.no_new_sql
async def test_where_there_is_no_price_yet_it_is_covered_at_the_estimate(market):
    await market.post("a", "sell", at(26), price=0)
    assert await used(market) == 5


async def test_an_option_is_covered_once_and_its_buyer_covers_only_the_premium(market):
    put = {"option": "put", "strike": "0.4"}
    bought = await market.accept("provider", await market.post("a", "sell", at(2), price=0, **put))
    await market.call("POST", "provider", "exercises", {"option": bought["id"], "kw": 6})
    assert (await market.figure("a"), await used(market)) == (Decimal("-2.4"), 4)
    await market.post("a", "buy", at(2), price="0.01", **put)
    assert await used(market) == Decimal("4.1")


async def test_a_purchase_at_a_negative_price_earns_no_credit_until_it_is_balanced(market, vtn):
    await market.set_prices([-0.5], at(2))
    await market.accept("a", await market.post("provider", "sell", at(1), price="0.6"))
    await market.accept("a", await market.post("provider", "sell", at(2), price="-0.5"))
    assert (await market.figure("a"), await used(market)) == (-1, 6)
    await market.accept("a", await market.post("provider", "buy", at(2), "15min", price="-0.5"))
    assert (await market.figure("a"), await used(market)) == (Decimal("-2.25"), 6)  # a quarter is sold back
    vtn.clock.jump_to(at(4))
    await market.deliver("a", {at(3): 0})
    assert await used(market) == 6
    await market.deliver("a", {at(2): "7.5"})
    assert await used(market) == Decimal("2.625")  # with its transport
