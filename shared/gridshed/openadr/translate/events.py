"""Domain events to and from `oadrEvent`."""

import math
from dataclasses import asdict, fields
from datetime import datetime, timedelta

from gridshed.domain.events import SIMPLE, Event, Interval, Signal, Status
from gridshed.domain.modes import Mode
from gridshed.domain.signals import Quantity, quantity_of, signal_fault
from gridshed.domain.targets import Targets
from gridshed.domain.timekeeping import whole_seconds
from gridshed.openadr import units
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import ActivePeriod, Target
from gridshed.openadr.messages.events import (
    Descriptor,
    EventSignal,
    EventStatus,
    OadrEvent,
    ResponseRequired,
    SignalInterval,
)

_LONGEST_SIGNAL_S = 100 * 366 * 86_400


def to_wire(event: Event, status: Status, ven_id: str | None = None, mode: Mode | None = None) -> OadrEvent:
    """`ven_id` names the recipient of an event with no targets. `mode` is SIMPLE's value now."""
    targets = event.targets or Targets(ven_ids=(ven_id,) if ven_id else ())
    notice_s = (
        int((event.start - event.created).total_seconds())
        if event.notification_s is None
        else event.notification_s
    )
    return OadrEvent(
        descriptor=Descriptor(
            event_id=event.id,
            modification_number=event.modification_number,
            priority=event.priority,
            market_context=event.market_context,
            created=event.created,
            status=EventStatus(status),
            test_event="true" if event.test else "false",
            comment=event.comment,
        ),
        period=ActivePeriod(
            start=event.start,
            duration=timedelta(seconds=event.duration_s),
            start_after=timedelta(seconds=event.start_after_s) or None,
            notification=timedelta(seconds=max(notice_s, 0)),
            ramp_up=timedelta(seconds=event.ramp_up_s) or None,
            recovery=timedelta(seconds=event.recovery_s) or None,
        ),
        signals=tuple(_signal_to_wire(signal, number, mode) for number, signal in enumerate(event.signals)),
        target=Target(**asdict(targets)),
        response_required=ResponseRequired.ALWAYS if event.response_required else ResponseRequired.NEVER,
    )


def _signal_to_wire(signal: Signal, number: int, mode: Mode | None) -> EventSignal:
    currency = signal.currency or ""
    unit_of: dict[Quantity, units.Unit] = {
        Quantity.PRICE_PER_KWH: units.CurrencyPerKWh(description="currencyPerKWh", units=currency),
        Quantity.PRICE_PER_KW: units.CurrencyPerKW(description="currencyPerKW", units=currency),
        Quantity.KW: units.KILOWATTS,
        Quantity.KWH: units.KILOWATT_HOURS,
    }
    return EventSignal(
        intervals=tuple(
            SignalInterval(
                duration=timedelta(seconds=interval.duration_s), uid=str(uid), value=interval.value
            )
            for uid, interval in enumerate(signal.intervals)
        ),
        name=signal.name,
        type=signal.type,
        signal_id=f"signal-{number}",
        unit=unit_of.get(quantity_of(signal.name, signal.type)),
        current_value=float(mode) if mode is not None and signal.name == SIMPLE else None,
    )


def from_wire(wire: OadrEvent, now: datetime) -> Event:
    """`now` stands for the time of a cancellation, which the wire does not carry."""
    descriptor, period = wire.descriptor, wire.period
    duration_s = round(period.duration.total_seconds())
    if duration_s < 0:
        raise RefusalError(Code.INVALID_DATA, "the event's duration is negative")
    stopped = descriptor.status is EventStatus.CANCELLED or (
        descriptor.status is EventStatus.COMPLETED and not duration_s
    )
    return Event(
        id=descriptor.event_id,
        modification_number=descriptor.modification_number,
        market_context=descriptor.market_context,
        created=descriptor.created,
        start=period.start,
        duration_s=duration_s,
        signals=tuple(_signal_from_wire(signal, duration_s) for signal in wire.signals),
        priority=descriptor.priority or 0,
        ramp_up_s=whole_seconds(period.ramp_up),
        test=(descriptor.test_event or "false").lower() != "false",
        cancelled_at=now if stopped else None,
        recovery_s=whole_seconds(period.recovery),
        notification_s=None if period.notification is None else whole_seconds(period.notification),
        start_after_s=max(whole_seconds(period.start_after), 0),
        response_required=wire.response_required is ResponseRequired.ALWAYS,
        targets=targets_of(wire.target),
        comment=descriptor.comment,
    )


def targets_of(wire: Target) -> Targets:
    """The kinds of target that are plain ids. Nodes, assets and areas are left out."""
    return Targets(**{field.name: getattr(wire, field.name) for field in fields(Targets)})


def _signal_from_wire(wire: EventSignal, event_duration_s: int) -> Signal:
    factor, unit_name = units.conversion(wire.unit)
    intervals = tuple(
        Interval(
            event_duration_s if each.duration is None else round(each.duration.total_seconds()),
            each.value * factor,
        )
        for each in wire.intervals
    )
    simple = wire.name.upper() == SIMPLE
    signal = Signal(
        name=SIMPLE if simple else wire.name,
        type="level" if simple else wire.type,  # EPRI's VTN sometimes calls it `delta`
        intervals=intervals,
        currency=unit_name if isinstance(wire.unit, units.CurrencyPerKWh | units.CurrencyPerKW) else None,
    )
    if not all(math.isfinite(each.value) and each.duration_s >= 0 for each in intervals):
        raise RefusalError(
            Code.INVALID_DATA, f"{signal.name} has a negative duration or a value that is no number"
        )
    if signal.duration_s > _LONGEST_SIGNAL_S:
        raise RefusalError(Code.INVALID_DATA, f"{signal.name} lasts more than 100 years")
    if fault := signal_fault(signal, event_duration_s):
        raise RefusalError(Code.INVALID_DATA, fault)
    return signal
