"""VENs as lists show them: searched, and with their groups, resources and health."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, func, or_, select

from gridshed_vtn.store import groups, presence, resources
from gridshed_vtn.store.presence import HEALTH, Health
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables import notices
from gridshed_vtn.store.tables.fleet import enrolments, members, vens
from gridshed_vtn.store.vens import Filter, Ven, load


@dataclass(frozen=True, slots=True)
class Listed:
    ven: Ven
    groups: tuple[str, ...]  # ids
    resources: tuple[str, ...]
    health: Health
    last_seen_at: datetime | None


def _narrowed(query: Select[*tuple[Any, ...]], wanted: Filter) -> Select[*tuple[Any, ...]]:
    if text := wanted.search.strip()[:200]:
        # SQLite folds the case of ASCII letters only.
        spellings = {text} if text.isascii() else {text, text.lower(), text.upper(), text.title()}
        query = query.where(
            or_(
                *(
                    each.icontains(word, autoescape=True)
                    for each in (vens.c.name, vens.c.id)
                    for word in spellings
                )
            )
        )
    if wanted.program_id:
        query = query.where(
            vens.c.id.in_(select(enrolments.c.ven_id).filter_by(program_id=wanted.program_id))
        )
    if wanted.group_id:
        query = query.where(vens.c.id.in_(select(members.c.ven_id).filter_by(group_id=wanted.group_id)))
    if wanted.health:
        query = query.outerjoin(notices.presence).where(HEALTH.in_([wanted.health]))
    return query if wanted.ven_ids is None else query.where(among(vens.c.id, wanted.ven_ids))


def page(connection: Connection, wanted: Filter, offset: int, limit: int | None) -> list[Listed]:
    """By name."""
    query = _narrowed(select(vens), wanted).order_by(vens.c.name).offset(offset).limit(limit)
    return described(connection, load(connection, query))


def count(connection: Connection, wanted: Filter) -> int:
    return connection.scalar(_narrowed(select(func.count()).select_from(vens), wanted)) or 0


def described(connection: Connection, found: Sequence[Ven]) -> list[Listed]:
    ids = [ven.id for ven in found]
    in_groups, owned = groups.by_ven(connection, ids), resources.by_ven(connection, ids)
    seen = presence.of(connection, ids)
    return [Listed(ven, in_groups.get(ven.id, ()), owned.get(ven.id, ()), *seen[ven.id]) for ven in found]
