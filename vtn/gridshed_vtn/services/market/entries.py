"""Making the ledger's entries."""

import secrets
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from gridshed.transactive import records
from gridshed.transactive.amounts import worth
from gridshed.transactive.blocks import Block
from gridshed.transactive.records import Entry, Product, Side, Tender
from gridshed_vtn.services import retries
from gridshed_vtn.services.core import ConflictError, Transaction
from gridshed_vtn.services.market import markets
from gridshed_vtn.store.market import ledger
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market.markets import Market

Entries = list[records.Transaction]

MOST_BALANCE = 9 * 10**12  # its millionths fit in 64 bits


def new_id(prefix: str) -> str:
    """Twice as long as others, since a busy market makes millions."""
    return f"{prefix}-{secrets.token_hex(12)}"


def entry(
    tx: Transaction,
    kind: Entry,
    product: Product,
    block: Block,
    parties: tuple[str | None, str | None],
    kj: Decimal,
    price: Decimal,
    **more: Any,
) -> records.Transaction:
    """`parties` are the buyer and the seller."""
    terms: dict[str, Any] = {
        "id": new_id("trx"),
        "at": tx.now,
        "by": tx.actor.name,
        "amount": worth(kj, price),
    } | more
    buyer, seller = parties
    return records.Transaction(
        **vars(block.block),
        kind=kind,
        product=product,
        buyer=buyer,
        seller=seller,
        kj=kj,
        price=price,
        **terms,
    )


def acceptance(tx: Transaction, tender: Tender, party_id: str, kw: Decimal) -> records.Transaction:
    return entry(
        tx,
        Entry.OPTION if tender.option else Entry.TRADE,
        tender.product,
        tender,
        (tender.party, party_id) if tender.side is Side.BUY else (party_id, tender.party),
        kw * tender.seconds,
        tender.price,
        source=tender.id,
        option=tender.option,
        strike=tender.strike,
    )


def book(tx: Transaction, market: Market, made: Entries) -> None:
    if not made:
        return
    changes = ledger.balance_changes(made)
    for party in store.parties_of(tx.connection, market.id, [each for each in changes if each]):
        if max(abs(changes[party.id]), abs(party.balance + changes[party.id])) > MOST_BALANCE:
            raise ConflictError(
                f"an account's balance, and a change of it, is at most {MOST_BALANCE:,} either way"
            )
    ledger.append(tx.connection, market.id, made)


def once(
    tx: Transaction, market: Market, key: str | None, request: object, do: Callable[[], Entries]
) -> Entries:
    """A request that comes again under its key is given the entries that it made."""
    find = partial(ledger.find, tx.connection, market.id)
    made = retries.once_of(tx, key, (market.id, request), do, lambda each: each.id, find)
    return [markets.as_shown(tx, each) for each in made]
