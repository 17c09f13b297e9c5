"""What the analysis of one building finds."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import StrEnum
from typing import Literal, NamedTuple

from gridshed.portfolio.records import Carrier

PERCENTILES = (5, 10, 25, 75, 90, 95)

Baseline = Literal["rolling", "fixed"]


class Bill(NamedTuple):
    start: date
    end: date  # the day after its last
    kwh: float
    mean_f: float | None = None
    given: str = ""  # its amount and unit as written


class Face(StrEnum):
    GOOD = "good"
    NEUTRAL = "neutral"
    BAD = "bad"


@dataclass(slots=True)
class Expectation:
    kwh: float
    percentiles: list[float]  # at PERCENTILES


@dataclass(slots=True)
class MonthOfUse:
    month: str
    kwh: float | None
    days: float  # that `kwh` and the expectations cover
    metered_days: int = 0  # known from interval data alone
    fixed: Expectation | None = None
    rolling: Expectation | None = None


@dataclass(slots=True)
class Standing:
    """The latest week or month, against the 12 months before it."""

    face: Face
    first_day: date
    last_day: date
    kwh: float
    expected_kwh: float


@dataclass(slots=True)
class Flaw:
    kind: Literal["gap", "overlap", "outlier", "above_contract", "implausible", "negative", "no_data"]
    first_day: date | None
    last_day: date | None
    detail: str


@dataclass(slots=True)
class Quality:
    first_day: date | None = None
    last_day: date | None = None
    metered_days: int = 0
    billed_days: int = 0
    missing_days: int = 0  # wholly or in part
    days_left_out: int = 0  # of fits, though all of each is known
    flaw_count: int = 0
    flaws: list[Flaw] = field(default_factory=list)  # the latest


@dataclass(slots=True)
class Track:
    """A carrier's whole use, or a modelling unit's."""

    name: str
    carrier: Carrier
    quality: Quality
    months: list[MonthOfUse] = field(default_factory=list)
    annual_kwh: float | None = None  # up to its last day
    expected_annual_kwh: float | None = None  # had it gone on as in the year before
    saved_kwh: float | None = None  # since the fixed baseline
    standing: Standing | None = None
    model: str | None = None
    last_metered: date | None = None  # the last day that has interval data

    @property
    def has_hours(self) -> bool:
        return self.last_metered is not None

    @property
    def last_year(self) -> tuple[date, date]:
        """Of its interval data: a first day, and the day after the last."""
        end = (self.last_metered or date(1970, 1, 1)) + timedelta(1)
        return max(end - timedelta(365), self.quality.first_day or date.min), end

    def week_of(self, day: date | None) -> tuple[date, date]:
        """Its Monday and the next. By default it is the last week that is over."""
        day = day or self.last_year[1] - timedelta(7)
        return day - timedelta(day.weekday()), day + timedelta(7 - day.weekday())


@dataclass(slots=True)
class MeasureSaving:
    """For a year. A negative saving is an increase."""

    status: Literal["verified", "provisional", "unclear", "unknown"]
    note: str = ""
    kwh: float | None = None
    margin_kwh: float | None = None  # half of the 90 % band
    percent: float | None = None  # of the building's energy
    money: float | None = None
    payback_years: float | None = None


@dataclass(slots=True)
class Flexibility:
    """What it could shed on a hot weekday afternoon."""

    kw: float
    basis: Literal["measured", "hourly", "bills"]
    peak_kw: float | None = None
    cooling_kw: float | None = None
    noise_kw: float | None = None  # by which a baseline misses an afternoon


@dataclass(slots=True)
class Summary:
    """As much as tables and comparisons need. The keys are carriers, and `total`."""

    annual_kwh: dict[str, float] = field(default_factory=dict)
    change_percent: dict[str, float] = field(default_factory=dict)
    faces: dict[str, Face] = field(default_factory=dict)
    last_day: date | None = None
    savings: list[MeasureSaving] = field(default_factory=list)  # in the order of its measures
    flexibility: Flexibility | None = None
    flaw_count: int = 0
    failure: str | None = None


@dataclass(slots=True)
class Analysis:
    summary: Summary
    tracks: list[Track] = field(default_factory=list)
    station: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(slots=True)
class HourOfUse:
    start_s: int  # since 1970
    kwh: float | None
    expected: Expectation | None
    temperature_f: float | None
    outlier: bool


def failed(cause: str) -> Analysis:
    return Analysis(Summary(failure=cause))
