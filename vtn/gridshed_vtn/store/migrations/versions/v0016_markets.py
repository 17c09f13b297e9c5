"""Transactive markets."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"

_BLOCK = {"length": sa.String, "start": sa.BigInteger, "end": sa.BigInteger}


def upgrade() -> None:
    op.create_table(
        "markets",
        *_required(program_id=sa.String, version=sa.Integer, terms=sa.JSON),
        sa.PrimaryKeyConstraint("program_id", name="pk_markets"),
        sa.ForeignKeyConstraint(["program_id"], ["programs.id"], name="fk_markets_program_id"),
    )
    _create(
        "market_parties",
        ("program_id", "party"),
        *_required(party=sa.String, joined_at=sa.BigInteger, balance=sa.BigInteger),
        sa.Column("credit_limit", sa.BigInteger),
    )
    _index("market_parties", "party")
    _create(
        "market_tenders",
        ("id",),
        *_required(id=sa.String, party=sa.String, side=sa.String, product=sa.String, **_BLOCK),
        *_required(kw=sa.BigInteger, left_kw=sa.BigInteger, price=sa.BigInteger, expires_at=sa.BigInteger),
        *_required(withdrawn=sa.Boolean, rolling=sa.Boolean),
        sa.Column("option", sa.String),
        sa.Column("strike", sa.BigInteger),
    )
    _index("market_tenders", "program_id", "expires_at")
    _index("market_tenders", "party", "program_id", "expires_at")
    untaken = sa.text("left_kw = kw")
    op.create_index(
        "ix_market_tenders_untaken",
        "market_tenders",
        ["program_id", "expires_at"],
        sqlite_where=untaken,
        postgresql_where=untaken,
    )
    _create(
        "market_indications",
        ("program_id", "party", "subject", "product", "length", "start"),
        *_required(party=sa.String, subject=sa.String, product=sa.String, **_BLOCK),
        sa.Column("kw", sa.BigInteger),
        sa.Column("price", sa.BigInteger),
    )
    _create(
        "market_ledger",
        ("number",),
        *_required(number=sa.Integer, id=sa.String, at=sa.BigInteger, by=sa.String, kind=sa.String),
        *_required(product=sa.String, buyer=sa.String, seller=sa.String, **_BLOCK),
        *_required(kj=sa.BigInteger, price=sa.BigInteger, amount=sa.BigInteger),
        sa.Column("source", sa.String),
        sa.Column("option", sa.String),
        sa.Column("strike", sa.BigInteger),
        sa.UniqueConstraint("id", name="uq_market_ledger_id"),
    )
    _index("market_ledger", "source")
    for side in ("buyer", "seller"):
        _index("market_ledger", side, "program_id", "end")
        op.create_index(f"ix_market_ledger_{side}_at", "market_ledger", [side, "program_id", "at"])
    _create(
        "market_deliveries",
        ("program_id", "party", "start"),
        *_required(party=sa.String, kj=sa.BigInteger, balanced=sa.Boolean, **_BLOCK),
    )
    _index("market_deliveries", "balanced", "program_id", "start")
    _create(
        "market_gaps",
        ("program_id", "party", "start"),
        *_required(party=sa.String, start=sa.BigInteger, end=sa.BigInteger, cover=sa.BigInteger),
    )


def _required(**kinds: Any) -> "list[sa.Column[Any]]":
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _create(name: str, key: tuple[str, ...], *parts: Any) -> None:
    op.create_table(
        name,
        *_required(program_id=sa.String),
        *parts,
        sa.PrimaryKeyConstraint(*key, name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["program_id"], ["markets.program_id"], name=f"fk_{name}_program_id"),
    )


def _index(table: str, *columns: str) -> None:
    op.create_index(f"ix_{table}_{columns[0]}", table, list(columns))
