"""The events that the probe sends. The VEN may be wired to real equipment, so none can shed.

Each is marked as a test, asks for nothing, and lies a month ahead, or else is over already.
"""

from dataclasses import replace
from datetime import timedelta

from gridshed.openadr.messages.common import ActivePeriod, Target
from gridshed.openadr.messages.events import (
    Descriptor,
    EventSignal,
    EventStatus,
    OadrEvent,
    ResponseRequired,
    SignalInterval,
)
from gridshed.openadr.units import KILOWATTS, CurrencyPerKWh, Unit
from gridshed.probe.evidence import new_id
from gridshed.probe.ven.link import Ven

LEAD = timedelta(days=30)
LENGTH = timedelta(minutes=1)
OWN_CONTEXT = "urn:gridshed:probe"


def signal(name: str, kind: str, unit: Unit | None = None, value: float = 0) -> EventSignal:
    intervals = (SignalInterval(duration=LENGTH, uid="0", value=value),)
    return EventSignal(intervals=intervals, name=name, type=kind, signal_id=name, unit=unit)


NORMAL = signal("SIMPLE", "level")
FREE = signal("ELECTRICITY_PRICE", "price", CurrencyPerKWh(description="currencyPerKWh", units="USD"))
# A setpoint of 0 would be the deepest shed of all. This is a terawatt.
UNLIMITED = signal("LOAD_DISPATCH", "setpoint", KILOWATTS, 1e9)


class Samples:
    """No two overlap, and each starts later than the one before."""

    def __init__(self, ven: Ven) -> None:
        self._ven = ven
        self._start = ven.settings.clock.now().replace(microsecond=0) + LEAD

    def event(
        self,
        purpose: str,
        *signals: EventSignal,
        target: Target | None = None,
        market_context: str | None = None,
        answer: ResponseRequired = ResponseRequired.ALWAYS,
    ) -> OadrEvent:
        ven = self._ven
        self._start += 2 * LENGTH
        descriptor = Descriptor(
            event_id=new_id(purpose),
            modification_number=0,
            market_context=market_context or ven.stage.market_context or OWN_CONTEXT,
            created=ven.settings.clock.now(),
            status=EventStatus.FAR,
            test_event="true",
        )
        return OadrEvent(
            descriptor=descriptor,
            period=ActivePeriod(start=self._start, duration=LENGTH, notification=timedelta(0)),
            signals=signals or (NORMAL,),
            target=Target(ven_ids=(ven.ven_id,)) if target is None else target,
            response_required=answer,
        )


def moved(event: OadrEvent, by: timedelta) -> OadrEvent:
    return replace(event, period=replace(event.period, start=event.period.start + by))


def revised(event: OadrEvent, status: EventStatus = EventStatus.FAR) -> OadrEvent:
    number = event.descriptor.modification_number + 1
    return replace(event, descriptor=replace(event.descriptor, modification_number=number, status=status))


def cancelled(event: OadrEvent) -> OadrEvent:
    return revised(event, EventStatus.CANCELLED)
