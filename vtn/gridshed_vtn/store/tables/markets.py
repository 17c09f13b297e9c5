"""Transactive markets. Rows of the ledger are never changed or removed."""

from typing import Any

from sqlalchemy import JSON, Boolean, Column, ForeignKey, Index, Integer, String, Table, text

from gridshed_vtn.store.tables.base import Exact, UtcTime, metadata

_KILO, _MONEY = Exact(3), Exact(6)
_UNTAKEN = text("left_kw = kw")


def _block() -> list[Column[Any]]:
    return [
        Column("length", String, nullable=False),
        Column("start", UtcTime, nullable=False),
        Column("end", UtcTime, nullable=False),
    ]


markets = Table(
    "markets",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("version", Integer, nullable=False),
    Column("terms", JSON, nullable=False),
)

parties = Table(
    "market_parties",
    metadata,
    Column("program_id", ForeignKey("markets.program_id"), primary_key=True),
    Column("party", String, primary_key=True, index=True),
    Column("joined_at", UtcTime, nullable=False),
    Column("credit_limit", _MONEY),
    Column("balance", _MONEY, nullable=False),  # the sum of its part in the ledger
)

tenders = Table(
    "market_tenders",
    metadata,
    Column("id", String, primary_key=True),
    Column("program_id", ForeignKey("markets.program_id"), nullable=False),
    Column("party", String, nullable=False),
    *_block(),
    Column("side", String, nullable=False),
    Column("product", String, nullable=False),
    Column("option", String),
    Column("strike", _MONEY),
    Column("kw", _KILO, nullable=False),
    Column("left_kw", _KILO, nullable=False),
    Column("price", _MONEY, nullable=False),
    Column("expires_at", UtcTime, nullable=False),
    Column("withdrawn", Boolean, nullable=False),
    Column("rolling", Boolean, nullable=False),  # the provider's job made it, and will replace it
    Index(None, "program_id", "expires_at"),
    Index(None, "party", "program_id", "expires_at"),
    # So that clearing these away does not read all that were ever taken.
    Index(
        "ix_market_tenders_untaken",
        "program_id",
        "expires_at",
        sqlite_where=_UNTAKEN,
        postgresql_where=_UNTAKEN,
    ),
)

indications = Table(
    "market_indications",
    metadata,
    Column("program_id", ForeignKey("markets.program_id"), primary_key=True),
    Column("party", String, primary_key=True),
    Column("subject", String, primary_key=True),
    Column("product", String, primary_key=True),
    Column("length", String, primary_key=True),
    Column("start", UtcTime, primary_key=True),
    Column("end", UtcTime, nullable=False),
    Column("kw", _KILO),
    Column("price", _MONEY),
)

ledger = Table(
    "market_ledger",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", String, nullable=False, unique=True),
    Column("program_id", ForeignKey("markets.program_id"), nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("by", String, nullable=False),
    Column("kind", String, nullable=False),
    Column("product", String, nullable=False),
    *_block(),
    Column("buyer", String, nullable=False),
    Column("seller", String, nullable=False),
    Column("kj", _KILO, nullable=False),
    Column("price", _MONEY, nullable=False),
    Column("amount", _MONEY, nullable=False),
    Column("source", String, index=True),
    Column("option", String),
    Column("strike", _MONEY),
    Index(None, "buyer", "program_id", "end"),
    Index(None, "seller", "program_id", "end"),
    Index("ix_market_ledger_buyer_at", "buyer", "program_id", "at"),
    Index("ix_market_ledger_seller_at", "seller", "program_id", "at"),
)

# The latest reading of each interval. The balancings in the ledger hold the earlier ones.
deliveries = Table(
    "market_deliveries",
    metadata,
    Column("program_id", ForeignKey("markets.program_id"), primary_key=True),
    Column("party", String, primary_key=True),
    Column("start", UtcTime, primary_key=True),
    Column("end", UtcTime, nullable=False),
    Column("length", String, nullable=False),
    Column("kj", _KILO, nullable=False),
    Column("balanced", Boolean, nullable=False),
    Index(None, "balanced", "program_id", "start"),
)

# Time before a facility's latest reading that is not balanced, and in which it has sold short.
gaps = Table(
    "market_gaps",
    metadata,
    Column("program_id", ForeignKey("markets.program_id"), primary_key=True),
    Column("party", String, primary_key=True),
    Column("start", UtcTime, primary_key=True),
    Column("end", UtcTime, nullable=False),
    Column("cover", _MONEY, nullable=False),
)
