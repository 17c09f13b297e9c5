"""Opt-outs made at the VTN, and the copy of an event that honours them.

OpenADR has no message by which a VTN opts a VEN out. So the VEN is sent the event as cancelled, or with
Normal in the hours that it is out of, which any VEN obeys. The copy depends on no clock: an opt-out holds
from when it was made until it is withdrawn, so neither act rewrites what has happened.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from gridshed.domain.events import SIMPLE, Event, Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.signals import is_price
from gridshed.domain.timekeeping import FOREVER, Span, merged

ALWAYS = Span(datetime(1900, 1, 1, tzinfo=UTC), FOREVER)


@dataclass(frozen=True, slots=True)
class OptOut:
    """It applies where all of its conditions hold."""

    id: str
    ven_id: str
    made_at: datetime
    made_by: str
    program_id: str | None = None
    event_id: str | None = None
    mode: Mode | None = None
    dates: Span = ALWAYS
    reason: str | None = None
    withdrawn_at: datetime | None = None
    # A day's price event is made anew as prices and thresholds change, so it is known by its day.
    price_day: date | None = None

    def concerns(self, program_id: str, event_id: str | None, price_day: date | None) -> bool:
        same_event = self.price_day == price_day if self.price_day else self.event_id in (None, event_id)
        return same_event and self.program_id in (None, program_id)

    @property
    def held(self) -> Span:
        return Span(max(self.made_at, self.dates.start), min(self.withdrawn_at or FOREVER, self.dates.end))

    def spans_in(self, event: Event) -> list[Span]:
        """For an event that it concerns."""
        modes = event.modes() if self.mode else []
        spans = [span for span, mode in modes if mode is self.mode] if self.mode else [event.span]
        return [part for span in spans if (part := span.overlap(self.held))]


def spans_excused(opt_outs: Iterable[OptOut], event: Event) -> list[Span]:
    return merged(span for opt_out in opt_outs for span in opt_out.spans_in(event))


def honouring(opt_outs: Sequence[OptOut], event: Event) -> Event:
    """`opt_outs` are those that concern the event, withdrawn or not."""
    standing = [each for each in opt_outs if not each.withdrawn_at and each.spans_in(event)]
    if event.duration_s and any(mode for _, mode in event.modes()):
        copy = _with_normal_hours(event, spans_excused(opt_outs, event), instructions=not standing)
        asks_until = max((span.end for span, mode in copy.modes() if mode), default=ALWAYS.start)
    elif standing:
        # Such an event has no way to say "not now", so it keeps only its first stretch that is free.
        free = event.span.without(spans_excused(standing, event))
        copy, asks_until = (_cut_to(event, free[0]), free[0].end) if free else (event, ALWAYS.start)
    else:
        return event
    if ended := [each.made_at for each in standing if each.made_at >= asks_until]:
        # A cancelled event's end is moot, and with its own a VEN cannot take it for a completed one.
        return replace(event, cancelled_at=min(*ended, event.end))
    return copy


def _with_normal_hours(event: Event, excused: list[Span], instructions: bool) -> Event:
    """No value of a signal such as LOAD_DISPATCH means Normal, so only prices always stay."""
    if not excused:
        return event
    edges = [edge for span in excused for edge in (span.start, span.end)]
    levels = tuple(
        Interval(round(part.seconds), 0.0 if any(part.start in span for span in excused) else float(mode))
        for span, mode in replace(event, cancelled_at=None).modes()
        for part in span.cut_at(edges)
    )
    signals = tuple(
        replace(signal, intervals=levels) if signal.name == SIMPLE else signal
        for signal in event.signals
        if instructions or signal.name == SIMPLE or is_price(signal)
    )
    return replace(event, signals=signals)


def _cut_to(event: Event, kept: Span) -> Event:
    def seconds(span: Span) -> int:
        return 0 if span.end == FOREVER else round(span.seconds)

    def cut(signal: Signal) -> Signal:
        parts = ((span.overlap(kept), value) for span, value in event.timeline(signal))
        return replace(
            signal, intervals=tuple(Interval(seconds(part), value) for part, value in parts if part)
        )

    return replace(event, start=kept.start, duration_s=seconds(kept), signals=tuple(map(cut, event.signals)))
