"""The nonces of signed messages, which were files in the data folder."""

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0014", "0013"

_KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "nonces",
        sa.Column("digest", _KEY, nullable=False, autoincrement=False),
        sa.Column("signed_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_nonces"),
    )
    op.create_table(
        "forgotten_nonces",
        sa.Column("id", _KEY, nullable=False, autoincrement=False),
        sa.Column("signed_until", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_forgotten_nonces"),
    )
