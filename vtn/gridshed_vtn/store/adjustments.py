"""What has changed in settlements since they were closed. Each is a difference, and none is ever changed."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from gridshed_vtn.store.result_versions import Source
from gridshed_vtn.store.settlement_queue import Job
from gridshed_vtn.store.settlements import Scope, Verdict
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.settlement import adjustments, settlements

_OWN, _CLOSED = adjustments.c, settlements.c
_JOINED = adjustments.join(settlements, (_OWN.event_id == _CLOSED.event_id) & (_OWN.ven_id == _CLOSED.ven_id))


class Adjustment(NamedTuple):
    day: date  # on which it was made
    event_id: str
    event_day: date
    starts_at: datetime
    ends_at: datetime
    ven_id: str
    ven_name: str
    version: int | None
    rules_version: int
    reason: str
    source: Source | None
    kwh: Decimal
    payment: Decimal


def add(connection: Connection, job: Job, closed: Verdict, now: Verdict, day: date) -> bool:
    """Of as much as earlier ones leave between the two. False if that is nothing."""
    sums = select(func.sum(_OWN.wh), func.sum(_OWN.cents)).filter_by(event_id=job.event_id, ven_id=job.ven_id)
    wh_so_far, cents_so_far = connection.execute(sums).one()
    wh = int(1000 * ((now.kwh or 0) - (closed.kwh or 0))) - (wh_so_far or 0)
    cents = (now.payment_cents or 0) - (closed.payment_cents or 0) - (cents_so_far or 0)
    if not (wh or cents):
        return False
    row = {name: getattr(job, name) for name in ("event_id", "ven_id", "rules_version")}
    row |= {"day": day, "source": now.source, "version": now.version, "wh": wh, "cents": cents}
    connection.execute(adjustments.insert(), row | {"reason": "; ".join(filter(None, (job.cause, now.note)))})
    return True


def _within(scope: Scope) -> list[ColumnElement[bool]]:
    """Those of an event, or those made on a program's days, whatever the days of their events."""
    conditions = (
        [_OWN.event_id == scope.event_id]
        if scope.event_id
        else [_CLOSED.program_id == scope.program_id, ~_CLOSED.test]
    )
    if scope.first_day and scope.last_day:
        conditions.append(_OWN.day.between(scope.first_day, scope.last_day))
    if scope.ven_ids is not None:
        conditions.append(among(_OWN.ven_id, scope.ven_ids))
    return conditions


def page(
    connection: Connection, scope: Scope, offset: int = 0, limit: int | None = None
) -> Iterator[Adjustment]:
    """Oldest first."""
    query = (
        select(
            _OWN.day, _OWN.event_id, _CLOSED.day, _CLOSED.starts_at, _CLOSED.ends_at, _OWN.ven_id, vens.c.name
        )
        .add_columns(_OWN.version, _OWN.rules_version, _OWN.reason, _OWN.source, _OWN.wh, _OWN.cents)
        .select_from(_JOINED.join(vens, vens.c.id == _OWN.ven_id))
        .where(*_within(scope))
        .order_by(_OWN.number)
    )
    for *head, source, wh, cents in connection.execute(query.offset(offset).limit(limit)):
        yield Adjustment._make(
            (*head, source and Source(source), Decimal(wh).scaleb(-3), Decimal(cents).scaleb(-2))
        )


def payment(connection: Connection, scope: Scope) -> Decimal:
    cents = connection.scalar(select(func.sum(_OWN.cents)).select_from(_JOINED).where(*_within(scope)))
    return Decimal(cents or 0).scaleb(-2)


def latest_day(connection: Connection, scope: Scope) -> date | None:
    day: date | None = connection.scalar(
        select(func.max(_OWN.day)).select_from(_JOINED).where(*_within(scope))
    )
    return day
