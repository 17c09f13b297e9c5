"""Which settlements are to be worked out, when, and why."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Update, bindparam, case, exists, literal, or_, select, true

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import events as event_store
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.settlements import CLOSED, Scope, Status, Verdict, to_row, within
from gridshed_vtn.store.statements import among, insert, texts
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import events, recipients
from gridshed_vtn.store.tables.settlement import settlements

_OWN = settlements.c
_ONE = settlements.update().where(_OWN.event_id == bindparam("event"), _OWN.ven_id == bindparam("ven"))
_LONGEST_EVENT = timedelta(days=8)  # that a change of prices is followed into


class Job(NamedTuple):
    event_id: str
    ven_id: str
    program_id: str
    day: date
    watched_until: datetime
    rules_version: int
    cause: str


def take_ended(connection: Connection, now: datetime, limit: int) -> list[StoredEvent]:
    """Each is given once, and again whenever it has been changed."""
    ended = event_store.load(connection, select(events).where(events.c.settles_from <= now).limit(limit))
    if ended:
        taken = events.update().where(among(events.c.id, [each.event.id for each in ended]))
        connection.execute(taken.values(settles_from=None))
    return ended


def open_for_recipients(connection: Connection, event_id: str, values: Mapping[str, Any]) -> None:
    """Those that are open already keep their rules, and their figures until there are new ones."""
    fresh = {**values, "status": Status.PENDING, "flags": "", "modes": {}}
    given = [literal(value, _OWN[name].type) for name, value in fresh.items()]
    rows = select(recipients.c.event_id, recipients.c.ven_id, *given).where(recipients.c.event_id == event_id)
    statement = insert(connection, settlements).from_select(["event_id", "ven_id", *fresh], rows)
    again: dict[str, Any] = {name: statement.excluded[name] for name in values if name != "rules_version"}
    again |= dict.fromkeys(("cause", "again_cause"), "the event was changed") | {"again_at": values["due_at"]}
    connection.execute(statement.on_conflict_do_update(index_elements=settlements.primary_key, set_=again))


def _call(due: Any, cause: Any) -> dict[str, Any]:
    """The first measurement keeps its time. Later ones come as soon as any cause asks."""
    sooner = _OWN.due_at.is_(None) | ((_OWN.due_at > due) & (_OWN.status != Status.PENDING))
    return {
        "due_at": case((sooner, due), else_=_OWN.due_at),
        "cause": case((sooner, cause), else_=_OWN.cause),
        "again_at": case((_OWN.again_at <= due, _OWN.again_at), else_=due),
        "again_cause": case((_OWN.again_at <= due, _OWN.again_cause), else_=cause),
    }


def call_for(connection: Connection, scope: Scope, due: datetime, cause: str, **changes: object) -> int:
    update = settlements.update().where(*within(scope))
    return connection.execute(update.values(**_call(literal(due, UtcTime), cause), **changes)).rowcount


_TOOK_PART = or_(
    CLOSED, *(_OWN.status == each for each in (Status.PENDING, Status.MEASURED, Status.UNMEASURED))
)


def call_for_ven(
    connection: Connection, ven_id: str, since: datetime | None, due: datetime, cause: str
) -> int:
    """Those that data from `since` on bear on."""
    bears: ColumnElement[bool] = _OWN.watched_until > since if since else true()
    update = settlements.update().where(_OWN.ven_id == ven_id, bears, _TOOK_PART)
    return connection.execute(update.values(_call(literal(due, UtcTime), cause))).rowcount


@cache
def _call_for_telemetry() -> Update:
    since, due = bindparam("since", type_=UtcTime), bindparam("due", type_=UtcTime)
    only_after = (_OWN.ends_at <= since) & (_OWN.watched_until > due)  # so they wait for midnight
    called = _call(
        case((only_after, _OWN.watched_until), else_=due),
        case((only_after, "the rest of the day was metered"), else_="late telemetry"),
    )
    bears = _OWN.ven_id == bindparam("ven"), _OWN.watched_until > since, _TOOK_PART
    return settlements.update().where(*bears).values(called)


_WATCHED = select(_OWN.ven_id).where(
    among(_OWN.ven_id, texts("vens")), _OWN.watched_until > bindparam("since")
)


def call_for_telemetry(connection: Connection, since: Mapping[str, datetime], due: datetime) -> None:
    """Those that each VEN's readings from that time on bear on."""
    watched = set(connection.scalars(_WATCHED, {"vens": since.keys(), "since": min(since.values())}))
    if watched:
        connection.execute(
            _call_for_telemetry(), [{"ven": ven_id, "since": since[ven_id], "due": due} for ven_id in watched]
        )


def take_due(connection: Connection, now: datetime, limit: int) -> list[Job]:
    """The latest first, so that old events never hold up today's. They stay due until they are concluded."""
    query = select(*(_OWN[name] for name in Job._fields)).where(_OWN.due_at <= now)
    rows = connection.execute(query.order_by(_OWN.due_at.desc()).limit(limit))
    jobs = [Job._make(row) for row in rows]
    if jobs:
        connection.execute(_ONE.values(again_at=None), [_key(each) for each in jobs])
    return jobs


def conclude(connection: Connection, job: Job, verdict: Verdict | None) -> None:
    """Without a verdict, its figures stay as they are."""
    update = _ONE.values(due_at=_OWN.again_at, cause=_OWN.again_cause)
    connection.execute(update, (to_row(verdict) if verdict else {}) | _key(job))


def has_work(connection: Connection, scope: Scope, now: datetime) -> bool:
    """Whether an open line is yet to be measured, or is being measured again."""
    waiting = (_OWN.status == Status.PENDING) | (_OWN.due_at <= now)
    return bool(connection.scalar(select(exists().where(*within(scope), ~CLOSED, waiting))))


def event_to_come(connection: Connection, scope: Scope, during: Span) -> str | None:
    """One that starts `during`, and has no settlements yet."""
    endless = (events.c.duration_s == 0) & events.c.cancelled_at.is_(None)
    query = select(events.c.id).where(
        events.c.id == scope.event_id
        if scope.event_id
        else (events.c.program_id == scope.program_id) & ~events.c.test,
        events.c.starts_at >= during.start,
        events.c.starts_at < during.end,
        events.c.settles_from.is_not(None) | endless,
    )
    event_id: str | None = connection.scalar(query.limit(1))
    return event_id


def _key(job: Job) -> dict[str, str]:
    return {"event": job.event_id, "ven": job.ven_id}


def call_for_prices(connection: Connection, program_id: str, span: Span, due: datetime) -> None:
    """Those that are paid at prices within `span`, or that lack them."""
    days = _OWN.day.between(span.start.date() - _LONGEST_EVENT, span.end.date() + timedelta(days=1))
    priced = (_OWN.starts_at < span.end, _OWN.ends_at > span.start)
    by_price = CLOSED | ((_OWN.status == Status.MEASURED) & _OWN.rate_per_kwh.is_(None))
    update = settlements.update().where(_OWN.program_id == program_id, days, *priced, by_price)
    connection.execute(update.values(_call(literal(due, UtcTime), "prices were changed")))
