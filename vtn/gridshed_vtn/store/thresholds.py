"""Thresholds: a VEN's own in a program, or under the VEN None the program's default."""

from collections.abc import Collection
from dataclasses import asdict
from functools import lru_cache
from typing import NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, String, Table, cast, select

from gridshed.domain.thresholds import Thresholds
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.fleet import enrolments
from gridshed_vtn.store.tables.programs import programs

# A fleet's VENs have few strategies between them.
_read = lru_cache(maxsize=1024)(TypeAdapter(Thresholds).validate_json)


class Stored(NamedTuple):
    thresholds: Thresholds | None
    version: int


def _row(program_id: str, ven_id: str | None) -> tuple[Table, ColumnElement[bool]]:
    if ven_id is None:
        return programs, programs.c.id == program_id
    return enrolments, (enrolments.c.ven_id == ven_id) & (enrolments.c.program_id == program_id)


def find(connection: Connection, program_id: str, ven_id: str | None) -> Stored:
    table, condition = _row(program_id, ven_id)
    query = select(cast(table.c.thresholds, String), table.c.thresholds_version).where(condition)
    text, version = connection.execute(query).first() or (None, 0)
    return Stored(_read(text) if text else None, version)


def save(connection: Connection, program_id: str, ven_id: str | None, thresholds: Thresholds | None) -> None:
    table, condition = _row(program_id, ven_id)
    values = {
        "thresholds": thresholds and asdict(thresholds),
        "thresholds_version": table.c.thresholds_version + 1,
    }
    connection.execute(table.update().where(condition).values(values))


def own_in(
    connection: Connection, program_id: str, ven_ids: Collection[str] | None = None
) -> dict[str, Thresholds]:
    """By VEN, for those that have their own."""
    query = select(enrolments.c.ven_id, cast(enrolments.c.thresholds, String)).where(
        enrolments.c.program_id == program_id, enrolments.c.thresholds.is_not(None)
    )
    rows = connection.execute(query if ven_ids is None else query.where(among(enrolments.c.ven_id, ven_ids)))
    return {ven_id: _read(text) for ven_id, text in rows}
