"""The pure rules of what is published: which event, its status, and under which topics."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from urllib.parse import quote

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event, Opt, Status
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER
from gridshed_ven.bookings import Booking, Origin
from gridshed_ven.plan import Plan
from gridshed_ven.site import Site

NONE = "none"  # on a plain topic, since an empty message would delete the retained one
SHOWN_AFTER_ITS_END = timedelta(hours=1)
_PLAIN = ("event_id", "start", "end", "mode", "status")


@dataclass(frozen=True, kw_only=True)
class Bulletin:
    event_id: str | None = None
    status: str = NONE
    start: str | None = None
    end: str | None = None
    mode: str = Mode.NORMAL.label
    origin: str | None = None
    opted_out: bool = False
    strategies: Mapping[str, str] = field(default_factory=dict)

    def messages(self) -> dict[str, str]:
        """By the topic's last level. The status follows the other plain ones, so it can be acted on."""
        document = asdict(self)
        return {name: document[name] or NONE for name in _PLAIN} | {"event": json.dumps(document)}


def topic_of(site: Site) -> str:
    """The site's name stays one level, and is never a wildcard."""
    level = "".join(
        quote(each, safe="") if each in "/+#%" or not each.isprintable() else each for each in site.name
    )
    return (site.mqtt and site.mqtt.topic) or f"gridshed/{level}"


def status_of(event: Event, now: datetime) -> Status:
    """As it runs here, where a cancellation may take effect after a random wait."""
    if now >= event.end:
        return Status.CANCELLED if event.end < event.scheduled_end else Status.COMPLETED
    if now >= event.start:
        return Status.ACTIVE
    return Status.NEAR if now >= _near_from(event) else Status.FAR


def _near_from(event: Event) -> datetime:
    return event.start - timedelta(seconds=max(event.ramp_up_s, 0))


def foremost(bookings: Iterable[Booking], plan: Plan, now: datetime) -> Booking | None:
    """The one that sheds hardest, or else is running or next, or else has just ended."""
    real = [each for each in bookings if not each.event.test and each.origin is not Origin.TRADING]
    real = [each for each in real if now - each.event.end < SHOWN_AFTER_ITS_END]
    sheds = plan.sheds(now)

    def rank(booking: Booking) -> tuple[object, ...]:
        event = booking.event
        mode = max((order.mode for order in sheds if order.event and order.event.id == event.id), default=0)
        # Prices run all day, and must not hide an event that is coming.
        is_background = event.signal(ELECTRICITY_PRICE, "price") and not event.signal(SIMPLE, "level")
        return -mode, bool(is_background), max(event.start, now), booking.is_local, event.precedence

    live = [each for each in real if now < each.event.end]
    return min(live, key=rank) if live else max(real, key=lambda each: each.event.end, default=None)


def bulletin(site: Site, booking: Booking | None, plan: Plan, now: datetime) -> Bulletin:
    if booking is None:
        return at_rest(site)
    event = booking.event
    end = event.end if event.end > event.start else event.scheduled_end
    return Bulletin(
        event_id=event.id,
        status=status_of(event, now),
        start=event.start.astimezone(site.zone).isoformat(timespec="seconds"),
        end=None if end >= FOREVER else end.astimezone(site.zone).isoformat(timespec="seconds"),
        mode=max((order.mode for order in plan.sheds(now)), default=Mode.NORMAL).label,
        origin=booking.origin,
        opted_out=now < event.end and plan.answer(booking, now) is Opt.OUT,
        strategies={name: plan.mode(name, now).label for name in site.resources},
    )


def at_rest(site: Site) -> Bulletin:
    return Bulletin(strategies=dict.fromkeys(site.resources, Mode.NORMAL.label))


def next_change(bookings: Iterable[Booking], plan: Plan, now: datetime) -> datetime:
    moments = [plan.next_change(now)]
    for event in (each.event for each in bookings):
        moments += [_near_from(event), event.start, event.end, event.end + SHOWN_AFTER_ITS_END]
    return min(moment for moment in moments if moment > now)
