"""What is shown of one VEN, each view gathered in one transaction."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

from gridshed.domain.events import Event
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import copies, folders, groups, programs, site_events, vens
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.groups import Counted
from gridshed_vtn.services.site_events import SiteEvent
from gridshed_vtn.store import events, telemetry
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.roster import Listed

MOST_CHARTED = 8
_MOST_EVENTS_CHARTED = 500
_LATEST_WITHIN = timedelta(days=1)


@dataclass(frozen=True)
class Summary:
    listed: Listed
    programs: list[Program]
    other_programs: list[Program]
    groups: list[Counted]
    queue: list[Errand]
    ahead: list[SiteEvent]
    in_charge: SiteEvent | None
    latest: list[Reading]


def summary(tx: Transaction, ven_id: str) -> Summary:
    listed, every = vens.listed(tx, ven_id), programs.page(tx)
    ahead = site_events.ahead(tx, ven_id)
    running = [each for each in ahead if any(tx.now in span for span, _ in _asks(each.copy.event))]
    return Summary(
        listed=listed,
        programs=[each for each in every if each.id in listed.ven.programs],
        other_programs=[each for each in every if each.id not in listed.ven.programs],
        groups=[each for each in groups.page(tx) if each.id in listed.groups] if listed.groups else [],
        queue=folders.waiting(tx, ven_id),
        ahead=ahead,
        in_charge=min(running, key=lambda each: each.event.precedence, default=None),
        latest=latest(tx, ven_id),
    )


def _asks(event: Event) -> list[tuple[Span, Mode]]:
    return [] if event.test else event.modes()


def modes_asked(sent: Iterable[Event]) -> list[tuple[Span, Mode]]:
    """Where events overlap, the one that outranks the others has its way."""
    found: list[tuple[Span, Mode]] = []
    for event in sorted(sent, key=lambda each: each.precedence):
        taken = [span for span, _ in found if span.overlap(event.span)]
        found += [(part, mode) for span, mode in _asks(event) for part in span.without(taken)]
    return sorted(found, key=lambda each: each[0].start)


def latest(tx: Transaction, ven_id: str) -> list[Reading]:
    """Of each point that reported in the day before the VEN's last reading."""
    if not (last := telemetry.latest_start(tx.connection, vens.get(tx, ven_id).id, tx.now)):
        return []
    return telemetry.latest(tx.connection, ven_id, Span(last - _LATEST_WITHIN, last + timedelta.resolution))


@dataclass(frozen=True)
class Trend:
    points: list[Reading]  # the last in the span of each
    series: dict[str, list[Reading]]
    unit: str
    modes: list[tuple[Span, Mode]]


def trend(tx: Transaction, ven_id: str, span: Span, point: str, step_s: int) -> Trend:
    """Of one point; or without one, of the first few that are in kW or else share a unit."""
    points = telemetry.latest(tx.connection, vens.get(tx, ven_id).id, span)
    wanted = [each for each in points if each.point == point or not point]
    unit = min(
        (each.unit for each in wanted), key=lambda name: (name != "kW", name != "kWh", not name), default=""
    )
    charted = [each.point for each in wanted if each.unit == unit][:MOST_CHARTED]
    by_report: dict[tuple[str, str], list[Reading]] = {}
    for reading in telemetry.averaged(tx.connection, ven_id, span, charted, step_s):
        by_report.setdefault((reading.point, reading.specifier_id), []).append(reading)
    # A point may come in several reports, and its fullest series is kept.
    fullest = {each[0].point: each for each in sorted(by_report.values(), key=len)}
    during = events.page(tx.connection, events.Filter(ven_ids=[ven_id], during=span), 0, _MOST_EVENTS_CHARTED)
    asked = modes_asked(copy.event for copy in copies.of(tx, ven_id, [each.event.id for each in during]))
    modes = [(part, mode) for whole, mode in asked if (part := whole.overlap(span))]
    return Trend(points, dict(sorted(fullest.items())), unit, modes)
