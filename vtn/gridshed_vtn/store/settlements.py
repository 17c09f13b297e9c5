"""Where each VEN's part in each past event stands: its figures, its flags and its payment."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, bindparam, func, or_, select

from gridshed_vtn.store.result_versions import Source
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.settlement import settlements, site_facts


class Status(StrEnum):
    PENDING = "pending"
    MEASURED = "measured"
    UNMEASURED = "unmeasured"
    OPTED_OUT = "opted_out"
    NOT_RECEIVED = "not_received"
    NOT_CALLED = "not_called"  # it was asked for no shed; never listed


class Flag(StrEnum):
    LOAD_DIFFERS = "load_differs"
    BASELINE_DIFFERS = "baseline_differs"
    SHED_DIFFERS = "shed_differs"
    HOURS_DIFFER = "hours_differ"
    UNVERIFIED = "unverified"
    OTHER_METHOD = "other_method"
    GAPS = "gaps"
    ZEROS = "zeros"
    WITHIN_ERROR = "within_error"
    NO_PRICE = "no_price"
    NEGATIVE = "negative"
    TEST = "test"


DISAGREEMENTS = (Flag.LOAD_DIFFERS, Flag.BASELINE_DIFFERS, Flag.SHED_DIFFERS, Flag.HOURS_DIFFER)


class Part(NamedTuple):
    """A shed, or as much of it as was in one mode."""

    kw: float
    seconds: int
    margin_kw: float | None


@dataclass(frozen=True, slots=True)
class Verdict:
    status: Status
    note: str | None = None
    source: Source | None = None
    version: int | None = None
    method: str | None = None
    baseline_kw: float | None = None
    actual_kw: float | None = None
    margin_kw: float | None = None
    coverage: float | None = None
    measured_s: int | None = None
    claimed_kw: float | None = None  # the VEN's own shed
    payment_cents: int | None = None
    rate_per_kwh: str | None = None
    flags: tuple[Flag, ...] = ()
    modes: dict[str, Part] = field(default_factory=dict)  # by label

    @property
    def shed(self) -> Part | None:
        if self.baseline_kw is None or self.actual_kw is None or not self.measured_s:
            return None
        return Part(self.baseline_kw - self.actual_kw, self.measured_s, self.margin_kw)

    @property
    def kwh(self) -> Decimal | None:
        """To the watt-hour, which is what a rate is applied to."""
        return (shed := self.shed) and Decimal(f"{shed.kw * shed.seconds / 3600:z.3f}")

    @property
    def payment(self) -> Decimal | None:
        return None if self.payment_cents is None else Decimal(self.payment_cents).scaleb(-2)

    @property
    def disagrees(self) -> bool:
        return any(flag in DISAGREEMENTS for flag in self.flags)


class Line(NamedTuple):
    event_id: str
    ven_id: str
    ven_name: str
    program_id: str
    day: date
    starts_at: datetime
    ends_at: datetime
    rules_version: int
    provisional: bool  # new data have come, and it is to be worked out again
    closed: bool
    floor_area_sq_ft: float | None
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Scope:
    program_id: str | None = None
    event_id: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    ven_ids: Collection[str] | None = None
    status: Status | None = None
    disagreeing: bool = False
    search: str = ""


_OWN = settlements.c
CLOSED = _OWN.closed_rules_version.is_not(None)
_FIELDS = [each.name for each in fields(Verdict)]
_LINES = select(
    *(_OWN.event_id, _OWN.ven_id, vens.c.name, _OWN.program_id, _OWN.day, _OWN.starts_at, _OWN.ends_at),
    func.coalesce(_OWN.closed_rules_version, _OWN.rules_version),
    _OWN.due_at.is_not(None) & ~CLOSED,
    CLOSED,
    site_facts.c.facts["floor_area_sq_ft"].as_float(),
    *(_OWN[name] for name in _FIELDS),
).select_from(settlements.join(vens).outerjoin(site_facts))
_ONE = _LINES.where(_OWN.event_id == bindparam("event"), _OWN.ven_id == bindparam("ven"))


def to_row(verdict: Verdict) -> dict[str, object]:
    return {name: getattr(verdict, name) for name in _FIELDS} | {"flags": " ".join(verdict.flags)}


def within(scope: Scope) -> list[ColumnElement[bool]]:
    """Test events are only ever shown by themselves."""
    conditions = [_OWN.event_id == scope.event_id] if scope.event_id else [~_OWN.test]
    if scope.program_id and not scope.event_id:
        conditions.append(_OWN.program_id == scope.program_id)
    if scope.first_day and scope.last_day:
        conditions.append(_OWN.day.between(scope.first_day, scope.last_day))
    if scope.ven_ids is not None:
        conditions.append(among(_OWN.ven_id, scope.ven_ids))
    if scope.status:
        conditions.append(_OWN.status == scope.status)
    if scope.disagreeing:
        conditions.append(or_(*(_OWN.flags.contains(flag) for flag in DISAGREEMENTS)))
    return conditions


def count(connection: Connection, scope: Scope) -> int:
    query = select(func.count()).where(*within(scope), _OWN.status != Status.NOT_CALLED)
    return connection.scalar(query) or 0


def lines(
    connection: Connection,
    scope: Scope,
    offset: int = 0,
    limit: int | None = None,
    latest_first: bool = False,
) -> Iterator[Line]:
    """By day and by the VEN's name."""
    query = _LINES.where(*within(scope), _OWN.status != Status.NOT_CALLED).order_by(
        *((_OWN.starts_at.desc(), vens.c.name) if latest_first else (_OWN.day, vens.c.name, _OWN.starts_at)),
        _OWN.event_id,
    )
    if scope.search:
        query = query.where(
            or_(*(each.icontains(scope.search, autoescape=True) for each in (vens.c.name, vens.c.id)))
        )
    return map(_line, connection.execute(query.offset(offset).limit(limit)))


def one(connection: Connection, event_id: str, ven_id: str) -> Line | None:
    """Even if it was not called."""
    row = connection.execute(_ONE, {"event": event_id, "ven": ven_id}).first()
    return _line(row) if row else None


def _line(row: Row[*tuple[Any, ...]]) -> Line:
    *head, status, note, source = row[: len(Line._fields) + 2]
    *figures, flags, modes = row[len(Line._fields) + 2 :]
    verdict = (
        *(Status(status), note, source and Source(source), *figures),
        tuple(map(Flag, flags.split())),
        {label: Part(*part) for label, part in modes.items()},
    )
    return Line._make((*head, Verdict(*verdict)))


def close(connection: Connection, scope: Scope) -> int:
    """Gives the number of lines that were open."""
    still_open = [*within(scope), ~CLOSED]
    listed = connection.scalar(select(func.count()).where(*still_open, _OWN.status != Status.NOT_CALLED))
    connection.execute(
        settlements.update().where(*still_open).values(closed_rules_version=_OWN.rules_version)
    )
    return listed or 0


def latest_day(connection: Connection, scope: Scope) -> date | None:
    query = select(_OWN.day).where(*within(scope)).order_by(_OWN.day.desc())
    day: date | None = connection.scalar(query.limit(1))
    return day
