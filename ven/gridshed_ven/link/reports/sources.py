"""The values that go into a report, from the meter's readings and the resources' health."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span
from gridshed.openadr.messages.reports import PointValue, ResourceStatus
from gridshed.openadr.translate import telemetry
from gridshed_ven.grid import on_grid
from gridshed_ven.link.reports.duties import Duty
from gridshed_ven.link.reports.offers import STATUS, meter_has_status, usage_interval
from gridshed_ven.resources import STATUS_INTERVAL, Health, HealthNow, health_series
from gridshed_ven.site import Site
from gridshed_ven.state import LOAD_KW, Reading, State

Row = tuple[Span, list[PointValue]]

_LONGEST_STANDSTILL = timedelta(days=1)


class Sources:
    def __init__(self, site: Site, state: State, health_now: HealthNow) -> None:
        self._zone = site.zone
        self._state = state
        self._health_now = health_now
        self._interval = usage_interval(site)
        # How long a silent meter is waited for. A counter can still account for two missed intervals.
        meter = site.meter
        self._patience = (
            self._interval * (3 if meter.is_counter else 1) + meter.held_back if meter else timedelta(0)
        )
        self._meter_has_status = meter_has_status(site)
        self._is_counter = bool(meter and meter.is_counter)

    async def first_reading(self, now: datetime) -> datetime:
        recorded = await self._state.recorded(LOAD_KW)
        return recorded.start if recorded else now

    async def settled_until(self, duty: Duty, now: datetime) -> datetime:
        if duty.specifier_id == STATUS:
            return on_grid(now, STATUS_INTERVAL, self._zone)
        patience = _LONGEST_STANDSTILL if await self._counter_answers(now) else self._patience
        given_up = on_grid(now - patience, self._interval, self._zone)
        recorded = await self._state.recorded(LOAD_KW)
        return max(given_up, min(recorded.end, now)) if recorded else given_up

    async def _counter_answers(self, now: datetime) -> bool:
        """A coarse one tells of the time that it stood still only when it next moves."""
        if not (self._is_counter and self._meter_has_status):
            return False
        spells = await self._state.readings(health_series(telemetry.METER_RID), now - self._patience)
        return any(Health.from_reading(value or 0).online for _, value in spells)

    async def rows(self, duty: Duty, spans: Sequence[Span]) -> list[Row]:
        since, until = spans[0].start, spans[-1].end
        if duty.specifier_id != STATUS:
            readings = await self._state.readings(LOAD_KW, since, until)
            return [_usage(duty, span, mean_kw(readings, span)) for span in spans]
        spells = {rid: await self._state.readings(health_series(rid), since, until) for rid in duty.factors}
        return [(span, [_status(rid, worst_health(spells[rid], span)) for rid in spells]) for span in spans]

    async def latest(self, duty: Duty, now: datetime) -> Row:
        """One interval for each point (rule 324)."""
        if duty.specifier_id == STATUS:
            health: dict[str, Health | None] = dict(self._health_now())
            if self._meter_has_status:
                spells = await self._state.readings(health_series(telemetry.METER_RID), now)
                health[telemetry.METER_RID] = worst_health(spells, Span(now, now + timedelta(seconds=1)))
            moment = now.replace(microsecond=0)
            span = Span(moment - timedelta(seconds=1), moment)
            return span, [_status(rid, health.get(rid)) for rid in duty.factors]
        end = on_grid(now, self._interval, self._zone)
        unknown: Reading = (Span(end - self._interval, end), None)
        recent = await self._state.readings(LOAD_KW, now - 2 * self._interval, now)
        return _usage(duty, *(recent[-1] if recent else unknown))


def mean_kw(readings: Sequence[Reading], span: Span) -> float | None:
    """Unknown unless every part of the span is known."""
    parts = _known_parts(readings, span)
    seconds = sum(part.seconds for part, _ in parts)
    if not parts or seconds < span.seconds - 0.001:
        return None
    return sum(kw * (part.seconds / seconds) for part, kw in parts)


def worst_health(spells: Sequence[Reading], span: Span) -> Health | None:
    seen = [Health.from_reading(value) for _, value in _known_parts(spells, span)]
    return Health(all(each.online for each in seen), any(each.overridden for each in seen)) if seen else None


def _known_parts(readings: Sequence[Reading], span: Span) -> list[tuple[Span, float]]:
    first = max(bisect_right(readings, span.start, key=_start) - 1, 0)
    near = readings[first : bisect_left(readings, span.end, key=_start)]
    return [(part, value) for whole, value in near if value is not None and (part := whole.overlap(span))]


def _start(reading: Reading) -> datetime:
    return reading[0].start


def _usage(duty: Duty, span: Span, kw: float | None) -> Row:
    per_kw = {telemetry.METER_RID: 1.0, telemetry.ENERGY_RID: span.seconds / 3600}
    return span, [
        telemetry.point_value(rid, None if kw is None else kw * per_kw[rid] * factor)
        for rid, factor in duty.factors.items()
    ]


def _status(rid: str, health: Health | None) -> PointValue:
    status = ResourceStatus(online=health.online, manual_override=health.overridden) if health else None
    return telemetry.status_value(rid, status)
