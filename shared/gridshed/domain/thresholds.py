"""A site's price strategy: the prices at which it sheds, and for how many hours at most."""

from dataclasses import dataclass
from itertools import pairwise

from gridshed.domain.modes import Mode

HourlyPrices = tuple[float | None, ...]
NEVER: HourlyPrices = (None,) * 24
SHED_MODES = (Mode.CRITICAL, Mode.HIGH, Mode.MODERATE)
# 33.15 per MWh, divided by 1000 in binary, falls short of 0.03315 per kWh.
_ROUNDING = 1e-12
# Markets cap prices at about this many dollars or euros per kWh.
_DEAREST_EVER = 5
_WORTH_ABOUT_A_DOLLAR = ("USD", "EUR", "GBP", "CAD", "CHF", "AUD", "NZD", "SGD")


def looks_per_mwh(threshold: float, currency: str, dearest_per_kwh: float | None = None) -> bool:
    bound = max(20 * (dearest_per_kwh or 0), _DEAREST_EVER * (currency in _WORTH_ABOUT_A_DOLLAR))
    return 0 < bound < abs(threshold)


@dataclass(frozen=True, slots=True)
class Cap:
    daily_hours: float | None = None
    monthly_hours: float | None = None


@dataclass(frozen=True, slots=True)
class Caps:
    moderate: Cap = Cap()
    high: Cap = Cap()
    critical: Cap = Cap()

    def of(self, mode: Mode) -> Cap:
        return (self.moderate, self.high, self.critical)[mode - 1]


@dataclass(frozen=True, slots=True)
class Thresholds:
    """For each local hour, the price per kWh at or above which a mode applies. None: never."""

    moderate: HourlyPrices = NEVER
    high: HourlyPrices = NEVER
    critical: HourlyPrices = NEVER
    caps: Caps = Caps()

    def of(self, mode: Mode) -> HourlyPrices:
        return (self.moderate, self.high, self.critical)[mode - 1]

    @property
    def is_simple(self) -> bool:
        """The same all day. Otherwise it is an Advanced strategy."""
        return all(len(set(self.of(mode))) == 1 for mode in SHED_MODES)

    def mode(self, price_per_kwh: float, hour: int, highest: int = Mode.CRITICAL) -> Mode:
        for mode in SHED_MODES:
            threshold = self.of(mode)[hour]
            if mode <= highest and threshold is not None and price_per_kwh >= threshold - _ROUNDING:
                return mode
        return Mode.NORMAL

    def fault(self) -> str | None:
        for hour in range(24):
            given = [(mode, price) for mode in SHED_MODES if (price := self.of(mode)[hour]) is not None]
            for (upper, dearer), (lower, cheaper) in pairwise(given):
                if dearer < cheaper:
                    return f"{upper.label} ({dearer:g}) is below {lower.label} ({cheaper:g}) at hour {hour}"
        return None
