"""What an event asks of a site, or of the fleet, and when.

A program's price events of one day make one course, however many there are and however often they are remade.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

from gridshed.domain.events import SIMPLE, Event
from gridshed.domain.modes import Mode
from gridshed.domain.opt_outs import honouring
from gridshed.domain.opts import spans_out
from gridshed.domain.timekeeping import Span, merged
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.notices.news import digest
from gridshed_vtn.store import choices, involvement, opt_outs
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.involvement import Horizon, Involved


class Step(NamedTuple):
    span: Span
    mode: Mode  # Normal only in an event that asks for something other than a mode


@dataclass(frozen=True)
class Part:
    stored: StoredEvent
    event: Event  # cancelled from when it was no longer for the site
    asked: Sequence[Step]
    kept: Sequence[Step]  # after the site's opt-outs, wherever they were made
    sites: int = 1


@dataclass(frozen=True)
class Course:
    parts: Sequence[Part]

    @cached_property
    def last(self) -> Part:
        return max(self.parts, key=lambda part: part.event.end)

    @cached_property
    def key(self) -> str:
        return key_of(self.last.stored)

    @cached_property
    def asked(self) -> list[Step]:
        return _highest(step for part in self.parts for step in part.asked)

    @cached_property
    def steps(self) -> list[Step]:
        if all(part.kept is part.asked for part in self.parts):
            return self.asked
        return _highest(step for part in self.parts for step in part.kept)

    @property
    def cancelled_at(self) -> datetime | None:
        return self.last.event.cancelled_at

    @cached_property
    def terms(self) -> str:
        """It changes when there is something new to say, which a corrected price alone is not."""
        event = self.last.event
        own = () if self.last.stored.price_day else (event.signals, event.test, event.comment)
        return digest(self.steps, own)


def day_key(program_id: str, day: date) -> str:
    return f"{program_id}/{day}"


def key_of(stored: StoredEvent) -> str:
    return day_key(stored.program_id, stored.price_day) if stored.price_day else stored.event.id


def _highest(steps: Iterable[Step]) -> list[Step]:
    """In order, and with the highest mode wherever they overlap."""
    spans = defaultdict(set)
    for span, mode in steps:
        spans[mode].add(span)
    found: list[Step] = []
    for mode in sorted(spans, reverse=True):
        taken = [step.span for step in found]
        found += [Step(part, mode) for span in merged(spans[mode]) for part in span.without(taken)]
    return sorted(found, key=lambda step: step.span.start)


def _steps(event: Event, original: Event) -> list[Step]:
    if (levels := original.signal(SIMPLE, "level")) and any(each.value for each in levels.intervals):
        return [Step(span, mode) for span, mode in event.modes() if mode]
    return [Step(event.span, Mode.NORMAL)] if event.start < event.end else []


def _whole(stored: StoredEvent, sites: int = 1) -> Part:
    steps = _steps(stored.event, stored.event)
    return Part(stored, stored.event, steps, steps, sites)


def of_fleet(tx: Transaction, horizon: Horizon) -> dict[str, Course]:
    parts = defaultdict(list)
    for stored, sites in involvement.of_fleet(tx.connection, horizon):
        parts[key_of(stored)].append(_whole(stored, sites))
    return {key: Course(found) for key, found in parts.items()}


def of_sites(tx: Transaction, ven_ids: Collection[str], horizon: Horizon) -> Mapping[str, dict[str, Course]]:
    """Sites that are in an event on the same terms share its course."""
    wishing = involvement.with_wishes(tx.connection, ven_ids, horizon.since)
    by_event = defaultdict(list)
    for each in involvement.of_sites(tx.connection, ven_ids, horizon):
        by_event[each.stored.event.id].append(each)
    courses: dict[str, dict[str, Course]] = defaultdict(dict)
    for involved in by_event.values():
        usual = Course([_whole(involved[0].stored)])
        own = _own_parts(tx, involved, wishing)
        for each in involved:
            course = Course([own[each.ven_id]]) if each.ven_id in own else usual
            earlier = courses[each.ven_id].get(usual.key)
            courses[each.ven_id][usual.key] = Course([*earlier.parts, *course.parts]) if earlier else course
    return courses


def _own_parts(tx: Transaction, involved: Sequence[Involved], wishing: set[str]) -> dict[str, Part]:
    """For those of one event's VENs whose copy differs from it."""
    stored, whose = involved[0].stored, wishing.intersection(each.ven_id for each in involved)
    held = opt_outs.bearing_on(tx.connection, stored, whose) if whose else {}
    chosen = choices.bearing_on(tx.connection, stored.event, whose) if whose else {}
    parts = {}
    for ven_id, _, dropped_at, answered_out in involved:
        if not (dropped_at or answered_out or ven_id in held or ven_id in chosen):
            continue
        event = stored.event
        if dropped_at and dropped_at < event.end:
            event = replace(event, cancelled_at=dropped_at)
        out = [event.span] if answered_out else spans_out(chosen.get(ven_id, ()), event)
        copy = _steps(honouring(held.get(ven_id, ()), event), event)
        kept = [Step(part, mode) for span, mode in copy for part in span.without(out)]
        parts[ven_id] = Part(stored, event, _steps(event, event), kept)
    return parts
