"""The steps that a round plans, and their prices."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.transactive.blocks import Length, block_around, blocks_from
from gridshed.transactive.dealing import Book
from gridshed.transactive.records import Indication, Product, Tender
from gridshed.transactive.statements import Account
from gridshed_ven.site.transactive import Transactive

_LENGTHS = {15: Length.QUARTER, 60: Length.HOUR}


def next_start(settings: Transactive, now: datetime, zone: ZoneInfo) -> datetime:
    return block_around(_LENGTHS[settings.step_minutes], now, zone).end


def steps_from(settings: Transactive, start: datetime, zone: ZoneInfo) -> list[Span]:
    blocks = blocks_from(_LENGTHS[settings.step_minutes], start, zone)
    return [each.span for each in islice(blocks, settings.horizon_hours * 60 // settings.step_minutes)]


def books_of(account: Account, tenders: Sequence[Tender], indications: Sequence[Indication]) -> list[Book]:
    """Of energy, and of transport."""
    others = [each for each in tenders if each.party != account.party]
    return [Book(product, others, indications) for product in Product]


def priced_steps(
    settings: Transactive, books: Sequence[Book], start: datetime, zone: ZoneInfo
) -> tuple[list[Span], list[float]]:
    """The horizon ends where the prices do."""
    steps, (energy, transport) = steps_from(settings, start, zone), books
    pairs = zip(energy.mid_prices(steps), transport.mid_prices(steps), strict=True)
    prices = [
        (own or 0) + (carriage or 0) for own, carriage in takewhile(lambda each: each[0] is not None, pairs)
    ]
    if not (energy.best and prices):
        raise GridshedError("the market has no tenders for the time to come")
    return steps[: len(prices)], prices
