"""The count by which a node knows that it has missed a change, and an index for polls."""

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0010", "0009"

_FOREVER = "221845392000000000"


def upgrade() -> None:
    op.create_table(
        "last_bulletin",
        sa.Column("id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_last_bulletin"),
    )
    op.add_column(
        "recipients", sa.Column("listed_until", sa.BigInteger, nullable=False, server_default=_FOREVER)
    )
    op.execute("UPDATE recipients SET listed_until = (SELECT listed_until FROM events WHERE id = event_id)")
    op.drop_index("ix_recipients_ven_id", "recipients")
    op.create_index("ix_recipients_ven_id", "recipients", ["ven_id", "listed_until"])
