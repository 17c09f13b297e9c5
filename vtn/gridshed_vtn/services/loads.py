"""The load of many VENs together, from their telemetry."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span, from_epoch
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import loads, outcomes, subscriptions
from gridshed_vtn.store.loads import SLOT_S, Meters
from gridshed_vtn.store.subscriptions import Offer, Point, Subject

VENS_AT_ONCE = 100  # in one snapshot, so that none is long
LONGEST_SPAN = timedelta(days=3)
MAIN_METER = "meter"  # the resource under which our own VEN reports the whole site
NEARLY_ALL = 0.95


@dataclass(frozen=True, slots=True)
class Load:
    span: Span
    kw: float
    vens: int  # that reported it


def meters_among(offers: Iterable[Offer]) -> Meters:
    """The whole site's points, or failing those one for each resource. Power goes before energy."""
    measured = [(offer.specifier_id, point) for offer in offers for point in offer.points if is_load(point)]
    whole = [each for each in measured if each[1].resource_id in (None, MAIN_METER)]
    by_resource: dict[str | None, list[tuple[str, Point]]] = {}
    for report, point in whole or measured:
        by_resource.setdefault(point.resource_id, []).append((report, point))
    chosen = []
    for found in by_resource.values():
        best = [each for each in found if each[1].unit == "kW"] or found
        chosen += [(report, point.rid) for report, point in best if whole or point.rid == best[0][1].rid]
    return Meters(tuple(chosen), are_parts=not whole)


def is_load(point: Point) -> bool:
    """A `reading` of energy is a register's running total, and a baseline or a forecast is no load."""
    kinds = {"kW": ("usage", "demand", "reading", "avgDemand"), "kWh": ("usage",)}
    return point.report_type in kinds.get(point.unit, ()) and point.reading_type not in (
        "Projected",
        "Contract",
    )


async def of_fleet(vtn: Vtn, span: Span) -> list[Load]:
    return await of_vens(vtn, await vtn.look(_reporting), span)


async def of_vens(vtn: Vtn, ven_ids: Sequence[str], span: Span) -> list[Load]:
    """By quarter of an hour, for at most the last three days of `span`."""
    start = from_epoch(max(span.start, span.end - LONGEST_SPAN).timestamp() // SLOT_S * SLOT_S)
    kw: dict[int, float] = {}
    vens: Counter[int] = Counter()
    for first in range(0, len(ven_ids), VENS_AT_ONCE):
        found = await vtn.look(_by_slot, ven_ids[first : first + VENS_AT_ONCE], Span(start, span.end))
        for slot in found:
            kw[slot.number] = kw.get(slot.number, 0) + slot.kw
            vens[slot.number] += slot.vens
    return _settled(
        [Load(_slot(start, number), kw[number], vens[number]) for number in sorted(kw)], vtn.clock.now()
    )


def _reporting(tx: Transaction) -> list[str]:
    return outcomes.offering_reports(tx.connection) if tx.actor.sites is None else sorted(tx.actor.sites)


def _by_slot(tx: Transaction, ven_ids: Sequence[str], span: Span) -> list[loads.Slot]:
    seen = list(filter(tx.actor.sees, ven_ids))
    offers = subscriptions.offers_by_ven(tx.connection, seen, (Subject.USAGE, Subject.HISTORY))
    return loads.by_slot(tx.connection, {ven_id: meters_among(own) for ven_id, own in offers.items()}, span)


def _slot(start: datetime, number: int) -> Span:
    return Span(start + timedelta(seconds=number * SLOT_S), start + timedelta(seconds=(number + 1) * SLOT_S))


def _settled(found: list[Load], now: datetime) -> list[Load]:
    """Reports of the last hour may still be on their way, and their lack must not look like a shed."""
    usual = max((each.vens for each in found if each.span.end > now - timedelta(hours=2)), default=0)
    while found and found[-1].span.end > now - timedelta(hours=1) and found[-1].vens < NEARLY_ALL * usual:
        found.pop()
    return found
