"""What the API takes."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from gridshed.domain.events import SIMPLE, Interval, Signal
from gridshed.domain.prices import NEVER, Thresholds
from gridshed.domain.signals import SIGNAL_TYPES, STANDARD_SIGNALS
from gridshed.domain.targets import Targets
from gridshed.domain.timekeeping import parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.lexical import URI
from gridshed.security.certificates import parse_fingerprint
from gridshed.validation import Currency, Name, Number, StrictModel, TimeZoneName, Whole, suggestion
from gridshed_vtn.services.push_policy import plain_url
from gridshed_vtn.services.report_requests import Wish

_DAY_S = 86_400
Time = Annotated[str, Field(description="ISO 8601. Without an offset, it is in the program's time zone.")]


def _checked_by(check: Callable[[str], object]) -> AfterValidator:
    def validate(text: str) -> object:
        try:
            return check(text)
        except GridshedError as error:
            raise ValueError(str(error)) from None

    return AfterValidator(validate)


def _uri(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]*:([\w.~:/?@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+", text, re.ASCII):
        raise ValueError("should be a URI such as https://utility.example/programs/peak")
    return URI.write(text)


Fingerprint = Annotated[Name, _checked_by(parse_fingerprint)]
Programs = Annotated[tuple[Name, ...], Field(max_length=100)]
Ids = Annotated[tuple[Name, ...], Field(min_length=1, max_length=1000)]
Seconds = Annotated[Whole, Field(ge=0, le=7 * _DAY_S)]


class NewProgram(StrictModel):
    name: Name
    time_zone: TimeZoneName
    currency: Currency = "USD"
    market_context: Annotated[Name, AfterValidator(_uri)] | None = None


class Enrolment(StrictModel):
    programs: Annotated[list[Name], Field(max_length=100)]


class Approval(StrictModel):
    programs: Programs = ()


class VenSettings(StrictModel):
    profile: Literal["2.0a", "2.0b"] = "2.0b"
    fingerprint: Fingerprint | None = None
    signer_fingerprint: Fingerprint | None = None
    push_url: Annotated[str, _checked_by(lambda text: str(plain_url(text)))] | None = None
    log_messages: StrictBool = False

    def settings(self) -> dict[str, Any]:
        """Those that were given."""
        return self.model_dump(include=self.model_fields_set & set(VenSettings.model_fields))


class NewVen(VenSettings):
    name: Name
    programs: Programs = ()
    ven_id: Name | None = None


class RegistrationCancellation(StrictModel):
    at_once: StrictBool = False


class NewReportRequest(StrictModel):
    report: Annotated[str, Field(description="The id under which the VEN offers it.")]
    points: Annotated[tuple[str, ...], Field(max_length=5000)] = ()
    granularity_s: Annotated[Whole, Field(ge=1, le=366 * _DAY_S)] | None = None
    report_back_s: Annotated[Whole, Field(ge=0, le=366 * _DAY_S)] | None = None
    start: Annotated[str, _checked_by(lambda text: parse_time(text, UTC).isoformat())] | None = None
    duration_s: Annotated[Whole, Field(ge=0, le=3660 * _DAY_S)] = 0

    def to_wish(self) -> Wish:
        return Wish(
            specifier_id=self.report,
            rids=self.points,
            granularity_s=self.granularity_s,
            report_back_s=self.report_back_s,
            starts_at=datetime.fromisoformat(self.start) if self.start else None,
            duration_s=self.duration_s,
        )


class ReportCancellation(StrictModel):
    last_report: StrictBool = False


class NewInterval(StrictModel):
    duration_s: Annotated[Whole, Field(ge=0, description="0, in a signal's only interval: until cancelled.")]
    value: Number


class NewSignal(StrictModel):
    name: Annotated[Name, AfterValidator(lambda name: SIMPLE if name == "simple" else name)]
    type: Name
    intervals: Annotated[list[NewInterval], Field(min_length=1, max_length=1000)]

    @model_validator(mode="after")
    def _is_an_openadr_signal(self) -> Self:
        if self.name not in STANDARD_SIGNALS and not re.fullmatch(r"x-\S.*", self.name):
            raise ValueError(
                f"unknown signal {excerpt(self.name)}{suggestion(self.name, list(STANDARD_SIGNALS))}"
            )
        types = list(STANDARD_SIGNALS.get(self.name, SIGNAL_TYPES))
        if self.type not in types:
            raise ValueError(
                f"{self.name} cannot have the type {excerpt(self.type)}{suggestion(self.type, types)}"
            )
        return self

    def to_signal(self) -> Signal:
        return Signal(
            self.name, self.type, tuple(Interval(each.duration_s, each.value) for each in self.intervals)
        )


Signals = Annotated[tuple[NewSignal, ...], Field(min_length=1, max_length=8)]


class NewTargets(StrictModel):
    """An empty list is refused, because it would mean everyone."""

    ven_ids: Ids = ()
    group_ids: Ids = ()
    group_names: Ids = ()
    resource_ids: Ids = ()
    party_ids: Ids = ()


class _EventTerms(StrictModel):
    start: Time = ""
    signals: Signals = ()
    priority: Annotated[Whole, Field(ge=0, le=1000)] = 1
    ramp_up_s: Seconds = 0
    recovery_s: Seconds = 0
    notification_s: Annotated[Whole, Field(ge=0, le=366 * _DAY_S)] | None = None
    start_after_s: Annotated[Whole, Field(ge=0, le=_DAY_S)] = 0
    test: StrictBool = False
    response_required: StrictBool = True
    comment: Name | None = None

    def terms(self) -> dict[str, Any]:
        """Those that were given, as the fields of an event."""
        terms = {name: getattr(self, name) for name in self.model_fields_set & set(_EventTerms.model_fields)}
        return terms | ({"signals": [signal.to_signal() for signal in self.signals]} if self.signals else {})


class EventEdit(_EventTerms):
    modification_number: Annotated[
        Whole | None, Field(description="Refuse the edit unless the event is at this one.")
    ] = None


class NewEvent(_EventTerms):
    program: Name
    start: Time
    signals: Signals
    targets: NewTargets = NewTargets()

    def terms(self) -> dict[str, Any]:
        return super().terms() | {"targets": Targets(**self.targets.model_dump())}


def _for_each_hour(given: Any) -> Any:
    if isinstance(given, list) and len(given) == len(NEVER):
        return given
    if given is None or type(given) in (int, float):
        return [given] * len(NEVER)
    raise ValueError("should be a price per kWh, null, or a list of 24 of those")


Hourly = Annotated[
    tuple[Number | None, ...],
    BeforeValidator(_for_each_hour, json_schema_input_type=float | list[float | None] | None),
]


class NewThresholds(StrictModel):
    program: Name
    moderate: Hourly = NEVER
    high: Hourly = NEVER

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.model_fields_set == {"program"}:
            raise ValueError("give moderate, high or both; null means never")
        return self

    def to_thresholds(self) -> Thresholds:
        return Thresholds(self.moderate, self.high)


class NewPrices(StrictModel):
    start: Time
    interval_s: Annotated[Whole, Field(ge=60, le=_DAY_S)]
    prices: Annotated[list[Number], Field(min_length=1, max_length=40_000, description="Per kWh.")]
