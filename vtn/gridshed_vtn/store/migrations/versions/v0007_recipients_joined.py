"""When each VEN became a recipient of an event."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("recipients", sa.Column("joined_at", sa.BigInteger))
