"""Everything about one event, gathered in one transaction."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from gridshed.domain.events import Event
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import events, participation, programs
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.participation import Participation
from gridshed_vtn.store import events as event_store
from gridshed_vtn.store import reports
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.standings import Filter, Standing, State

MOST_SITES = 10
MOST_EVENTS = 20
_MOST_READINGS = 5000


@dataclass(frozen=True)
class SiteOverview:
    load: list[Reading]
    results: list[Performance]
    participation: Participation

    @property
    def response(self) -> Standing:
        return self.participation.standing


@dataclass(frozen=True)
class EventOverview:
    event: Event
    program: Program
    from_prices: bool
    shown: Span  # the event, with the hours before it and the rebound after
    opts: dict[State, int]
    settled: list[Performance]  # one for each VEN that has reported
    sites: list[SiteOverview]

    @property
    def avg_kw_shed(self) -> float:
        return sum(result.avg_kw_shed for result in self.settled)

    @property
    def kwh_reduction(self) -> float:
        return sum(result.kwh_reduction for result in self.settled)

    @property
    def savings_by_currency(self) -> dict[str, float]:
        totals: dict[str, float] = {}
        for result in self.settled:
            if (savings := result.savings) is not None:
                totals[result.currency] = totals.get(result.currency, 0) + savings
        return totals


@dataclass(frozen=True)
class Overview:
    now: datetime
    featured: EventOverview | None
    recent: list[tuple[Event, Program]]


def overview(tx: Transaction, event_id: str | None) -> Overview:
    """Without an id, the event that is nearest to now is featured."""
    stored = events.get(tx, event_id) if event_id else event_store.nearest(tx.connection, tx.now)
    recent = [
        (each.event, programs.get(tx, each.program_id))
        for each in events.page(tx, event_store.Filter(), 0, MOST_EVENTS)
    ]
    return Overview(tx.now, _event_overview(tx, stored) if stored else None, recent)


def _event_overview(tx: Transaction, stored: event_store.StoredEvent) -> EventOverview:
    event = stored.event
    end = event.scheduled_end if event.duration_s else max(min(event.end, tx.now), event.start)
    shown = Span(event.start - timedelta(hours=2), end + timedelta(hours=2))
    results = reports.results_of(tx.connection, event.id, tx.actor.sites)
    sites = []
    for part in participation.page(tx, event.id, Filter(in_or_out=True), 0, MOST_SITES):
        response = part.standing
        readings = reports.readings_within(
            tx.connection, response.ven_id, shown, 0, _MOST_READINGS, unit="kW"
        )
        own = [result.performance for result in results if result.ven_id == response.ven_id]
        sites.append(SiteOverview(_load(readings), own, part))
    return EventOverview(
        event=event,
        program=programs.get(tx, stored.program_id),
        from_prices=stored.price_day is not None,
        shown=shown,
        opts=participation.count(tx, event.id),
        settled=[result.performance for result in results if result.rank == 0],
        sites=sites,
    )


def _load(readings: list[Reading]) -> list[Reading]:
    """A point may come in several reports; its fullest series is shown."""
    series: dict[tuple[str, str], list[Reading]] = {}
    for reading in readings:
        series.setdefault((reading.point, reading.specifier_id), []).append(reading)
    fullest = {each[0].point: each for each in sorted(series.values(), key=len)}
    return [reading for each in fullest.values() for reading in each]


def home_zone(tx: Transaction) -> ZoneInfo:
    """For times that belong to no one program: the zone that most of the caller's programs are in."""
    zones = Counter(program.time_zone for program in programs.page(tx))
    return ZoneInfo(zones.most_common(1)[0][0] if zones else "UTC")
