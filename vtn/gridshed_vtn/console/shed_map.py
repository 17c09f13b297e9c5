"""A day's modes laid along the 24 hours of the clock, for a map of one day under another."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

from gridshed.domain.modes import Mode
from gridshed.domain.prices import Slot
from gridshed.web.frame import clock_text
from gridshed_vtn.services.site_events import stretches


class Bar(NamedTuple):
    mode: Mode
    hour: float
    hours: float


def bars(slots: Sequence[Slot], zone: tzinfo) -> list[Bar]:
    """Deeper modes last, so that they are on top in an hour that a clock change repeats."""
    found: list[Bar] = []
    for slot in slots:
        local = slot.span.start.astimezone(zone)
        bar = Bar(slot.mode, local.hour + local.minute / 60, slot.span.seconds / 3600)
        if found and found[-1].mode is bar.mode and abs(found[-1].hour + found[-1].hours - bar.hour) < 0.01:
            earlier = found.pop()
            bar = earlier._replace(hours=earlier.hours + bar.hours)
        found.append(bar)
    return sorted(found)


def in_words(slots: Sequence[Slot], zone: tzinfo) -> str:
    said = (
        f"{mode.name.title()} {clock_text(span.start, zone)} to {clock_text(span.end, zone)}"
        for span, mode in stretches([(slot.span, slot.mode) for slot in slots])
    )
    return ", ".join(said) or "No shed"


def shed_hours(slots: Sequence[Slot]) -> float:
    return sum(slot.span.seconds for slot in slots if slot.mode) / 3600


def hours_text(hours: float) -> str:
    return f"{hours:,.2f}".rstrip("0").rstrip(".") + "\N{NO-BREAK SPACE}h"
