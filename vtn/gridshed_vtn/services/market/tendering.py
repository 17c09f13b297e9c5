"""Posting and withdrawing tenders and indications."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from gridshed.domain.timekeeping import parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed.transactive.amounts import ZERO, worth
from gridshed.transactive.blocks import Block, Length, block_starting
from gridshed.transactive.records import PROVIDER, Indication, Tender
from gridshed.web.wording import plural
from gridshed_vtn.services import retries
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction
from gridshed_vtn.services.market import credit, entries, markets, metering
from gridshed_vtn.store.market import tenders
from gridshed_vtn.store.market.markets import Market, Party

LONGEST_LIFE, FURTHEST = timedelta(days=7), timedelta(days=11 * 366)
MOST_OPEN, MOST_INDICATED = 200, 2000  # for each party
MOST_WORTH = 10**10  # of one tender, so that no sum overflows

# The fields of a tender or an indication, with its times as they were written.
Given = Mapping[str, Any]


def moment_in(market: Market, text: str, where: str) -> datetime:
    try:
        return parse_time(text, market.program.zone)
    except GridshedError as error:
        raise InvalidError(f"{where}: {error}") from None


def block_in(market: Market, length: Length, start: str, where: str) -> Block:
    moment = moment_in(market, start, where)
    try:
        return block_starting(length, moment, market.program.zone)
    except GridshedError as error:
        raise InvalidError(f"{where}: {error}") from None


def post(
    tx: Transaction, market_id: str, party_id: str, given: Sequence[Given], instead: bool, key: str | None
) -> list[Tender]:
    """All are posted, or none. `instead`: of its open ones, but for the provider's rolling tenders."""
    market, party = markets.party_in(tx, market_id, party_id)

    def do() -> list[Tender]:
        markets.refuse_if_closed(market)
        new = [_tender(tx, market, party, each, f"tenders[{place}]") for place, each in enumerate(given)]
        if new:
            markets.refuse_if_gone(tx, market, party)
            metering.Unmetered(tx, market).require(min(new, key=lambda each: each.start), party.id)
        rolling = tenders.rolling_at(tx.connection, market.id, tx.now) if party.id == PROVIDER else []
        own = {each.id for each in tenders.open_at(tx.connection, market.id, tx.now, party.id)}
        own -= {each.id for each in rolling}
        if len(new) + len(own) * (not instead) > MOST_OPEN:
            raise ConflictError(
                f"a party has at most {MOST_OPEN} open tenders; withdraw some, or set replace"
            )
        with credit.within_credit(tx, market, party):
            tenders.withdraw(tx.connection, own if instead else ())
            tenders.add(tx.connection, market.id, new)
        tx.record(
            "market.tender", party.id, plural(len(new), "tender") + f", in place of {len(own)}" * instead
        )
        return new

    def find(id: str) -> Tender | None:
        return tenders.by_id(tx.connection, market.id, [id]).get(id)

    return retries.once_of(tx, key, (market.id, party.id, given, instead), do, lambda each: each.id, find)


def _tender(tx: Transaction, market: Market, party: Party, given: Given, where: str) -> Tender:
    block = block_in(market, given["length"], given["start"], f"{where}.start")
    if not tx.now < block.start <= tx.now + FURTHEST:
        raise InvalidError(f"{where}.start: its interval must be yet to begin, and at most 11 years ahead")
    if given["product"] not in market.terms.products:
        raise InvalidError(f"{where}.product: this market has no transport_price, so transport is not traded")
    expires_at = min(block.start, tx.now + timedelta(seconds=market.terms.tender_life_s))
    if given["expires_at"]:
        expires_at = moment_in(market, given["expires_at"], f"{where}.expires_at")
    if not tx.now < expires_at <= min(block.start, tx.now + LONGEST_LIFE):
        raise InvalidError(
            f"{where}.expires_at: it must be in the next {LONGEST_LIFE.days} days, and not after the start"
        )
    if worth(given["kw"] * block.seconds, abs(given["price"]) + abs(given["strike"] or ZERO)) > MOST_WORTH:
        raise InvalidError(f"{where}: a tender is worth at most {MOST_WORTH:,}")
    terms = {**given, **vars(block), "expires_at": expires_at}
    return Tender(id=entries.new_id("tnd"), party=party.id, left_kw=given["kw"], **terms)


def withdraw(tx: Transaction, market_id: str, party_id: str, tender_id: str) -> None:
    """What has been accepted of it stands."""
    market, party = markets.party_in(tx, market_id, party_id)
    tender = tenders.by_id(tx.connection, market.id, [tender_id]).get(tender_id)
    if not tender or tender.party != party.id:
        raise NotFoundError(f"{excerpt(party.name)} has no tender with the id {excerpt(tender_id)}")
    if not tender.withdrawn:
        tenders.withdraw(tx.connection, [tender.id])
        tx.record("market.withdraw", party.id, tender.id)


def open_tenders(
    tx: Transaction, market_id: str, party_id: str | None = None, offset: int = 0, limit: int | None = None
) -> list[Tender]:
    """Everybody's, or one party's."""
    market = (
        markets.get(tx, market_id)
        if party_id in (None, PROVIDER)
        else markets.party_in(tx, market_id, party_id or "")[0]
    )
    found = tenders.open_at(tx.connection, market.id, tx.now, party_id, offset, limit)
    return [replace(each, party=markets.name_shown(tx, each.party)) for each in found]


def indicate(tx: Transaction, market_id: str, party_id: str, given: Sequence[Given]) -> list[Indication]:
    market, party = markets.party_in(tx, market_id, party_id)
    markets.refuse_if_closed(market)
    new = []
    for place, each in enumerate(given):
        block = block_in(market, each["length"], each["start"], where := f"indications[{place}].start")
        if block.end <= tx.now or block.start > tx.now + FURTHEST:
            raise InvalidError(f"{where}: its interval must not be over, nor more than 11 years ahead")
        new.append(Indication(party=party.id, **{**each, **vars(block)}))
    tenders.indicate(tx.connection, market.id, new)
    if tenders.indicated(tx.connection, market.id, tx.now, [party.id], MOST_INDICATED, 1):
        raise ConflictError(f"a party has at most {MOST_INDICATED:,} indications of what is to come")
    tx.record("market.indicate", party.id, plural(len(new), "indication"))
    return new


def indications(
    tx: Transaction, market_id: str, party_id: str | None, offset: int, limit: int
) -> list[Indication]:
    """A facility's are for the provider alone."""
    market, seen = markets.get(tx, market_id), None if tx.actor.sites is None else {PROVIDER, *tx.actor.sites}
    if party_id:
        seen = {party_id} if seen is None else seen & {party_id}
    return tenders.indicated(tx.connection, market.id, tx.now, seen, offset, limit)
