"""Table 1: two dead bands that do not overlap. A low price takes the one that stores more energy."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class DeadBands:
    """`low` and `high` are the hard limits. The bands meet at `middle`."""

    low: float = 120
    middle: float = 125
    high: float = 130
    heats: bool = True

    def band(self, cheap: bool) -> tuple[float, float]:
        return (self.middle, self.high) if cheap == self.heats else (self.low, self.middle)

    def runs(self, temperature: float, was_on: bool, cheap: bool) -> bool:
        return bool(thermostat(temperature, was_on, *self.band(cheap), heats=self.heats))


def thermostat(temperature: Any, was_on: Any, low: Any, high: Any, *, heats: bool) -> Any:
    """Whether it runs. For one appliance, or for arrays of them."""
    if heats:
        return (temperature <= low) | (was_on & (temperature < high))
    return (temperature >= high) | (was_on & (temperature > low))
