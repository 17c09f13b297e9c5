"""The sums and charts that the overview and an event's page share."""

from collections.abc import Awaitable, Callable, Hashable, Sequence
from datetime import tzinfo
from functools import partial
from typing import NamedTuple, TypeVar

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed.web import charts
from gridshed_vtn.console.kit import Visit
from gridshed_vtn.console.kit.rendering import plural
from gridshed_vtn.services import outcomes, vens
from gridshed_vtn.services.agenda import Entry
from gridshed_vtn.services.loads import NEARLY_ALL, VENS_AT_ONCE, Load
from gridshed_vtn.services.outcomes import SiteOutcome, Total
from gridshed_vtn.store.outcomes import Occasion
from gridshed_vtn.store.vens import Filter

T = TypeVar("T")


class Outcome(NamedTuple):
    total: Total | None  # None: it is being added up
    site: SiteOutcome | None  # None: the total and the chart are of all sites
    chart: charts.Figure | None


async def added_up(visit: Visit, key: Hashable, make: Callable[[], Awaitable[T]]) -> T | None:
    """Afresh for a small fleet, and for a large one as it was a short while ago."""
    if await visit.vtn.run(vens.count, Filter()) <= VENS_AT_ONCE:
        return await make()
    return await visit.recent.get((key, visit.vtn.actor.sites), make)


async def outcome_of(visit: Visit, entry: Entry, ven_id: str | None = None) -> Outcome:
    """Of the VEN that is asked for, or of the only one that has a result, or else of all."""
    event, zone = entry.stored and entry.stored.event, entry.program.zone
    occasion = Occasion(entry.program.id, event.id if event else None, entry.price_day)
    shown = outcomes.hours_around(event, visit.now) if event else entry.span
    add_up = partial(outcomes.total, visit.vtn, occasion, shown)
    total = None if ven_id else await added_up(visit, occasion, add_up)
    modes = [(part, mode) for span, mode in (event.modes() if event else ()) if (part := span.overlap(shown))]
    if not ven_id and total and len(total.ven_ids) == 1:
        ven_id = total.ven_ids[0]
    if event and ven_id:
        site = await visit.vtn.run(outcomes.of_site, event.id, ven_id)
        total = Total([ven_id] if site.results else [])
        total.add(site.results[:1])
        return Outcome(total, site, _of_site(site, modes, shown, zone))
    return Outcome(total, None, _of_total(total, modes, shown, zone) if total else None)


def _of_site(
    site: SiteOutcome, modes: Sequence[tuple[Span, Mode]], shown: Span, zone: tzinfo
) -> charts.Figure | None:
    load: dict[str, list[tuple[Span, float]]] = {}
    for reading in site.load:
        load.setdefault(reading.point, []).append((reading.span, reading.value))
    return (
        charts.load_against_baseline(load, site.results, modes, shown, zone) if load or site.results else None
    )


def _of_total(
    total: Total, modes: Sequence[tuple[Span, Mode]], shown: Span, zone: tzinfo
) -> charts.Figure | None:
    if not (stretches := total.stretches()):
        return of_load(total.load, shown, zone, modes)
    in_shed = [each.span for each in stretches]
    # The load of fewer sites than the baseline is for would look like a shed.
    like = (each for each in total.load if each.vens >= NEARLY_ALL * len(total.ven_ids))
    around = [(part, each.kw) for each in like for part in each.span.without(in_shed)]
    metered = sorted(
        [*around, *((each.span, each.actual_kw) for each in stretches)], key=lambda step: step[0].start
    )
    traces = [
        charts.baseline("Baseline", [(each.span, each.baseline_kw) for each in stretches], zone),
        charts.stepped("Metered load", metered, zone, color=charts.INK),
    ]
    return charts.over_time(traces, shown, zone, "kW", modes)


def of_load(
    load: Sequence[Load], shown: Span, zone: tzinfo, modes: Sequence[tuple[Span, Mode]] = ()
) -> charts.Figure | None:
    if not load:
        return None
    steps, notes = [(each.span, each.kw) for each in load], [plural(each.vens, "VEN") for each in load]
    return charts.over_time(
        [charts.stepped("Reported load", steps, zone, notes, color=charts.INK)], shown, zone, "kW", modes
    )
