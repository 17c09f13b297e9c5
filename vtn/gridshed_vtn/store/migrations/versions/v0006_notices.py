"""Presence, contacts and the outbox."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _add_presence()
    _add_contacts()
    _add_outbox()


def _ven(table: str, *, nullable: bool = False) -> sa.Column[str]:
    key = sa.ForeignKey("vens.id", name=f"fk_{table}_ven_id")
    return sa.Column("ven_id", sa.String, key, nullable=nullable)


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.String, nullable=False) for name in names]


def _index(table: str, *columns: str) -> None:
    op.create_index(f"ix_{table}_{columns[0]}", table, list(columns))


def _add_presence() -> None:
    op.create_table(
        "presence",
        _ven("presence"),
        sa.Column("last_seen_at", sa.BigInteger),
        sa.Column("silent_since", sa.BigInteger),
        sa.PrimaryKeyConstraint("ven_id", name="pk_presence"),
    )
    op.execute(
        """
        INSERT INTO presence (ven_id)
        SELECT id FROM vens WHERE registration_id IS NOT NULL OR id IN (SELECT ven_id FROM responses)
        """
    )
    op.create_table(
        "happenings",
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        _ven("happenings"),
        *_texts("kind", "about"),
        sa.Column("detail", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_happenings"),
        sqlite_autoincrement=True,
    )
    _index("happenings", "at")
    _index("happenings", "ven_id")


def _add_contacts() -> None:
    op.create_table(
        "contacts",
        *_texts("id", "channel", "address", "server"),
        _ven("contacts", nullable=True),
        sa.Column("secret", sa.String),
        sa.Column("topics", sa.JSON, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("told", sa.JSON, nullable=False),
        sa.Column("look_at", sa.BigInteger, nullable=False),
        sa.Column("send_at", sa.BigInteger),
        sa.PrimaryKeyConstraint("id", name="pk_contacts"),
    )
    _index("contacts", "ven_id")
    _index("contacts", "look_at")
    _index("contacts", "channel", "send_at")


def _add_outbox() -> None:
    contact = sa.ForeignKey("contacts.id", name="fk_notices_contact_id", ondelete="CASCADE")
    op.create_table(
        "notices",
        sa.Column("number", sa.Integer, nullable=False),
        *_texts("id", "type", "subject", "state"),
        sa.Column("contact_id", sa.String, contact, nullable=False),
        sa.Column("made_at", sa.BigInteger, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("tried_at", sa.BigInteger),
        sa.Column("last_error", sa.String),
        sa.Column("data", sa.JSON),
        sa.PrimaryKeyConstraint("number", name="pk_notices"),
        sa.UniqueConstraint("id", name="uq_notices_id"),
    )
    _index("notices", "made_at")
    _index("notices", "contact_id", "state")
    _index("notices", "state", "expires_at")
