"""Which of a facility's intervals are metered, and which it can still trade."""

from dataclasses import replace
from datetime import datetime

from gridshed.domain.timekeeping import Span
from gridshed.transactive.blocks import Block, Length, block_around
from gridshed.transactive.records import PROVIDER, Delivery
from gridshed_vtn.services.core import ConflictError, Transaction
from gridshed_vtn.store.market import deliveries
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market.markets import Market, Party


def first_metered(market: Market, party: Party) -> Block:
    """The first whole interval of its account."""
    length, zone = Length(market.terms.metering), market.program.zone
    around = block_around(length, party.joined_at, zone)
    return around if around.start == party.joined_at else block_around(length, around.end, zone)


def metered(tx: Transaction, market: Market, party: Party, span: Span) -> list[Delivery]:
    if party.id != PROVIDER:
        return [each.delivery for each in deliveries.within(tx.connection, market.id, party.id, span)]
    together = deliveries.within(tx.connection, market.id, None, span)
    return [replace(each.delivery, kj=-each.delivery.kj) for each in together]


class Unmetered:
    """Keeps trades to intervals that will still be balanced, even where a node's clock is behind."""

    def __init__(self, tx: Transaction, market: Market) -> None:
        self._tx, self._market = tx, market
        self._since: dict[str, datetime] = {}

    def require(self, block: Block, *party_ids: str | None) -> None:
        connection, market = self._tx.connection, self._market
        for party_id in (each for each in party_ids if each and each != PROVIDER):
            if party_id not in self._since:
                (party,) = store.parties_of(connection, market.id, [party_id])
                until = deliveries.metered_until(connection, market.id, party_id)
                self._since[party_id] = until or first_metered(market, party).start
            if block.start < self._since[party_id]:
                since = self._since[party_id].astimezone(market.program.zone).isoformat()
                raise ConflictError(f"one of the parties can trade only for the time from {since} on")
