"""Trades that readings have passed over, and the credit that they use until they are balanced."""

from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy import Connection, bindparam, func, select

from gridshed.domain.timekeeping import Span
from gridshed.transactive.amounts import ZERO
from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.markets import gaps

_OWN = gaps.c
_WHOSE = _OWN.program_id == bindparam("market"), _OWN.party == bindparam("whose")
_COVER = select(func.sum(_OWN.cover)).where(*_WHOSE)
_TAKE = (
    gaps.delete()
    .where(*_WHOSE, _OWN.end > bindparam("since"), _OWN.start < bindparam("until"))
    .returning(_OWN.start, _OWN.end)
)


def add(connection: Connection, market_id: str, party: str, new: Sequence[tuple[Span, Decimal]]) -> None:
    whose = {"program_id": market_id, "party": party}
    upsert(
        connection,
        gaps,
        [whose | {"start": span.start, "end": span.end, "cover": cover} for span, cover in new],
    )


def take(connection: Connection, market_id: str, party: str, span: Span) -> list[Span]:
    """Removes those that overlap `span`."""
    asked = {"market": market_id, "whose": party, "since": span.start, "until": span.end}
    return [Span(*row) for row in connection.execute(_TAKE, asked)]


def cover(connection: Connection, market_id: str, party: str) -> Decimal:
    return connection.scalar(_COVER, {"market": market_id, "whose": party}) or ZERO
