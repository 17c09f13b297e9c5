"""The forms of a market's pages."""

from decimal import Decimal

import pytest

from tests.support.markets import Market
from tests.support.values import at

pytestmark = pytest.mark.no_new_sql


@pytest.fixture
async def market(vtn):
    market = await Market.priced(vtn)
    await market.facility("a", 10)
    return market


async def test_a_market_is_set_up_closed_and_then_opened_and_joined(vtn):
    console, program = await vtn.console_as(), await vtn.program()
    path = f"/markets/{program}"
    await vtn.ven(program, "shop", ven_id="a")
    await console.post("/markets", {"program": program})
    assert (await vtn.api("GET", path))["terms"]["open"] is False
    terms = {"open": "true", "spread": "0.004", "ahead.hour": 3, "ahead.day": "", "version": 1}
    await console.post(path, terms | {"ahead.hour": 841}, 422)
    await console.post(path, terms)
    await console.post(path, terms | {"spread": "0.001"}, 409)
    saved = (await vtn.api("GET", path))["terms"]
    assert (saved["open"], saved["spread"], saved["ahead"]) == (True, "0.004000", {"hour": 3})
    await console.post(f"{path}/parties", {"vens": "shop", "credit_limit": 50})
    assert await Market(vtn, program).figure("a", "credit_limit") == 50


async def test_a_form_that_is_sent_twice_is_booked_once(market, vtn):
    console, path = await vtn.console_as(), f"{market.path}/parties/a"
    tender = (await market.quote("sell", at(1)))["id"]
    for key in ("first", "first", "second"):
        await console.post(f"{path}/transactions", {"key": key, "tender": tender, "kw": 10})
        await console.post(f"{path}/payments", {"key": key, "amount": "0.5"})
    assert await market.figure("a") == Decimal("-1.02")
    refusal = await console.post(f"{path}/transactions", {"key": "third", "tender": tender, "kw": 100}, 409)
    assert "would use $11.12 of credit" in await refusal.text()


async def test_a_site_manager_posts_a_tender_finds_it_and_withdraws_it(market, vtn):
    console, path = await vtn.console_as("site_manager", ["a"]), f"{market.path}/parties/a"
    form = {"side": "buy", "length": "hour", "start": "2026-07-16T10:00", "kw": 1, "price": "0.01"}
    refusal = await (await console.post(f"{path}/tenders", form | {"start": "2026-07-16T10:10"}, 422)).text()
    assert ("o hour interval starts" in refusal, "tenders[0]" in refusal) == (True, False)
    assert f'href="{path}?date=2026-07-14"' in refusal  # the page's own, and not the form's
    await console.post(f"{path}/tenders", form)
    (own,) = await vtn.items(f"{market.path}/tenders?party=a")
    withdraw = f"{path}/tenders/{own['id']}/withdraw"
    assert withdraw in await console.get(path)  # though dozens of the provider's come before it
    await console.post(withdraw)
    assert await vtn.items(f"{market.path}/tenders?party=a") == []
    await console.post(f"{path}/tenders/tnd-gone/withdraw", expect=404)
    await console.post(f"{path}/payments", {"amount": 5}, 403)
