"""A party's account, and its part of the ledger."""

from datetime import date

from gridshed.domain.timekeeping import Span, local_day
from gridshed.transactive import records
from gridshed.transactive.amounts import ZERO, as_money
from gridshed.transactive.statements import Account
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.services.market import credit, markets
from gridshed_vtn.store.market import deliveries, ledger
from gridshed_vtn.store.market.markets import Market, Party

MOST_DAYS = 366


def account(tx: Transaction, market_id: str, party_id: str) -> Account:
    return _account(tx, *markets.party_in(tx, market_id, party_id))


def page(tx: Transaction, market_id: str, offset: int, limit: int) -> list[Account]:
    market = markets.get(tx, market_id)
    return [_account(tx, market, each) for each in markets.parties(tx, market, offset, limit)]


def _account(tx: Transaction, market: Market, party: Party) -> Account:
    return Account(
        party=party.id,
        name=party.name,
        currency=market.program.currency,
        time_zone=market.program.time_zone,
        metering=market.terms.metering,
        joined_at=party.joined_at,
        metered_until=deliveries.metered_until(tx.connection, market.id, party.id),
        balance=party.balance,
        credit_limit=party.credit_limit,
        credit_used=as_money(max(credit.credit_used(tx, market, party.id), ZERO)),
    )


def days_of(
    tx: Transaction, market: Market, first: date | None, last: date | None
) -> tuple[date, date, Span]:
    """By default, this month up to today."""
    zone = market.program.zone
    last = last or max(tx.now.astimezone(zone).date(), first or date.min)
    first = first or last.replace(day=1)
    if not 0 <= (last - first).days < MOST_DAYS:
        raise InvalidError(f"last_day must be from first_day to {MOST_DAYS - 1} days after it")
    return first, last, Span(local_day(first, zone).start, local_day(last, zone).end)


def transactions(
    tx: Transaction,
    market_id: str,
    party_id: str,
    first: date | None,
    last: date | None,
    offset: int,
    limit: int,
) -> list[records.Transaction]:
    market, party = markets.party_in(tx, market_id, party_id)
    found = ledger.page(
        tx.connection, market.id, party.id, days_of(tx, market, first, last)[2], offset, limit
    )
    return [markets.as_shown(tx, each) for each in found]
