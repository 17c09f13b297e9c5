"""A party's position, beside its meter."""

from datetime import date
from decimal import Decimal
from itertools import islice

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.transactive.amounts import kwh_of
from gridshed.transactive.blocks import STEPS, Block, Length, block_around, blocks_over, without_first
from gridshed.transactive.positions import Position, Standing
from gridshed.transactive.records import Holding, Product
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.market import accounts, markets, metering
from gridshed_vtn.store.market import ledger

MOST_INTERVALS = 10_000


def holdings(tx: Transaction, market_id: str, party_id: str) -> list[Holding]:
    """Of the intervals that are not over."""
    market, party = markets.party_in(tx, market_id, party_id)
    ahead = ledger.traded(tx.connection, market.id, party.id, Span(tx.now, FOREVER))
    return [each.holding for each in ahead if each.holding.kj]


def positions(
    tx: Transaction,
    market_id: str,
    party_id: str,
    first: date | None,
    last: date | None,
    length: Length | None = None,
    product: Product = Product.ENERGY,
    offset: int = 0,
    limit: int = MOST_INTERVALS,
) -> list[Standing]:
    """The provider's meter is that of the facilities, with the other sign, as far as they have reported."""
    market, party = markets.party_in(tx, market_id, party_id)
    zone, metered_by = market.program.zone, Length(market.terms.metering)
    length, (_, _, days) = length or metered_by, accounts.days_of(tx, market, first, last)
    if length in STEPS:  # so that a late page does not count its way there
        days, offset = without_first(offset, length, days, zone), 0
        if days.start == days.end:
            return []
    if not (blocks := list(islice(blocks_over(length, days, zone), offset, offset + limit))):
        return []
    span = Span(blocks[0].start, blocks[-1].end)
    traded = [
        each
        for each in ledger.traded(tx.connection, market.id, party.id, span)
        if each.holding.product is product
    ]
    forward, balancing = (
        Position((each.holding, each.holding.kj) for each in traded if each.is_balancing is wanted)
        for wanted in (False, True)
    )
    read = metering.metered(
        tx, market, party, Span(block_around(metered_by, span.start, zone).start, span.end)
    )
    meter, coverage = (
        Position((each, each.kj) for each in read),
        Position((each, Decimal(each.seconds)) for each in read),
    )

    def standing(block: Block) -> Standing:
        ahead, after = forward.kj(block.span), balancing.kj(block.span)
        return Standing(
            **vars(block),
            forward_kwh=kwh_of(ahead),
            balancing_kwh=kwh_of(after),
            position_kwh=kwh_of(ahead + after),
            metered_kwh=kwh_of(meter.kj(block.span)) if coverage.kj(block.span) == block.seconds else None,
        )

    return list(map(standing, blocks))
