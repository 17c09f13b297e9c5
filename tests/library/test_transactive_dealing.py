"""Nested intervals, and a facility's rules for accepting and offering."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from math import exp
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.timekeeping import Span
from gridshed.transactive import dealing
from gridshed.transactive.blocks import Length, block_around
from gridshed.transactive.dealing import Book
from gridshed.transactive.devices import Leeway
from gridshed.transactive.history import Pattern
from gridshed.transactive.positions import Position
from gridshed.transactive.records import Indication, Product, Side, Subject, Tender
from tests.support.values import HOUR, at

CHANGES = [
    ("America/New_York", datetime(2026, 11, 1, tzinfo=UTC)),
    ("Australia/Lord_Howe", datetime(2026, 10, 3, tzinfo=UTC)),
    ("America/Santiago", datetime(2026, 9, 6, tzinfo=UTC)),
    ("America/Havana", datetime(2026, 11, 1, tzinfo=UTC)),
    ("Asia/Kathmandu", datetime(2026, 12, 31, tzinfo=UTC)),
]


@given(st.sampled_from(CHANGES), st.integers(0, 2 * 86_400))
def test_the_intervals_around_any_moment_nest(change, seconds):
    zone, moment = ZoneInfo(change[0]), change[1] + timedelta(seconds=seconds)
    blocks = [block_around(length, moment, zone) for length in Length]
    assert moment in blocks[-1].span
    assert all(outer.start <= inner.start and inner.end <= outer.end for outer, inner in pairwise(blocks))
    assert [block_around(each.length, each.end, zone).start for each in blocks] == [
        each.end for each in blocks
    ]


def tender(side, hours, price, kw=1000, length=Length.HOUR, party="provider"):
    terms = {"side": Side(side), "product": Product.ENERGY, "price": Decimal(price), "expires_at": at(hours)}
    return Tender(
        **vars(block_around(length, at(hours), UTC)),
        id="t",
        party=party,
        kw=Decimal(kw),
        left_kw=Decimal(kw),
        **terms,
    )


def both(hours, **terms):
    return [tender("sell", hours, "0.11", **terms), tender("buy", hours, "0.09", **terms)]


def book(*tenders, indications=()):
    return Book(Product.ENERGY, tenders, indications)


def hours(*numbers):
    return [Span(at(each), at(each + 1)) for each in numbers]


def taken(acceptances):
    return [float(each.kw) * (1 if each.tender.side is Side.SELL else -1) for each in acceptances]


def test_a_plan_is_made_on_the_mid_price_of_the_shortest_intervals_or_else_on_an_indication():
    forecast = Indication(
        **vars(block_around(Length.HOUR, at(1), UTC)),
        party="provider",
        subject=Subject.PRICE,
        product=Product.ENERGY,
        price=Decimal("0.7"),
    )
    quarter = [
        tender(side, 0, price, length=Length.QUARTER) for side, price in (("sell", "0.4"), ("buy", "0.2"))
    ]
    steps = [Span(at(0), at(0.25)), Span(at(0.25), at(0.5)), *hours(1, 2)]
    assert book(*both(0), *quarter, indications=[forecast]).mid_prices(steps) == pytest.approx(
        [0.3, 0.1, 0.7, None]
    )


def test_a_neighbour_can_better_the_providers_price_but_not_name_its_own():
    dear, tiny = (
        tender("sell", 0, "50", length=Length.QUARTER, party=None),
        tender("sell", 0, "-9", "0.001", party=None),
    )
    found = book(*both(0), dear, tiny)
    assert found.mid_prices([Span(at(0), at(0.25))]) == [0.09]
    assert [each.tender for each in dealing.follow_plan(found, Position(), [(*hours(0), 5)], 0, 0.1)] == [
        tiny
    ]


@pytest.mark.parametrize("alpha", [0, 0.2, 0.9])
def test_the_share_of_the_gap_that_is_accepted_falls_as_the_formula_says(alpha):
    held = Position([(block_around(Length.DAY, at(0), UTC), Decimal(40 * 86_400))])
    tenders = [*both(0), *both(1), *both(2), *both(3, kw=2)]
    plan_kw = list(zip(hours(0, 1, 2, 3), (100, 10, 40.05, 100), strict=True))
    accepted = dealing.follow_plan(book(*tenders), held, plan_kw, alpha, 0.1)
    assert taken(accepted) == pytest.approx([60, -30 * exp(-alpha), 2], abs=0.001)


def test_quarters_shape_what_their_hour_has_bought():
    quarters = [each for n in range(4) for each in both(n / 4, length=Length.QUARTER)]
    plan_kw = [(Span(at(n / 4), at((n + 1) / 4)), kw) for n, kw in enumerate((10, 20, 20, 30))]
    assert taken(dealing.follow_plan(book(*quarters, *both(0)), Position(), plan_kw, 0.5, 0.1)) == [
        20,
        -10,
        10,
    ]


def test_a_standing_portfolio_buys_the_usual_month_and_then_shapes_its_hours():
    past = [(span, 30 if 8 <= span.start.hour < 20 else 10) for span in hours(*range(-24 * 7, 0))]
    august = 12 + 16 * 24
    tenders = book(*both(1), *both(august, length=Length.MONTH), *both(august + 3), *both(august + 9))
    held, usual = Position(), Pattern(past, UTC).mean
    assert taken(dealing.follow_history(tenders, held, usual, at(24), 0.1)) == [20, -10, 10]
    assert dealing.follow_history(tenders, held, usual, at(24), 0.1) == []
    assert Pattern(past[:5], UTC).mean(Span(at(0), at(0) + 24 * HOUR)) is None


def test_tenders_are_offered_at_the_nearest_shadow_price_outside_the_spread():
    near = [Leeway(5, -0.03), Leeway(-20, 0.05), Leeway(5, -0.005), None]
    far = [Leeway(9, -0.06), None, None, None]
    tenders = book(*(each for n in range(4) for each in both(n)))
    offers = dealing.at_shadow_prices(tenders, hours(0, 1, 2, 3), [far, near], 10)
    assert [(each.block.start, each.side, each.kw, each.price) for each in offers] == [
        (at(0), Side.BUY, 5, Decimal("0.07")),
        (at(1), Side.SELL, 10, Decimal("0.15")),
    ]
