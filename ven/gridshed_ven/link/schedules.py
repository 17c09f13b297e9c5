"""OpenADR has no opt for a mode, so the VTN is given the times at which its events ask for that mode."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from pydantic import TypeAdapter

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span, merged
from gridshed_ven.bookings import Booking, Decision, Resource
from gridshed_ven.plan import Layout, Plan

MOST_WINDOWS = 50  # in one opt, both before now and after; later ones are sent as their time nears


@dataclass(frozen=True)
class Schedule:
    """For one event, and for those resources that it asks for the mode at the same times."""

    event_id: str
    market_context: str
    resource_ids: tuple[str, ...]
    windows: tuple[Span, ...]

    def ahead(self, now: datetime) -> "Schedule":
        to_come = Span(now, FOREVER)
        return replace(self, windows=tuple(part for each in self.windows if (part := each.overlap(to_come))))

    def as_choice(self, opt_id: str, decided: Choice) -> Choice:
        return replace(
            decided,
            id=opt_id,
            event_id=None,
            windows=self.windows,
            market_context=self.market_context or None,
            resource_ids=self.resource_ids,
        )


@dataclass(frozen=True)
class Sent:
    opt_id: str
    schedule: Schedule
    answered: bool = False
    refusal: str | None = None


@dataclass(frozen=True)
class Told:
    """What the VTN has, or may have, of one decision. An optID is never used for other times."""

    opts: tuple[Sent, ...] = ()
    ids_used: int = 0

    @classmethod
    def of(cls, decision: Decision) -> "Told":
        return _TOLD.validate_json(decision.told) if decision.told else cls()

    @property
    def text(self) -> str:
        return _TOLD.dump_json(self).decode()

    def adding(self, schedule: Schedule, decision_id: str) -> "Told":
        opt_id = f"{decision_id}-{self.ids_used + 1}" if self.ids_used else decision_id
        return Told((*self.opts, Sent(opt_id, schedule)), self.ids_used + 1)

    def keeping(self, opts: Iterable[Sent]) -> "Told":
        return replace(self, opts=tuple(opts))


_TOLD = TypeAdapter(Told)


def resource_ids(resources: Sequence[str], points: Sequence[str]) -> tuple[str, ...]:
    """A point has a resourceID of its own, or the VTN would take its whole strategy to be out."""
    return tuple(f"{resource}/{point}" for resource in resources for point in points) or tuple(resources)


def schedules_for(
    decision: Decision,
    decisions: Sequence[Decision],
    bookings: Iterable[Booking],
    layout: Layout,
    now: datetime,
) -> list[Schedule]:
    """Those of a decision about modes that have time still to come."""
    schedules = []
    named = decision.choice.resource_ids
    resources: Sequence[Resource] = [*(named or layout)] or [None]
    for booking in (each for each in bookings if not each.is_local and each.event.end > now):
        plan = Plan([booking], decisions, layout)
        alike: dict[tuple[Span, ...], list[Resource]] = {}
        for resource in resources:
            times = _times(decision, plan, booking, resource)
            if ahead := [each for each in times if each.end > now]:
                past = times[: -len(ahead)]
                alike.setdefault((*past[-MOST_WINDOWS:], *ahead[:MOST_WINDOWS]), []).append(resource)
        for windows, group in alike.items():
            names = named if len(group) == len(resources) else [each for each in group if each]
            ids = resource_ids(names, decision.terms.points)
            schedules.append(Schedule(booking.event.id, booking.event.market_context, ids, windows))
    return schedules


def _times(decision: Decision, plan: Plan, booking: Booking, resource: Resource) -> list[Span]:
    """Less those that a later decision overrides, since a VTN goes by the order in which opts arrive."""
    choice, event, points = decision.choice, booking.event, decision.terms.points or (None,)
    parts = (
        Span(part.start.replace(microsecond=0), part.end.replace(microsecond=0))
        for mode in decision.terms.modes
        for span in plan.times_in([mode], booking, [resource] if resource else [])
        for part in span.cut_at(plan.changes_within(span))
        if part.start in decision.held and choice.covers(event, resource, part.start)
        for point in points
        if plan.is_out_of(event.id, resource, point, mode, part.start) == (choice.opt is Opt.OUT)
    )
    return merged(part for part in parts if part.seconds)
