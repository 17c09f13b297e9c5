"""Replay protection."""

from sqlalchemy import Column, Integer, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

nonces = Table(
    "nonces",
    metadata,
    Column("digest", Integer, primary_key=True, autoincrement=False),  # of the signer's key and its nonce
    Column("signed_at", UtcTime, nullable=False),
)

# One row, once any nonce has been forgotten.
forgotten_nonces = Table(
    "forgotten_nonces",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("signed_until", UtcTime, nullable=False),
)
