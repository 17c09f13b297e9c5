"""Keeps the events that prices and thresholds make in step with them, from now on only.

A VEN with thresholds of its own, or a least-cost plan, has its own events. Those that follow the program's
default share one.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

from gridshed.domain import prices as rules
from gridshed.domain.events import Event
from gridshed.domain.modes import Mode
from gridshed.domain.planning import Planner, Spent, counts_hours
from gridshed.domain.prices import Slot
from gridshed.domain.thresholds import Thresholds
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.services import versions
from gridshed_vtn.services.core import Transaction, new_ids
from gridshed_vtn.store import day_plans, plan_choices, price_events, prices
from gridshed_vtn.store import thresholds as threshold_store
from gridshed_vtn.store.events import Canceller, StoredEvent
from gridshed_vtn.store.price_events import Owner, Totals
from gridshed_vtn.store.programs import Program

RAMP_UP_S = 1800
_NONE = Thresholds()

Plan = Mapping[date, list[Slot]]
# All that can differ between two price events of a program, but for which event each is.
_course = attrgetter(
    "start", "signals", "cancelled_at", "priority", "notification_s", "ramp_up_s", "recovery_s"
)


class _Change(NamedTuple):
    place: int | None  # among the owner's events; None: a new one
    event: Event | None = None  # None: cancel it
    day: date | None = None


def price_context(market_context: str) -> str:
    """Price events may overlap an operator's, which only events of another context may (rule 18)."""
    return f"{market_context.rstrip('/')}/prices" if "://" in market_context else f"{market_context}:prices"


def replan(tx: Transaction, program: Program, owners: Collection[Owner] | None = None) -> None:
    """For some VENs, with None among them for the program's default; or else for all."""
    plan_choices.call(tx.connection, program.id, _ven_ids(owners), tx.now)
    update(tx, program, owners)


def _ven_ids(owners: Collection[Owner] | None) -> list[str] | None:
    return None if owners is None else [owner for owner in owners if owner]


def update(tx: Transaction, program: Program, owners: Collection[Owner] | None) -> None:
    """As `replan`, but it calls for no new least-cost plans."""
    outlook = Outlook(tx, program, owners)
    versions.publish(outlook.tx, [version for owner in outlook.owners for version in outlook.changes(owner)])


class Outlook:
    """All that planning needs, read in a few queries however many VENs there are."""

    def __init__(self, tx: Transaction, program: Program, owners: Collection[Owner] | None) -> None:
        self.tx = replace(tx, now=tx.now.replace(microsecond=0))  # intervals last whole seconds
        self._program, self._now = program, self.tx.now
        self._today = self._now.astimezone(program.zone).date()
        self._prices = prices.within(tx.connection, program.id, Span(self._now, FOREVER))
        self._events: dict[Owner, list[StoredEvent]] = defaultdict(list)
        for stored in price_events.since(tx.connection, program.id, self._today, owners):
            self._events[stored.ven_id].append(stored)
        ven_ids = _ven_ids(owners)
        self._thresholds = dict[Owner, Thresholds](
            threshold_store.own_in(tx.connection, program.id, ven_ids).items()
        )
        self._thresholds[None] = (
            threshold_store.find(tx.connection, program.id, None).thresholds or Thresholds()
        )
        self._planned = self._planned_sheds(ven_ids)
        self._thresholds |= dict.fromkeys(self._planned, Thresholds())  # its own wait until it goes back
        self.owners = [*{**self._thresholds, **self._events}] if owners is None else owners
        strategies = ((owner, self._thresholds.get(owner)) for owner in self.owners)
        self._counted = {owner for owner, own in strategies if own and counts_hours(own, program.limits)}
        self._earlier: dict[Owner, Totals] = {}
        if self._counted:
            first = self._today.replace(day=1)
            self._earlier = price_events.totals(tx.connection, program.id, first, self._today, self._counted)
        # The default's events that bear on the plans of VENs which followed it until lately.
        ven_ids = [owner for owner in self.owners if owner]
        self._shared = [
            (each, price_events.stays(tx.connection, each.event, ven_ids))
            for each in self._events[None]
            if each.cancelled_by is Canceller.OPERATOR or (self._counted and each.event.start < self._now)
        ]
        self._planner = cache(partial(Planner, self._prices, program.limits, program.zone))  # by barred days
        self._effect_of = cache(lambda thresholds: self._planner(frozenset()).effect_of(thresholds))
        self._decided: dict[Hashable, list[_Change]] = {}
        self._ids = new_ids("evt")

    def _planned_sheds(self, ven_ids: list[str] | None) -> dict[Owner, day_plans.Sheds]:
        """Hours that a site has just ruled out go at once, without waiting for its next plan."""
        connection, program = self.tx.connection, self._program
        choices = plan_choices.in_program(connection, program.id, ven_ids)
        sheds = day_plans.sheds_since(connection, program.id, self._today, choices) if choices else {}
        return {
            ven_id: tuple(
                (part, mode)
                for span, mode in sheds.get(ven_id, ())
                for hours in choice.hours_of(span.start.astimezone(program.zone).date(), program.zone)
                if (part := span.overlap(hours))
            )
            for ven_id, choice in choices.items()
        }

    def sent_today(self, owner: Owner) -> list[Slot]:
        """So far, counting a VEN's time under the program's default."""
        return [
            slot
            for stored, stay in self._stays(owner)
            for slot in rules.within(rules.slots_of(stored.event), Span(stay.start, min(stay.end, self._now)))
        ]

    def _stays(self, owner: Owner) -> list[tuple[StoredEvent, Span]]:
        own = [(each, Span(each.event.start, FOREVER)) for each in self._events[owner]]
        return own + [(each, stays[owner]) for each, stays in self._shared if owner and owner in stays]

    def plan(self, owner: Owner) -> Plan:
        """From now on, without the days that an operator has cancelled."""
        barred = frozenset(
            each.price_day
            for each, stay in self._stays(owner)
            if each.price_day and each.cancelled_by is Canceller.OPERATOR and stay.end == FOREVER
        )
        if owner in self._planned:
            return self._planner(barred).follow(self._planned[owner], self._spent(owner))
        return self._planner(barred).plan(self._thresholds.get(owner, _NONE), self._spent(owner))

    def _spent(self, owner: Owner) -> Spent:
        if owner not in self._counted:
            return Spent()
        earlier, sheds = (
            self._earlier.get(owner, Totals()),
            [slot for slot in self.sent_today(owner) if slot.mode],
        )
        today_s = tuple(sum(slot.span.seconds for slot in sheds if slot.mode is mode) for mode in Mode)
        began = min((slot.span.start for slot in sheds), default=None)
        return Spent(self._today, earlier.days, earlier.seconds, today_s, began)

    def changes(self, owner: Owner) -> Iterator[StoredEvent]:
        """Sites that are alike, in their modes and in what they have been sent, are planned once."""
        own = self._events[owner]
        situation = (
            self._effect_of(self._thresholds.get(owner, _NONE)),
            self._planned.get(owner),
            self._earlier.get(owner),
            tuple(stays.get(owner or "") for _, stays in self._shared),
            tuple((each.price_day, each.cancelled_by, *_course(each.event)) for each in own),
        )
        if (decided := self._decided.get(situation)) is None:
            decided = self._decided[situation] = list(self._decide(owner))
        for place, event, day in decided:
            sent = None if place is None else own[place]
            if sent and event:
                yield versions.modified(
                    self.tx, sent, replace(event, id=sent.event.id, created=sent.event.created)
                )
            elif sent:
                yield versions.cancelled(self.tx, sent, Canceller.PRICES)
            elif event:
                yield StoredEvent(replace(event, id=next(self._ids)), self._program.id, event.end, owner, day)

    def _decide(self, owner: Owner) -> Iterator[_Change]:
        """What leaves one event for each unbroken run of prices that has a shed in it."""
        own = enumerate(self._events[owner])
        live = {
            place: each.event for place, each in own if not each.cancelled_by and each.event.end > self._now
        }
        for day, slots in self.plan(owner).items():
            for run in rules.unbroken_runs(slots):
                whole = Span(run[0].span.start, run[-1].span.end)
                # Two are live when a gap between them has just been priced.
                place = next((place for place, event in live.items() if event.span.overlap(whole)), None)
                sent = None if place is None else live[place]
                if wanted := rules.slots_to_send(run, sent, self._now):
                    live = {other: event for other, event in live.items() if other != place}
                    event = self._event(wanted, sent)
                    if not sent or _course(event) != _course(sent):
                        yield _Change(place, event, day)
        yield from (_Change(needless) for needless in live)

    def _event(self, slots: list[Slot], sent: Event | None) -> Event:
        program, span = self._program, Span(slots[0].span.start, slots[-1].span.end)
        unchanged = sent and rules.same_course(rules.slots_of(sent), slots)
        return Event(
            id="",
            modification_number=0,
            market_context=price_context(program.market_context),
            created=self._now,
            start=span.start,
            duration_s=round(span.seconds),
            signals=sent.signals if sent and unchanged else rules.signals_of(slots, program.currency),
            priority=program.priority + 1,  # so that its Normal hours never mask an operator's event
            notification_s=program.notification_s,
            ramp_up_s=RAMP_UP_S if program.ramp_up_s is None else program.ramp_up_s,
            recovery_s=program.recovery_s,
        )
