"""A VEN's telemetry in steps of any length, the same whether its readings are new, packed or rolled up."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import NamedTuple

from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import vens
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import packed_days, rollups, subscriptions
from gridshed_vtn.store.packed_days import Choice
from gridshed_vtn.store.rollups import ENERGY, Step
from gridshed_vtn.store.series import DAY, SECOND, Name, edges, moment

LONGEST_SPAN = timedelta(days=400)
_MOST_READ_AT_ONCE = 16 * DAY


class Rollup(NamedTuple):
    name: Name
    start: datetime
    duration_s: int
    covered_s: float
    value: float

    @property
    def kwh(self) -> float | None:
        """In the time that is covered."""
        if not self.covered_s or self.name.unit not in ("kW", ENERGY):
            return None
        return self.value if self.name.unit == ENERGY else self.value * self.covered_s / 3600


def registers(tx: Transaction, ven_id: str) -> set[Name]:
    """The points that the VEN has offered as running totals."""
    offers = subscriptions.former_offers_of(tx.connection, ven_id)
    offers += subscriptions.offers_of(tx.connection, ven_id).values()
    return {
        Name(point.rid, offer.specifier_id, ENERGY)
        for offer in offers
        for point in offer.points
        if point.unit == ENERGY and point.report_type == "reading"
    }


def page(
    tx: Transaction, ven_id: str, span: Span, step_s: int, point: str, offset: int, limit: int
) -> list[Rollup]:
    """By time, and then by point. An empty `point` is all of them."""
    ven = vens.get(tx, ven_id)
    if span.end - span.start > LONGEST_SPAN:
        raise InvalidError(f"ask for at most {LONGEST_SPAN.days} days of roll-ups at a time")
    step, (_, end) = step_s * SECOND, edges(span)
    found = islice(_steps(tx, ven.id, span, step, Choice([point] if point else None)), offset, offset + limit)
    return [
        Rollup(name, moment(start), round(min(step, end - start) / SECOND), covered_s, value)
        for (start, covered_s, value), name in found
    ]


def _steps(
    tx: Transaction, ven_id: str, span: Span, step: int, choice: Choice
) -> Iterator[tuple[Step, Name]]:
    totals, (end, last), reach = registers(tx, ven_id), edges(span), DAY
    while (start := end) < last:
        end, found = min(start + max(reach // step, 1) * step, last), []
        reach = min(2 * reach, _MOST_READ_AT_ONCE)  # a page may need only the first day
        for series in packed_days.series_within(
            tx.connection, ven_id, start - rollups.LONGEST_READING, end, choice
        ):
            in_steps = rollups.last_in_steps if series.name in totals else rollups.in_steps
            found += [(each, series.name) for each in in_steps(series, start, end, step)]
        yield from sorted(found, key=lambda each: (each[0].start, each[1]))
