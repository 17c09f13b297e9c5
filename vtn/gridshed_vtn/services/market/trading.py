"""Accepting tenders, exercising options and recording payments."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from gridshed.errors import excerpt
from gridshed.transactive import records
from gridshed.transactive.amounts import ZERO, as_kw, as_money
from gridshed.transactive.blocks import Length, block_around
from gridshed.transactive.positions import Position
from gridshed.transactive.records import PROVIDER, Entry, Option, Product, Tender
from gridshed.web.wording import plural
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction
from gridshed_vtn.services.market import credit, entries, markets, metering, tendering
from gridshed_vtn.services.market.entries import Entries
from gridshed_vtn.store.market import ledger, tenders
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market.markets import Market, Party
from gridshed_vtn.store.statements import savepoint


class Wanted(NamedTuple):
    tender: str
    kw: Decimal | None  # None: all that is left


class Refusal(NamedTuple):
    tender: str
    reason: str


def accept(
    tx: Transaction, market_id: str, party_id: str, wanted: Sequence[Wanted], partial: bool, key: str | None
) -> tuple[Entries, list[Refusal]]:
    """All are accepted, or none; or with `partial`, as much as can be, in their order."""
    market, party = markets.party_in(tx, market_id, party_id)
    refusals: list[Refusal] = []

    def do() -> Entries:
        markets.refuse_if_closed(market)
        markets.refuse_if_gone(tx, market, party)
        provider = store.parties_of(tx.connection, market.id, [PROVIDER]) if party.id != PROVIDER else []
        limits = credit.Limits(tx, market, party, *provider)
        made = _as_far_as_credit_goes(tx, market, party, limits, wanted, refusals if partial else None)
        if made:
            tx.record("market.accept", party.id, f"{plural(len(made), 'transaction')}, from {made[0].id}")
        return made

    return entries.once(tx, market, key, (party.id, wanted, partial), do), refusals


def _as_far_as_credit_goes(
    tx: Transaction,
    market: Market,
    party: Party,
    limits: credit.Limits,
    wanted: Sequence[Wanted],
    refusals: list[Refusal] | None,
) -> Entries:
    """Credit is slow to work out, so a list is halved only once it has failed as a whole."""
    own: list[Refusal] | None = None if refusals is None else []
    try:
        with savepoint(tx.connection):
            made = _take(tx, market, party, wanted, own)
            limits.check()
    except ConflictError as error:
        if refusals is None:
            raise
        if half := len(wanted) // 2:
            halves = wanted[:half], wanted[half:]
            return [
                each
                for part in halves
                for each in _as_far_as_credit_goes(tx, market, party, limits, part, refusals)
            ]
        made, own = [], [Refusal(wanted[0].tender, str(error))]
    if refusals is not None:
        refusals += own or []
    return made


def _take(
    tx: Transaction, market: Market, party: Party, wanted: Sequence[Wanted], refusals: list[Refusal] | None
) -> Entries:
    found, made = tenders.by_id(tx.connection, market.id, [each.tender for each in wanted]), []
    unmetered = metering.Unmetered(tx, market)
    for tender_id, kw in wanted:
        try:
            tender = _open_to(tx, market, party, tender_id, found.get(tender_id))
            unmetered.require(tender, party.id, tender.party)
            if kw and kw > tender.left_kw and refusals is None:
                raise ConflictError(f"only {tender.left_kw:f} kW is left of the tender {tender.id}")
        except (ConflictError, NotFoundError) as error:
            if refusals is None:
                raise
            refusals.append(Refusal(tender_id, str(error)))
            continue
        taken = min(kw or tender.left_kw, tender.left_kw)
        found[tender.id] = use_up(tx, tender, taken)
        made.append(entries.acceptance(tx, tender, party.id, taken))
    entries.book(tx, market, made)
    return made


def use_up(tx: Transaction, tender: Tender, kw: Decimal) -> Tender:
    tenders.set_left(tx.connection, tender.id, tender.left_kw - kw)
    return replace(tender, left_kw=tender.left_kw - kw)


def _open_to(tx: Transaction, market: Market, party: Party, id: str, tender: Tender | None) -> Tender:
    if not tender:
        raise NotFoundError(f"there is no tender with the id {excerpt(id)}; it may have expired long ago")
    if tender.party == party.id:
        raise ConflictError(f"the tender {id} is this party's own; withdraw it instead")
    if tender.expires_at <= tx.now:
        expiry = tender.expires_at.astimezone(market.program.zone).isoformat(timespec="seconds")
        raise ConflictError(f"the tender {id} expired at {expiry}")
    if tender.withdrawn or not tender.left_kw:
        raise ConflictError(f"the tender {id} has been {'withdrawn' if tender.withdrawn else 'taken up'}")
    return tender


def exercise(
    tx: Transaction,
    market_id: str,
    party_id: str,
    option_id: str,
    kw: Decimal | None,
    part: tuple[Length, str] | None,
    key: str | None,
) -> records.Transaction:
    """For the option's interval, or for a `part` of it. Either must be yet to begin."""
    market, party = markets.party_in(tx, market_id, party_id)

    def do() -> Entries:
        option = ledger.find(tx.connection, market.id, option_id)
        if not option or option.kind is not Entry.OPTION or option.buyer != party.id:
            raise NotFoundError(
                f"{excerpt(party.name)} has bought no option with the id {excerpt(option_id)}"
            )
        block = tendering.block_in(market, *part, "start") if part else option.block
        if block.start < option.start or block.end > option.end:
            raise InvalidError("that interval is not within the option's")
        if block.start <= tx.now:
            raise ConflictError(
                "that interval has begun; exercise the option for a part that is yet to begin"
            )
        metering.Unmetered(tx, market).require(block, option.buyer, option.seller)
        used = Position((each, each.kj) for each in ledger.exercises_of(tx.connection, option.id))
        left = as_kw(Fraction(option.kw) - max(level for _, level in used.steps(block.span)))
        if not left or (kw and kw > left):
            raise ConflictError(f"only {left:f} kW of the option is left in that interval")
        sides = (party.id, option.seller) if option.option is Option.CALL else (option.seller, party.id)
        kj, strike = (kw or left) * block.seconds, option.strike or ZERO
        made = entries.entry(tx, Entry.EXERCISE, option.product, block, sides, kj, strike, source=option.id)
        with credit.within_credit(tx, market, party):
            entries.book(tx, market, [made])
        tx.record("market.exercise", party.id, f"{made.kw:f} kW of {option.id}")
        return [made]

    return entries.once(tx, market, key, (party.id, option_id, kw, part), do)[0]


def record_payment(
    tx: Transaction, market_id: str, party_id: str, amount: Decimal, key: str | None
) -> records.Transaction:
    """That a facility has paid the provider, or if negative been paid."""
    market, party = markets.party_in(tx, market_id, party_id)
    if party.id == PROVIDER:
        raise InvalidError("a payment is recorded on the facility's account")

    def do() -> Entries:
        block = block_around(Length.DAY, tx.now, market.program.zone)
        sides = (PROVIDER, party.id) if amount > 0 else (party.id, PROVIDER)
        made = entries.entry(
            tx, Entry.PAYMENT, Product.ENERGY, block, sides, as_kw(0), as_money(0), amount=abs(amount)
        )
        entries.book(tx, market, [made])
        tx.record("market.payment", party.id, f"{amount:f} {market.program.currency}")
        return [made]

    return entries.once(tx, market, key, (party.id, "payment", amount), do)[0]
