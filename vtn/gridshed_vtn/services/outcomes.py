"""What an event achieved: for one site, and added up over all that have reported."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import astuple, dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from gridshed.domain.events import Event
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span, from_epoch
from gridshed_vtn.services import events, loads, vens
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.loads import VENS_AT_ONCE, Load
from gridshed_vtn.store import laggards, outcomes, reports, result_versions, telemetry
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.outcomes import Occasion
from gridshed_vtn.store.packed_days import Choice
from gridshed_vtn.store.reports import Reading, Result

_AROUND = timedelta(hours=2)
_MOST_READINGS = 5000


class Stretch(NamedTuple):
    span: Span
    baseline_kw: float
    actual_kw: float
    sites: int


@dataclass(slots=True)
class _Sums:
    baseline_kw: float = 0
    actual_kw: float = 0
    sites: int = 0

    def add(self, baseline_kw: float, actual_kw: float, sites: int) -> None:
        self.baseline_kw += baseline_kw
        self.actual_kw += actual_kw
        self.sites += sites


@dataclass
class Total:
    """Each site counts by the result that settles."""

    ven_ids: list[str]  # that have a result
    avg_kw_shed: float = 0
    kwh_reduction: float = 0
    savings: dict[str, float] = field(default_factory=dict)  # by currency
    load: list[Load] = field(default_factory=list)  # of `ven_ids`; if there are none, of the recipients
    # By epoch seconds and duration. Sites need not share their meter intervals, but most do.
    _intervals: defaultdict[tuple[float, int], _Sums] = field(default_factory=lambda: defaultdict(_Sums))

    def add(self, results: Iterable[Performance]) -> None:
        for result in results:
            shed_kw = result.avg_kw_shed
            self.avg_kw_shed += shed_kw
            self.kwh_reduction += shed_kw * result.measured_s / 3600
            if (savings := result.savings) is not None:
                self.savings[result.currency] = self.savings.get(result.currency, 0) + savings
            for each in result.intervals:
                if each.baseline_kw is not None and each.actual_kw is not None:
                    self._intervals[each.start.timestamp(), each.duration_s].add(
                        each.baseline_kw, each.actual_kw, 1
                    )

    def stretches(self) -> list[Stretch]:
        """At each time, both sums are over the same sites: those that are measured in shed."""
        changes: defaultdict[datetime, _Sums] = defaultdict(_Sums)
        for (start_s, duration_s), sums in self._intervals.items():
            changes[from_epoch(start_s)].add(sums.baseline_kw, sums.actual_kw, sums.sites)
            changes[from_epoch(start_s + duration_s)].add(-sums.baseline_kw, -sums.actual_kw, -sums.sites)
        found, running = [], _Sums()
        for start, end in pairwise(sorted(changes)):
            running.add(*astuple(changes[start]))
            if running.sites:
                found.append(Stretch(Span(start, end), *astuple(running)))
        return found


@dataclass(frozen=True)
class SiteOutcome:
    ven_id: str
    name: str
    load: list[Reading]
    results: list[Performance]  # the one that settles is first


def hours_around(event: Event, now: datetime) -> Span:
    """The event, with the hours before it and the rebound after."""
    end = event.scheduled_end if event.duration_s else max(min(event.end, now), event.start)
    return Span(event.start - _AROUND, end + _AROUND)


async def total(vtn: Vtn, occasion: Occasion, shown: Span) -> Total:
    keys = await vtn.look(lambda tx: outcomes.reported(tx.connection, occasion, tx.actor.sites))
    found = Total(sorted({ven_id for _, ven_id in keys}))
    for first in range(0, len(keys), VENS_AT_ONCE):
        await vtn.look(_add_results, found, keys[first : first + VENS_AT_ONCE])
    if (now := vtn.clock.now()) > shown.start:
        whose = found.ven_ids or await vtn.look(
            lambda tx: outcomes.addressed(tx.connection, occasion, tx.actor.sites)
        )
        found.load = await loads.of_vens(vtn, whose, Span(shown.start, min(shown.end, now)))
    return found


def _add_results(tx: Transaction, found: Total, keys: Collection[tuple[str, str]]) -> None:
    found.add(reports.settled(tx.connection, keys))


def of_site(tx: Transaction, event_id: str, ven_id: str) -> SiteOutcome:
    ven, shown = vens.get(tx, ven_id), hours_around(events.get(tx, event_id).event, tx.now)
    readings = telemetry.page(tx.connection, ven.id, shown, Choice(units=["kW"]), 0, _MOST_READINGS)
    results = [each.performance for each in reports.results_of(tx.connection, event_id, [ven.id])]
    for settled in result_versions.settled(tx.connection, [(event_id, ven.id)]).values():
        results = [settled, *(each for each in results if each.method != settled.method)]
    return SiteOutcome(ven.id, ven.name, _fullest(readings), results)


def _fullest(readings: list[Reading]) -> list[Reading]:
    """A point may come in several reports; its fullest series is shown."""
    series: dict[tuple[str, str], list[Reading]] = {}
    for reading in readings:
        series.setdefault((reading.point, reading.specifier_id), []).append(reading)
    fullest = {each[0].point: each for each in sorted(series.values(), key=len)}
    return [reading for each in fullest.values() for reading in each]


def named_results(
    tx: Transaction, event_id: str, ven_id: str | None, offset: int, limit: int
) -> list[tuple[str, Result]]:
    """Of one VEN or of all, each with its VEN's name."""
    whose = tx.actor.among([ven_id] if ven_id else None)
    found = reports.results_of(tx.connection, events.get(tx, event_id).event.id, whose, offset, limit)
    names = ven_store.names_of(tx.connection, {each.ven_id for each in found})
    return [(names[each.ven_id], each) for each in found]


def count_behind(tx: Transaction, event_id: str) -> int:
    """The VENs that may still act on an earlier version."""
    event = events.get(tx, event_id).event
    is_over = event.duration_s and tx.now >= event.scheduled_end
    return 0 if is_over else laggards.count(tx.connection, event, tx.actor.sites)
