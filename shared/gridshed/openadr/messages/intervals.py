"""The intervals of signals and reports, and what they carry.

The schema lets any interval carry any number of payloads of any kind. Each kind of interval has a field for
the payloads that belong there, and keeps the rest in `others`. `payloads` has them all.
"""

import math
from datetime import datetime, timedelta
from functools import cached_property
from typing import Annotated, Any, Self

from gridshed.openadr.binding import NOT_IN_20A, At, In20a, Structure
from gridshed.openadr.grammars import FEED
from gridshed.openadr.lexical import one_of, whole_number
from gridshed.openadr.open_content import XmlNode

_QUALITIES = {
    "No Quality": "No Value",
    "No New Value": "Previous Value Used",
    "Quality Bad": "Non Specific, Comm Failure, Configuration Error, Device Failure, Last Known Value, "
    "Not Connected, Out of Service, Sensor Failure",
    "Quality Uncertain": "Non Specific, EU Units Exceeded, Last Usable Value, Sensor Not Accurate, "
    "Sub Normal",
    "Quality Good": "Non Specific, Local Override",
    "Quality Limit": "Field/Constant, Field/High, Field/Low, Field/Not",
}
_QUALITY = one_of(
    (f"{grade} - {cause}" for grade, causes in _QUALITIES.items() for cause in causes.split(", ")),
    private=True,
    what="a standard quality, such as Quality Good - Non Specific",
)


class ControlLevel(Structure):
    lowest: Annotated[float | None, At("oadr:oadrMin?")] = None
    highest: Annotated[float | None, At("oadr:oadrMax?")] = None
    current: Annotated[float, At("oadr:oadrCurrent")]
    normal: Annotated[float | None, At("oadr:oadrNormal?")] = None


class LoadControlState(Structure):
    capacity: Annotated[ControlLevel | None, At("oadr:oadrCapacity?")] = None
    level_offset: Annotated[ControlLevel | None, At("oadr:oadrLevelOffset?")] = None
    percent_offset: Annotated[ControlLevel | None, At("oadr:oadrPercentOffset?")] = None
    set_point: Annotated[ControlLevel | None, At("oadr:oadrSetPoint?")] = None


class ResourceStatus(Structure):
    online: Annotated[bool, At("oadr:oadrOnline")]
    manual_override: Annotated[bool, At("oadr:oadrManualOverride")]
    load_control: Annotated[LoadControlState | None, At("oadr:oadrLoadControlState?")] = None


class SignalPayload(Structure):
    tag = "ei:signalPayload"
    either = ("value", "status")
    value: Annotated[float | None, At("ei:payloadFloat?/ei:value")] = None
    status: Annotated[ResourceStatus | None, At("oadr:oadrPayloadResourceStatus?"), NOT_IN_20A] = None


class PointValue(Structure):
    tag = "oadr:oadrReportPayload"
    either = ("value", "status")
    rid: Annotated[str, At("ei:rID")]
    confidence: Annotated[int | None, At("ei:confidence?", whole_number(0, 100))] = None
    accuracy: Annotated[float | None, At("ei:accuracy?")] = None
    value: Annotated[float | None, At("ei:payloadFloat?/ei:value")] = None
    status: Annotated[ResourceStatus | None, At("oadr:oadrPayloadResourceStatus?")] = None
    quality: Annotated[str | None, At("oadr:oadrDataQuality?", _QUALITY)] = None


class GreenButtonPayload(Structure):
    tag = "oadr:oadrGBPayload"
    feed: Annotated[XmlNode, At("atom:feed", FEED)]


IntervalPayload = SignalPayload | PointValue | GreenButtonPayload
Payloads = Annotated[tuple[IntervalPayload, ...], At("+"), In20a("ei:signalPayload")]


class _Interval(Structure):
    start: Annotated[datetime | None, At("xcal:dtstart?/xcal:date-time"), NOT_IN_20A] = None
    duration: Annotated[
        timedelta | None, At("xcal:duration?/xcal:duration"), In20a("xcal:duration/xcal:duration")
    ] = None
    uid: Annotated[str | None, At("xcal:uid?/xcal:text"), In20a("xcal:uid/xcal:text", dispensable=True)] = (
        None
    )
    others: tuple[IntervalPayload, ...] = ()

    @classmethod
    def assemble(cls, values: dict[str, Any]) -> Self:
        # `payloads` stays, in the sender's order.
        return super().assemble(values | cls._sorted_out(values["payloads"]))

    @staticmethod
    def _sorted_out(payloads: tuple[IntervalPayload, ...]) -> dict[str, Any]:
        raise NotImplementedError


class SignalInterval(_Interval):
    value: float  # of the first payload that is a signal's number; NaN if none is

    @cached_property
    def payloads(self) -> Payloads:
        if self.others and math.isnan(self.value):
            return self.others
        return (SignalPayload(value=self.value), *self.others)

    @staticmethod
    def _sorted_out(payloads: tuple[IntervalPayload, ...]) -> dict[str, Any]:
        for index, payload in enumerate(payloads):
            if isinstance(payload, SignalPayload) and payload.value is not None:
                return {"value": payload.value, "others": payloads[:index] + payloads[index + 1 :]}
        return {"value": math.nan, "others": payloads}


class ReportInterval(_Interval):
    values: tuple[PointValue, ...] = ()

    @cached_property
    def payloads(self) -> Payloads:
        return (*self.values, *self.others)

    @staticmethod
    def _sorted_out(payloads: tuple[IntervalPayload, ...]) -> dict[str, Any]:
        values = tuple([each for each in payloads if isinstance(each, PointValue)])
        if len(values) == len(payloads):
            return {"values": values}
        return {
            "values": values,
            "others": tuple(each for each in payloads if not isinstance(each, PointValue)),
        }
