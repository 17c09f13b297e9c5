"""What the nodes of one VTN share."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, ForeignKey, Integer, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

# One row, once any bulletin has been sent.
last_bulletin = Table(
    "last_bulletin",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("number", BigInteger, nullable=False),
)

# A row may outlast its node. `attendance` says which are running.
nodes = Table(
    "nodes",
    metadata,
    Column("id", String, primary_key=True),
    Column("host", String, nullable=False),
    Column("port", Integer, nullable=False),
    Column("pid", Integer, nullable=False),
    Column("release", String, nullable=False),
    Column("started_at", UtcTime, nullable=False),
    Column("vtn_id", String, nullable=False),
    Column("options", JSON, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("name", String, primary_key=True),
    Column("node_id", String, nullable=False),  # the last to claim it
)

guesses = Table(
    "guesses",
    metadata,
    Column("key", String, primary_key=True),  # the digest of an address, or of an account
    Column("attempt", String, primary_key=True),
    Column("counts_until", UtcTime, nullable=False, index=True),
)

push_failures = Table(
    "push_failures",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("since", UtcTime, nullable=False),
    Column("given_up", Boolean, nullable=False),  # nothing is left to push, so a sighting ends it
)
