"""Keeps the events that prices and thresholds make in step with them, from now on only.

A VEN with thresholds of its own has its own events. Those that follow the program's default share one.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime

from gridshed.domain import prices as rules
from gridshed.domain.events import Event
from gridshed.domain.modes import Mode
from gridshed.domain.planning import Planner, Spent
from gridshed.domain.prices import Slot
from gridshed.domain.thresholds import Caps, Thresholds
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.services import versions
from gridshed_vtn.services.core import Transaction, new_id
from gridshed_vtn.store import price_events, prices
from gridshed_vtn.store import thresholds as threshold_store
from gridshed_vtn.store.events import Canceller, StoredEvent
from gridshed_vtn.store.price_events import Owner, Totals
from gridshed_vtn.store.programs import Program

RAMP_UP_S = 1800

Plan = Mapping[date, list[Slot]]


def price_context(market_context: str) -> str:
    """Price events may overlap an operator's, which only events of another context may (rule 18)."""
    return f"{market_context.rstrip('/')}/prices" if "://" in market_context else f"{market_context}:prices"


def replan(tx: Transaction, program: Program, owners: Collection[Owner] | None = None) -> None:
    """For some VENs, with None among them for the program's default; or else for all."""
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
        ven_ids = None if owners is None else [owner for owner in owners if owner]
        self._thresholds = dict[Owner, Thresholds](
            threshold_store.own_in(tx.connection, program.id, ven_ids).items()
        )
        self._thresholds[None] = (
            threshold_store.find(tx.connection, program.id, None).thresholds or Thresholds()
        )
        self.owners = [*{**self._thresholds, **self._events}] if owners is None else owners
        self._counted = {owner for owner in self.owners if self.counts_hours(owner)}
        self._earlier: dict[Owner, Totals] = {}
        self._left: list[tuple[Event, dict[str, datetime]]] = []
        if self._counted:
            first = self._today.replace(day=1)
            self._earlier = price_events.totals(tx.connection, program.id, first, self._today, self._counted)
            begun = (each.event for each in self._events[None] if each.event.start < self._now)
            self._left = [(event, price_events.left(tx.connection, event.id)) for event in begun]
        self._planners: dict[frozenset[date], Planner] = {}
        self._plans: dict[tuple[Thresholds, Spent, frozenset[date]], Plan] = {}

    def counts_hours(self, owner: Owner) -> bool:
        """Whether what has been shed already has a bearing on what is shed next."""
        limits, thresholds = self._program.limits, self._thresholds.get(owner)
        return bool(
            thresholds and (thresholds.caps != Caps() or limits.longest_event_s or limits.events_per_month)
        )

    def sent_today(self, owner: Owner) -> list[Slot]:
        """So far, counting a VEN's time under the program's default."""
        parts = [(stored.event, self._now) for stored in self._events[owner]]
        parts += [(event, left[owner]) for event, left in self._left if owner and owner in left]
        return [
            slot
            for event, until in parts
            for slot in rules.within(rules.slots_of(event), Span(event.start, until))
        ]

    def plan(self, owner: Owner) -> Plan:
        """From now on, without the days that an operator has cancelled."""
        barred = frozenset(
            each.price_day
            for each in self._events[owner]
            if each.price_day and each.cancelled_by is Canceller.OPERATOR
        )
        key = (self._thresholds.get(owner, Thresholds()), self._spent(owner), barred)
        if barred not in self._planners:
            zone = self._program.zone
            self._planners[barred] = Planner(self._prices, self._program.limits, zone, barred)
        if (plan := self._plans.get(key)) is None:
            plan = self._plans[key] = self._planners[barred].plan(*key[:2])
        return plan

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
        """The versions that leave one event for each unbroken run of prices that has a shed in it."""
        live = [each for each in self._events[owner] if not each.cancelled_by and each.event.end > self._now]
        for day, slots in self.plan(owner).items():
            for run in rules.unbroken_runs(slots):
                whole = Span(run[0].span.start, run[-1].span.end)
                # Two are live when a gap between them has just been priced.
                sent = next((each for each in live if each.event.span.overlap(whole)), None)
                if wanted := rules.slots_to_send(run, sent.event if sent else None, self._now):
                    if sent:
                        live.remove(sent)
                    yield from self._version(owner, day, wanted, sent)
        yield from (versions.cancelled(self.tx, needless, Canceller.PRICES) for needless in live)

    def _version(
        self, owner: Owner, day: date, slots: list[Slot], sent: StoredEvent | None
    ) -> Iterator[StoredEvent]:
        program, span = self._program, Span(slots[0].span.start, slots[-1].span.end)
        event = Event(
            id=sent.event.id if sent else new_id("evt"),
            modification_number=sent.event.modification_number if sent else 0,
            market_context=price_context(program.market_context),
            created=sent.event.created if sent else self._now,
            start=span.start,
            duration_s=round(span.seconds),
            signals=(
                sent.event.signals
                if sent and rules.same_course(rules.slots_of(sent.event), slots)
                else rules.signals_of(slots, program.currency)
            ),
            priority=program.priority + 1,  # so that its Normal hours never mask an operator's event
            notification_s=program.notification_s,
            ramp_up_s=RAMP_UP_S if program.ramp_up_s is None else program.ramp_up_s,
            recovery_s=program.recovery_s,
        )
        if not sent:
            yield StoredEvent(event, program.id, span.end, owner, day)
        elif event != sent.event:
            yield versions.modified(self.tx, sent, event)
