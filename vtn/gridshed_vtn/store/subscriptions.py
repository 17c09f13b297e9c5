"""The reports that VENs offer, and those that we have asked for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from enum import StrEnum
from functools import lru_cache

from pydantic import TypeAdapter
from sqlalchemy import Connection, Select, String, cast, select

from gridshed_vtn.store.statements import among, texts, upsert, upsert_values
from gridshed_vtn.store.tables.reports import offers, report_requests
from gridshed_vtn.store.tables.settlement import former_offers

_MOST_FORMER = 200  # offers kept for each VEN


class Subject(StrEnum):
    USAGE = "usage"
    STATUS = "status"
    HISTORY = "history"
    PERFORMANCE = "performance"
    OTHER = "other"  # a private report of numbers
    GREEN_BUTTON = "green-button"


class State(StrEnum):
    ASKED = "asked"
    RUNNING = "running"
    CANCELLING = "cancelling"
    CANCELLED = "cancelled"
    COMPLETED = "completed"
    REFUSED = "refused"


@dataclass(frozen=True, slots=True)
class Point:
    """A reported value times `factor` is in `unit`. A period of 0 is no limit."""

    rid: str
    factor: float
    unit: str
    resource_id: str | None = None
    report_type: str = ""
    reading_type: str = ""
    min_period_s: int = 0
    max_period_s: int = 0


@dataclass(frozen=True, slots=True)
class Offer:
    specifier_id: str
    name: str
    subject: Subject
    kept_for_s: int
    points: tuple[Point, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Subscription:
    id: str
    specifier_id: str
    subject: Subject
    points: tuple[Point, ...]
    granularity_s: int
    report_back_s: int  # 0: one report, at once
    starts_at: datetime | None = None
    duration_s: int = 0  # 0: no end
    by_operator: bool = False
    state: State = State.ASKED
    refusal: str | None = None

    @property
    def live(self) -> bool:
        return self.state in (State.ASKED, State.RUNNING)


_OFFER, _SUBSCRIPTION = TypeAdapter(Offer), TypeAdapter(Subscription)


def replace_offers(connection: Connection, new: Mapping[str, Sequence[Offer]]) -> Collection[str]:
    """They are given by VEN. Returns the VENs that had any."""
    old = _offers_of_each(connection, new.keys())
    changed = {ven_id: own for ven_id, own in new.items() if set(own) != set(old.get(ven_id, ()))}
    if outdated := changed.keys() & old.keys():
        for ven_id in outdated:
            _retire(connection, ven_id, [each for each in old[ven_id] if each not in new[ven_id]])
        connection.execute(_REMOVE_OFFERS, {"vens": outdated})
    rows = (
        (ven_id, each.specifier_id, _OFFER.dump_python(each))
        for ven_id, own in changed.items()
        for each in own
    )
    upsert_values(connection, offers, ("ven_id", "specifier_id", "offer"), rows)
    return old.keys()


def _retire(connection: Connection, ven_id: str, old: Sequence[Offer]) -> None:
    metered = [each for each in old if each.subject in (Subject.USAGE, Subject.HISTORY)]
    known = former_offers_of(connection, ven_id) if metered else []
    if rows := [{"ven_id": ven_id, "offer": asdict(each)} for each in metered if each not in known]:
        connection.execute(former_offers.insert(), rows)
        own = select(former_offers.c.number).filter_by(ven_id=ven_id).order_by(former_offers.c.number.desc())
        connection.execute(former_offers.delete().where(former_offers.c.number.in_(own.offset(_MOST_FORMER))))


def former_offers_of(connection: Connection, ven_id: str) -> list[Offer]:
    """Of usage, oldest first."""
    query = select(former_offers.c.offer).filter_by(ven_id=ven_id).order_by(former_offers.c.number)
    return [_OFFER.validate_python(stored) for stored in connection.scalars(query)]


_OFFERS = (
    select(offers.c.ven_id, cast(offers.c.offer, String))
    .where(among(offers.c.ven_id, texts("vens")))
    .order_by("ven_id", "specifier_id")
)
_REMOVE_OFFERS = offers.delete().where(among(offers.c.ven_id, texts("vens")))


def offers_of(connection: Connection, ven_id: str) -> dict[str, Offer]:
    return {each.specifier_id: each for each in _offers_of_each(connection, [ven_id]).get(ven_id, ())}


def offers_by_ven(
    connection: Connection, ven_ids: Collection[str], subjects: Collection[Subject]
) -> dict[str, list[Offer]]:
    query = _OFFERS.where(offers.c.offer["subject"].as_string().in_(subjects))
    return _offers_of_each(connection, ven_ids, query)


def _offers_of_each(
    connection: Connection, ven_ids: Collection[str], query: Select[str, str] = _OFFERS
) -> dict[str, list[Offer]]:
    found: dict[str, list[Offer]] = {}
    for ven_id, stored in connection.execute(query, {"vens": ven_ids}):
        found.setdefault(ven_id, []).append(_offer_from(stored))
    return found


@lru_cache(maxsize=32)
def _offer_from(text: str) -> Offer:
    """Much of a fleet offers the same."""
    return _OFFER.validate_json(text)


Requests = Mapping[str, Mapping[str, Subscription]]  # by VEN, and then by id
_REMOVE = report_requests.delete().where(among(report_requests.c.id, texts("ids")))


def store_changes(connection: Connection, before: Requests, after: Requests) -> None:
    if gone := [id for ven_id, own in before.items() for id in own.keys() - after[ven_id].keys()]:
        connection.execute(_REMOVE, {"ids": gone})
    rows = [
        _SUBSCRIPTION.dump_python(each) | {"ven_id": ven_id}
        for ven_id, own in after.items()
        for each in own.values()
        if each != before[ven_id].get(each.id)
    ]
    upsert(connection, report_requests, rows)


_OF_EACH = (
    select(report_requests)
    .where(among(report_requests.c.ven_id, texts("vens")))
    .order_by("specifier_id", "id")
)


def of(connection: Connection, ven_id: str) -> dict[str, Subscription]:
    return of_each(connection, [ven_id])[ven_id]


def of_each(connection: Connection, ven_ids: Collection[str]) -> dict[str, dict[str, Subscription]]:
    """By VEN, and then by id."""
    found: dict[str, dict[str, Subscription]] = {ven_id: {} for ven_id in ven_ids}
    for row in connection.execute(_OF_EACH, {"vens": ven_ids}).mappings():
        found[row["ven_id"]][row["id"]] = _SUBSCRIPTION.validate_python(dict(row))
    return found
