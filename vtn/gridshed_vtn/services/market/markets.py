"""Opening a market, and admitting facilities to it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, Concatenate, ParamSpec, TypeVar

from gridshed.domain.timekeeping import Span
from gridshed.errors import excerpt
from gridshed.transactive import records
from gridshed.transactive.amounts import ZERO
from gridshed.transactive.quotes import PriceCurve
from gridshed.transactive.records import PROVIDER
from gridshed_vtn.services import programs, vens
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotFoundError,
    Transaction,
    Vtn,
    refuse_if_stale,
)
from gridshed_vtn.store import prices
from gridshed_vtn.store.market import markets, tenders
from gridshed_vtn.store.market.markets import Market, MarketTerms, Party

P = ParamSpec("P")
T = TypeVar("T")


def lock_of(market_id: str) -> list[str]:
    return [f"market/{market_id}"]


async def in_turn(
    vtn: Vtn,
    use_case: Callable[Concatenate[Transaction, str, P], T],
    market_id: str,
    *args: P.args,
    **kwargs: P.kwargs,
) -> T:
    """All changes to one market are made in turn, on whichever node. The rest of the VTN goes on."""
    return await vtn.run_for(lock_of(market_id), use_case, market_id, *args, **kwargs)


def get(tx: Transaction, market_id: str) -> Market:
    """A site manager has the markets in which one of its sites has an account."""
    market = markets.find(tx.connection, market_id)
    if market and (tx.actor.sites is None or parties(tx, market, 0, 1)):
        return market
    raise NotFoundError(f"there is no market with the id {excerpt(market_id)}")


def listed(tx: Transaction) -> list[Market]:
    return sorted(
        (get(tx, each) for each in markets.ids(tx.connection, _own_parties(tx))),
        key=lambda each: each.program.name,
    )


def set_terms(tx: Transaction, program_id: str, given: Mapping[str, Any], seen_version: int | None) -> Market:
    program, before = programs.get(tx, program_id), markets.find(tx.connection, program_id)
    earlier = before.terms if before else MarketTerms()
    terms = replace(earlier, **given)
    if terms.balancing_spread < terms.spread:
        raise InvalidError("balancing_spread must be at least spread, or nobody would gain by trading ahead")
    if before and terms == earlier:
        return before
    refuse_if_stale("the market's terms", seen_version, before.version if before else 0)
    if len(markets.parties_of(tx.connection, program.id, None, 0, 2)) > 1:  # or old trades could not balance
        if terms.metering != earlier.metering:
            raise ConflictError(
                f"metering cannot change once a facility has an account; it is {earlier.metering}"
            )
        if len(terms.products) < len(earlier.products):
            raise ConflictError(
                "transport cannot be dropped once a facility has an account; set its price to 0"
            )
    market = Market(program, terms, before.version + 1 if before else 1)
    markets.save(tx.connection, market)
    if not before:
        markets.save_party(tx.connection, market.id, Party(PROVIDER, "", tx.now, None, ZERO))
    outdated = tenders.rolling_at if terms.open else tenders.open_at
    tenders.withdraw(tx.connection, [each.id for each in outdated(tx.connection, market.id, tx.now)])
    tx.record("market.terms" if before else "market.create", market.id, changes_between(earlier, terms))
    return market


def parties(tx: Transaction, market: Market, offset: int = 0, limit: int | None = None) -> list[Party]:
    return markets.parties_of(tx.connection, market.id, _own_parties(tx), offset, limit)


def is_shown(tx: Transaction, party_id: str | None) -> bool:
    """Whether the caller may act for that party."""
    return tx.actor.sites is None or (party_id != PROVIDER and party_id in tx.actor.sites)


def name_shown(tx: Transaction, party_id: str | None) -> str | None:
    return party_id if party_id == PROVIDER or is_shown(tx, party_id) else None


def as_shown(tx: Transaction, entry: records.Transaction) -> records.Transaction:
    """A facility does not learn who another facility is, nor the names of others' users."""
    if tx.actor.sites is None:
        return entry
    buyer, seller = (name_shown(tx, each) for each in (entry.buyer, entry.seller))
    return replace(entry, buyer=buyer, seller=seller, by=entry.by if entry.by == tx.actor.name else None)


def party_in(tx: Transaction, market_id: str, party_id: str) -> tuple[Market, Party]:
    market = get(tx, market_id)
    if is_shown(tx, party_id) and (found := markets.parties_of(tx.connection, market.id, [party_id])):
        return market, found[0]
    raise NotFoundError(f"{excerpt(party_id)} has no account in this market")


def admit(tx: Transaction, market_id: str, party_id: str, credit_limit: Decimal | None) -> None:
    """Or change the limit of a party that has an account."""
    market = get(tx, market_id)
    found = markets.parties_of(tx.connection, market.id, [party_id])
    if party_id != PROVIDER and credit_limit is None:
        raise InvalidError("a facility needs a credit_limit; 0 lets it trade only with what it has paid in")
    if not found and market.id not in (ven := vens.get(tx, party_id)).programs:
        raise ConflictError(
            f"the VEN {excerpt(ven.name)} is not in the program {excerpt(market.program.name)}"
        )
    party = found[0] if found else Party(party_id, "", tx.now, None, ZERO)
    markets.save_party(tx.connection, market.id, replace(party, credit_limit=credit_limit))
    limit = "none" if credit_limit is None else f"{credit_limit:f} {market.program.currency}"
    tx.record(
        "market.limit" if found else "market.admit", party_id, f"{market.program.name}, credit limit {limit}"
    )


def admit_all(tx: Transaction, market_id: str, ven_ids: Sequence[str], credit_limit: Decimal | None) -> None:
    if PROVIDER in ven_ids:
        raise ConflictError(f"a VEN whose id is {PROVIDER!r} cannot trade, since that is the provider's")
    for ven_id in ven_ids:
        admit(tx, market_id, ven_id, credit_limit)


def refuse_if_closed(market: Market) -> None:
    if not market.terms.open:
        raise ConflictError("this market is closed")


def refuse_if_gone(tx: Transaction, market: Market, party: Party) -> None:
    """One that has left the program makes no new trade. It still reports its meter, and settles."""
    if party.id != PROVIDER and market.id not in vens.get(tx, party.id).programs:
        raise ConflictError(f"{excerpt(party.name)} has left the program {excerpt(market.program.name)}")


def price_curve(tx: Transaction, market: Market, span: Span) -> PriceCurve:
    return PriceCurve(prices.within(tx.connection, market.id, span), market.program.zone)


def _own_parties(tx: Transaction) -> Collection[str] | None:
    """None for the utility's staff. A site that is named as the provider is not the provider."""
    return None if tx.actor.sites is None else tx.actor.sites - {PROVIDER}
