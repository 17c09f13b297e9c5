"""A VEN's stated wishes to be in or out: of one event, or of stretches of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from heapq import heappop, heappush
from itertools import pairwise

from gridshed.domain.contexts import same_context
from gridshed.domain.events import Event, Opt
from gridshed.domain.timekeeping import Span


@dataclass(frozen=True, slots=True)
class Choice:
    """It names an event, or else it is a schedule of `windows`."""

    id: str
    opt: Opt
    reason: str
    created: datetime
    event_id: str | None = None
    modification_number: int = 0
    windows: tuple[Span, ...] = ()  # an open end is FOREVER
    market_context: str | None = None  # None: every program
    resource_ids: tuple[str, ...] = ()  # empty: the whole VEN

    def concerns(self, event: Event, resource_id: str | None) -> bool:
        if self.resource_ids and resource_id not in self.resource_ids:
            return False
        if self.event_id is not None:
            return self.event_id == event.id
        return self.market_context is None or same_context(self.market_context, event.market_context)

    def covers(self, event: Event, resource_id: str | None, moment: datetime) -> bool:
        at_that_time = self.event_id is not None or any(moment in window for window in self.windows)
        return at_that_time and self.concerns(event, resource_id)


def opt_at(choices: Iterable[Choice], event: Event, resource_id: str | None, moment: datetime) -> Opt | None:
    """What `choices`, oldest first, say for a resource, or with None for the whole VEN.

    The latest stands, except that no schedule undoes an opt-out of the event itself.
    """
    covering = [choice for choice in choices if choice.covers(event, resource_id, moment)]
    of_event = [choice.opt for choice in covering if choice.event_id is not None]
    if of_event[-1:] == [Opt.OUT]:
        return Opt.OUT
    return covering[-1].opt if covering else None


def spans_out(choices: Iterable[Choice], event: Event, resource_id: str | None = None) -> list[Span]:
    """The parts of an event that a resource, or with None the whole VEN, has opted out of, by `opt_at`."""
    whole = Span(event.start, event.scheduled_end)
    made = [choice for choice in choices if choice.concerns(event, resource_id)]
    of_event = [choice for choice in made if choice.event_id is not None][-1:]
    if of_event and of_event[0].opt is Opt.OUT:
        return [whole]
    waiting = sorted(
        (part.start, -place, part.end, choice.opt)
        for place, choice in enumerate(made)
        for window in choice.windows or (whole,)
        if (part := window.overlap(whole))
    )[::-1]
    edges = sorted({edge for start, _, end, _ in waiting for edge in (start, end)})
    begun: list[tuple[int, datetime, Opt]] = []  # a heap, with the latest choice on top
    spans: list[Span] = []
    for start, end in pairwise(edges):
        while waiting and waiting[-1][0] == start:
            heappush(begun, waiting.pop()[1:])
        while begun and begun[0][1] <= start:
            heappop(begun)
        if begun and begun[0][2] is Opt.OUT:
            continued = spans and spans[-1].end == start
            spans.append(Span(spans.pop().start if continued else start, end))
    return spans
