"""What the nodes of one VTN share."""

from sqlalchemy import BigInteger, Column, Integer, Table

from gridshed_vtn.store.tables.base import metadata

# One row, once any bulletin has been sent.
last_bulletin = Table(
    "last_bulletin",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("number", BigInteger, nullable=False),
)
