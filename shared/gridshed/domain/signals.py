"""The standard signals: which types each may have, and what its values measure.

Only SIMPLE/level, ELECTRICITY_PRICE/price and LOAD_DISPATCH/setpoint are confirmed pairings. The
others are unverified against the OpenADR 2.0b specification.
"""

from enum import Enum, auto

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Signal
from gridshed.domain.modes import Mode


class Quantity(Enum):
    NUMBER = auto()
    PRICE_PER_KWH = auto()
    PRICE_PER_KW = auto()
    KW = auto()
    KWH = auto()


def _priced(quantity: Quantity) -> dict[str, Quantity]:
    return {"price": quantity, "priceRelative": quantity, "priceMultiplier": Quantity.NUMBER}


def _dispatched(quantity: Quantity) -> dict[str, Quantity]:
    return {"setpoint": quantity, "delta": quantity, "multiplier": Quantity.NUMBER}


_LOAD_CONTROLS = ("Capacity", "LevelOffset", "PercentOffset", "Setpoint")

STANDARD_SIGNALS: dict[str, dict[str, Quantity]] = {
    SIMPLE: {"level": Quantity.NUMBER},
    ELECTRICITY_PRICE: _priced(Quantity.PRICE_PER_KWH),
    "ENERGY_PRICE": _priced(Quantity.PRICE_PER_KWH),
    "DEMAND_CHARGE": _priced(Quantity.PRICE_PER_KW),
    "BID_PRICE": {"price": Quantity.PRICE_PER_KWH},
    "BID_LOAD": {"setpoint": Quantity.KW},
    "BID_ENERGY": {"setpoint": Quantity.KWH},
    "CHARGE_STATE": _dispatched(Quantity.KWH),
    "LOAD_DISPATCH": _dispatched(Quantity.KW) | {"level": Quantity.NUMBER},
    "LOAD_CONTROL": {f"x-loadControl{kind}": Quantity.NUMBER for kind in _LOAD_CONTROLS},
}
SIGNAL_TYPES = sorted({type for types in STANDARD_SIGNALS.values() for type in types})


def quantity_of(name: str, type: str) -> Quantity:
    return STANDARD_SIGNALS.get(name, {}).get(type, Quantity.NUMBER)


def is_price(signal: Signal) -> bool:
    return quantity_of(signal.name, signal.type) in (Quantity.PRICE_PER_KWH, Quantity.PRICE_PER_KW)


def signal_fault(signal: Signal, event_duration_s: int) -> str | None:
    """Why a signal makes no sense in an event of that length, if it does not (rules 8 and 9)."""
    if event_duration_s and signal.duration_s != event_duration_s:
        return (
            f"the intervals of {signal.name} last {signal.duration_s} s, but the event {event_duration_s} s"
        )
    if signal.name == SIMPLE:
        for interval in signal.intervals:
            if interval.value not in tuple(Mode):
                return f"a SIMPLE level is 0, 1, 2 or 3, not {interval.value:g}"
    return None
