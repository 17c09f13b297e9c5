"""Modes from prices, load dispatch and a demand limit."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gridshed.domain.modes import Mode
from gridshed.domain.thresholds import NEVER, Cap, Caps, Thresholds
from gridshed.validation import Currency, Number, StrictModel

ShedMode = Literal["moderate", "high", "critical"]
Kilowatts = Annotated[Number, Field(gt=0)]


def _for_each_hour(given: Any) -> Any:
    """TOML has no null, so an hour without a threshold is "never"."""
    hours = given if isinstance(given, list | tuple) else [given] * len(NEVER)
    if len(hours) != len(NEVER):
        raise ValueError(f"should be one price per kWh or 24, one for each local hour, not {len(hours)}")
    prices = [None if each == "never" else each for each in hours]
    if any(each is not None and type(each) not in (int, float) for each in prices):
        raise ValueError('a price should be a number, or "never"')
    return prices


_Price = float | Literal["never"]
Hourly = Annotated[
    tuple[Number | None, ...], BeforeValidator(_for_each_hour, json_schema_input_type=_Price | list[_Price])
]


class HourCap(StrictModel):
    daily_hours: Annotated[Number, Field(ge=0, le=25)] | None = None
    monthly_hours: Annotated[Number, Field(ge=0, le=745)] | None = None


class HourCaps(StrictModel):
    """The most hours in each mode. The dearest are kept, and the others fall to the mode below."""

    moderate: HourCap = HourCap()
    high: HourCap = HourCap()
    critical: HourCap = HourCap()


class Prices(StrictModel):
    """The price per kWh at or above which each mode applies: one, or 24 by local hour."""

    moderate: Hourly = Field(default_factory=lambda: NEVER)
    high: Hourly = Field(default_factory=lambda: NEVER)
    critical: Hourly = Field(default_factory=lambda: NEVER)
    currency: Annotated[Currency | None, Field(description="Default: measurement.currency.")] = None
    caps: HourCaps = HourCaps()

    @property
    def thresholds(self) -> Thresholds:
        caps = Caps(**{mode: Cap(**cap) for mode, cap in self.caps.model_dump().items()})
        return Thresholds(self.moderate, self.high, self.critical, caps)

    @model_validator(mode="after")
    def _thresholds_rise(self) -> Self:
        if self.model_fields_set.isdisjoint(("moderate", "high", "critical")):
            raise ValueError("give a price for moderate, high or critical")
        if fault := self.thresholds.fault():
            raise ValueError(fault)
        return self


class _UpToAMode(StrictModel):
    highest: Annotated[ShedMode, Field(description="No mode above this is chosen.")] = "critical"

    @property
    def modes(self) -> list[Mode]:
        """Those that may be chosen, lowest first."""
        return [mode for mode in Mode if Mode.NORMAL < mode <= Mode[self.highest.upper()]]


class Dispatch(_UpToAMode):
    """How LOAD_DISPATCH is followed. A mode's kW is what it is taken to shed until it has been measured."""

    moderate_kw: Kilowatts | None = None
    high_kw: Kilowatts | None = None
    critical_kw: Kilowatts | None = None
    usual_load_kw: Annotated[
        Kilowatts | None, Field(description="What a setpoint is compared with if no meter can say.")
    ] = None
    delta_sheds_when: Annotated[
        Literal["negative", "positive"], Field(description="The sign of a delta that asks for less load.")
    ] = "negative"

    def kw_of(self, mode: Mode) -> float | None:
        return (self.moderate_kw, self.high_kw, self.critical_kw)[mode - 1]

    @model_validator(mode="after")
    def _figures_rise(self) -> Self:
        given = [kw for kw in (self.moderate_kw, self.high_kw, self.critical_kw) if kw]
        if given != sorted(given):
            raise ValueError("a mode's kW is below that of a lower mode; give all that each mode sheds")
        return self


class DemandLimit(_UpToAMode):
    """Sheds when the rolling average of the load is heading past a cap."""

    cap_kw: Kilowatts
    window_minutes: Literal[15, 30, 60] = 30
    margin_percent: Annotated[Number, Field(ge=0, le=25, description="It aims this far under the cap.")] = 3
    release_percent: Annotated[
        Number, Field(ge=1, le=50, description="It steps down once the load would stay this far under it.")
    ] = 10
    step_minutes: Annotated[
        Number, Field(ge=1, le=15, description="How long a mode has to work before the next is tried.")
    ] = 3
    min_minutes: Annotated[Number, Field(ge=1, le=240, description="In a mode, before it steps down.")] = 15

    @property
    def target_kw(self) -> float:
        return self.cap_kw * (1 - self.margin_percent / 100)

    @property
    def release_kw(self) -> float:
        return self.cap_kw * (1 - self.release_percent / 100)

    @model_validator(mode="after")
    def _releases_below_its_aim(self) -> Self:
        if self.release_percent <= self.margin_percent:
            raise ValueError("release_percent must be more than margin_percent")
        return self
