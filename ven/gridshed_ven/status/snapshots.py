"""A picture of a site at one moment, for the commands and the panel. Its times are in the site's zone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer

from gridshed.domain.events import Opt, Status
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER
from gridshed.openadr.profiles import Profile
from gridshed_ven.bookings import Booking, Decision, Origin
from gridshed_ven.levels import moved_by_prices
from gridshed_ven.plan import Plan
from gridshed_ven.site import Site
from gridshed_ven.weekly import weekly_text

NamedMode = Annotated[
    Mode,
    BeforeValidator(lambda given: Mode[given.upper()] if isinstance(given, str) else given),
    PlainSerializer(lambda mode: mode.label, when_used="json"),
]
Time = Annotated[
    datetime, PlainSerializer(lambda moment: moment.isoformat(timespec="seconds"), when_used="json")
]
Delivery = Literal["acknowledged", "waiting", "local"]


@dataclass(frozen=True, kw_only=True)
class EventStatus:
    id: str
    origin: Origin
    start: Time
    end: Time | None
    status: Status
    mode: NamedMode  # the highest that it has yet to ask for, whatever is decided
    opt: Opt
    test: bool  # the VTN marked it so, and nothing is shed for it
    dead_bands: tuple[str, ...] = ()  # the points that its prices have yet to move, whatever is decided


@dataclass(frozen=True, kw_only=True)
class OptStatus:
    id: str
    opt: Opt
    reason: str
    event_id: str | None
    start: Time | None
    end: Time | None
    weekly: str | None  # such as "Mon-Fri 09:00-12:00"
    resources: tuple[str, ...]  # empty: all, as with the next two
    points: tuple[str, ...]
    modes: tuple[NamedMode, ...]
    guard: str | None  # why a guard made it; None: a person did
    holding: bool  # at this moment
    cancelled: bool
    delivery: Delivery
    remark: str | None
    gone: tuple[str, ...] = ()  # the names in it that the site file no longer has


@dataclass(frozen=True, kw_only=True)
class HoldStatus:
    strategy: str
    point: str
    device: str
    earlier: float | None  # None: the device's own control
    written: float
    event_id: str | None
    yielded: bool  # somebody else has set it since, and their value stands


@dataclass(frozen=True, kw_only=True)
class BandsStatus:
    temperature: float | None
    read_at: Time | None
    doubt: str | None  # why the sensor is not trusted, so that the point is left to its own control
    cause: Literal["low price", "high price", "shed"] | None = None  # of the band that is asked for now
    band: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class PointStatus:
    name: str
    device: str
    address: str
    is_switch: bool
    mode: NamedMode
    unticked: tuple[NamedMode, ...]  # the modes that its manager keeps it out of, whatever the event
    value: float | None = None
    read_at: Time | None = None
    activity: str | None = None
    hold: HoldStatus | None = None
    fault: str | None = None
    overridden_by: str | None = None
    dead_bands: BandsStatus | None = None


@dataclass(frozen=True, kw_only=True)
class SensorStatus:
    name: str
    min: float | None
    max: float | None
    value: float | None
    read_at: Time | None
    fault: str | None
    breach: str | None


@dataclass(frozen=True, kw_only=True)
class StrategyStatus:
    name: str
    mode: NamedMode  # the highest of its points'
    held_back: bool  # its manager or a guard is keeping some of it out of a running event
    points: tuple[PointStatus, ...]
    comfort: tuple[SensorStatus, ...]


@dataclass(frozen=True, kw_only=True)
class Measured:
    value: float | None = None
    read_at: Time | None = None
    fault: str | None = None


@dataclass(frozen=True, kw_only=True)
class LinkStatus:
    url: str
    heard_at: Time | None = None
    fault: str | None = None


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    name: str
    time_zone: str
    at: Time
    running: bool
    dry_run: bool
    mode: NamedMode  # the highest of its strategies'
    opted_out: bool  # the whole site, in every mode, at this moment
    events: tuple[EventStatus, ...]  # running or to come, earliest first
    opts: tuple[OptStatus, ...]  # in force now or later, oldest first
    strategies: tuple[StrategyStatus, ...]
    holds: tuple[HoldStatus, ...]  # also of points that have left the site file
    load_kw: Measured
    outdoor_f: Measured
    link: LinkStatus

    @property
    def running_events(self) -> list[EventStatus]:
        return [each for each in self.events if each.start <= self.at]

    @property
    def next_event(self) -> EventStatus | None:
        coming = (each for each in self.events if each.start > self.at)
        return next((each for each in coming if each.origin is not Origin.TRADING), None)


def local(site: Site, moment: datetime | None) -> datetime | None:
    return None if moment is None or moment >= FOREVER else moment.astimezone(site.zone)


def describe_events(
    site: Site, bookings: Mapping[str, Booking], plan: Plan, now: datetime
) -> tuple[EventStatus, ...]:
    """Those that are running or to come."""
    left = [each for each in bookings.values() if each.event.end > max(now, each.event.start)]
    return tuple(_event(site, each, plan, now) for each in sorted(left, key=lambda each: each.event.start))


def _event(site: Site, booking: Booking, plan: Plan, now: datetime) -> EventStatus:
    event = booking.event
    asked = (mode for mode in Mode if any(span.end > now for span in plan.times_in([mode], booking)))
    return EventStatus(
        id=event.id,
        origin=booking.origin,
        start=event.start.astimezone(site.zone),
        end=local(site, event.end),
        status=event.status(now),
        mode=max(asked, default=Mode.NORMAL),
        opt=plan.answer(booking, now),
        test=event.test,
        dead_bands=moved_by_prices(booking, site, now),
    )


def describe_opt(site: Site, decision: Decision, bookings: Mapping[str, Booking], now: datetime) -> OptStatus:
    choice, terms = decision.choice, decision.terms
    remark = "OpenADR 2.0a has only answers to events" if site.vtn.profile is Profile.A else decision.remark
    if (booking := bookings.get(choice.event_id or "")) and booking.is_local:
        remark = "that event is the building's own"
    return OptStatus(
        id=choice.id,
        opt=choice.opt,
        reason=choice.reason,
        event_id=choice.event_id,
        start=local(site, choice.windows[0].start) if choice.windows else None,
        end=local(site, choice.windows[-1].end) if choice.windows else None,
        weekly=weekly_text(choice.windows, site.zone),
        resources=choice.resource_ids,
        points=terms.points,
        modes=terms.modes,
        guard=terms.guard,
        holding=is_holding(decision, bookings, now),
        cancelled=decision.cancelled_at is not None,
        delivery="local" if remark else "acknowledged" if decision.settled else "waiting",
        remark=remark,
        gone=names_gone(site, decision),
    )


def names_gone(site: Site, decision: Decision) -> tuple[str, ...]:
    """What has been renamed sheds again, which its manager would not expect."""
    layout, strategies = site.layout, decision.choice.resource_ids
    if missing := tuple(name for name in strategies if name not in layout):
        return missing
    return tuple(point for point in decision.terms.points for name in strategies if point not in layout[name])


def is_holding(decision: Decision, bookings: Mapping[str, Booking], now: datetime) -> bool:
    booking = bookings.get(decision.choice.event_id or "")
    spans = [booking.event.span] if booking else decision.choice.windows
    return decision.cancelled_at is None and any(now in span for span in spans)


def is_total(decision: Decision) -> bool:
    """For the whole site, in every mode."""
    return not (decision.choice.resource_ids or decision.terms.modes)


def unticked(holding: Sequence[Decision], strategy: str, point: str) -> tuple[Mode, ...]:
    """Decisions about one event or the whole site are shown elsewhere, and leave the ticks alone."""
    own = [
        each
        for each in holding
        if not (each.choice.event_id or is_total(each))
        and strategy in (each.choice.resource_ids or [strategy])
    ]
    return tuple(
        mode
        for mode in list(Mode)[1:]
        if [each.choice.opt for each in own if each.terms.apply_to(point, mode)][-1:] == [Opt.OUT]
    )
