"""Organisations and their buildings."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0015", "0014"

_BUILDING = ("building_id", "buildings.id", "CASCADE")
_ORGANISATION = ("organisation_id", "organisations.id", "CASCADE")


def _texts(names: str, *, nullable: bool = False) -> "list[sa.Column[Any]]":
    return [sa.Column(name, sa.String, nullable=nullable) for name in names.split()]


def _create(
    name: str, key: str, references: list[tuple[str, str, str | None]], *parts: Any, unique: str = ""
) -> None:
    op.create_table(
        name,
        *parts,
        sa.PrimaryKeyConstraint(*key.split(), name=f"pk_{name}"),
        *(
            sa.ForeignKeyConstraint([own], [other], f"fk_{name}_{own}", ondelete=fate)
            for own, other, fate in references
        ),
        *([sa.UniqueConstraint(*unique.split(), name=f"uq_{name}_{unique.split()[0]}")] if unique else []),
    )


def upgrade() -> None:
    _create(
        "organisations",
        "id",
        [],
        *_texts("id name time_zone currency"),
        sa.Column("version", sa.Integer, nullable=False),
        unique="name",
    )
    _create(
        "memberships",
        "user_name organisation_id",
        [("user_name", "users.name", "CASCADE"), _ORGANISATION],
        *_texts("user_name organisation_id"),
        sa.Column("edits", sa.Boolean, nullable=False),
    )
    _create(
        "buildings",
        "id",
        [("organisation_id", "organisations.id", None)],
        *_texts("id organisation_id ref"),
        sa.Column("record", sa.JSON, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        unique="organisation_id ref",
    )
    _create(
        "building_vens",
        "building_id",
        [_BUILDING, ("ven_id", "vens.id", None)],
        *_texts("building_id ven_id"),
        unique="ven_id",
    )
    _create("stations", "id", [], *_texts("id"), sa.Column("record", sa.JSON, nullable=False))
    _create_uploads()
    _create(
        "analysis_queue",
        "building_id",
        [_BUILDING],
        *_texts("building_id"),
        sa.Column("due_at", sa.BigInteger),
        *_texts("ticket"),
    )
    _create(
        "analyses",
        "building_id",
        [_BUILDING],
        *_texts("building_id ticket summary analysis"),
        *_texts("telemetry", nullable=True),
        sa.Column("telemetry_kw", sa.LargeBinary),
        sa.Column("telemetry_f", sa.LargeBinary),
    )


def _create_uploads() -> None:
    _create(
        "uploads",
        "id",
        [_ORGANISATION, _BUILDING, ("station_id", "stations.id", "CASCADE")],
        *_texts("id"),
        sa.Column("number", sa.Integer, nullable=False),
        *_texts("organisation_id building_id station_id", nullable=True),
        *_texts("digest kind name"),
        sa.Column("made_at", sa.BigInteger, nullable=False),
        *_texts("made_by summary"),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.Column("weather_f", sa.LargeBinary),
        unique="digest",
    )
    _create(
        "upload_parts",
        "building_id meter upload_id",
        [_BUILDING, ("upload_id", "uploads.id", "CASCADE")],
        *_texts("building_id meter upload_id"),
        *_texts("bills", nullable=True),
        sa.Column("kw", sa.LargeBinary),
    )
    for table, column in (("uploads", "number"), ("uploads", "building_id"), ("upload_parts", "upload_id")):
        op.create_index(f"ix_{table}_{column}", table, [column])
