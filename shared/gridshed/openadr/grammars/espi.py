"""Green Button's ESPI, in the version of 2012 that OpenADR's schema imports. Any code in range is allowed."""

import math

from gridshed.openadr.lexical import COUNT, Spelling, matching, whole_number
from gridshed.openadr.open_content import ANYTHING, Shape


def _record(*fields: tuple[str, Shape | Spelling]) -> Shape:
    """Each field is one or more names of one kind, with their `?` or `*`."""
    local = {name.rstrip("?*"): kind for names, kind in fields for name in names.split()}
    return Shape(" ".join(names for names, _ in fields), local)


def _object(*fields: tuple[str, Shape | Spelling]) -> Shape:
    return _record(("extension*", ANYTHING), *fields)


def _resource(*fields: tuple[str, Shape | Spelling]) -> Shape:
    return _object(("batchItemInfo?", _BATCH_ITEM), *fields)


def _hex(octets: int) -> Spelling:
    return matching(f"([0-9A-Fa-f]{{2}}){{0,{octets}}}", f"at most {octets} bytes in hexadecimal")


def _check_note(text: str) -> str:
    if len(text) > 256:
        raise ValueError("is longer than 256 characters")
    return text


_BYTE, _CODE, _SHORT = whole_number(0, 255), whole_number(0, 2**16 - 1), whole_number(-(2**15), 2**15 - 1)
_AMOUNT, _SECONDS = whole_number(-(2**47), 2**47), whole_number(-(2**63), 2**63 - 1)
_NOTE = Spelling(_check_note, _check_note)

_BATCH_ITEM = _object(("name?", _hex(2)), ("operation? statusCode?", _CODE), ("statusReason?", _NOTE))
_SPAN = _object(("duration?", COUNT), ("start?", _SECONDS))
_QUALITY = _object(("quality", _CODE))
_READING = _object(
    ("cost?", _AMOUNT), ("ReadingQuality*", _QUALITY), ("timePeriod?", _SPAN), ("value?", _AMOUNT)
)
_MEASUREMENT = _object(
    ("powerOfTenMultiplier?", _SHORT), ("timeStamp?", _SECONDS), ("uom?", _CODE), ("value?", _AMOUNT)
)
_FRACTION = _record(("numerator?", whole_number(-math.inf, math.inf)), ("denominator?", ANYTHING))

DECLARED: dict[str, Shape | Spelling] = {
    "espi:Object": _object(),
    "espi:IdentifiedObject": _resource(),
    "espi:BatchItemInfo": _BATCH_ITEM,
    "espi:DateTimeInterval": _SPAN,
    "espi:ReadingQuality": _QUALITY,
    "espi:IntervalReading": _READING,
    "espi:SummaryMeasurement": _MEASUREMENT,
    "espi:ServiceStatus": _object(("currentStatus", _CODE)),
    "espi:MeterReading": _resource(),
    "espi:IntervalBlock": _resource(("interval?", _SPAN), ("IntervalReading*", _READING)),
    "espi:LocalTimeParameters": _resource(
        ("dstEndRule", _hex(4)), ("dstOffset", _SECONDS), ("dstStartRule", _hex(4)), ("tzOffset", _SECONDS)
    ),
    "espi:UsagePoint": _resource(
        ("roleFlags?", _hex(2)),
        ("ServiceCategory?", _object(("kind", _CODE))),
        ("status?", _BYTE),
        ("ServiceDeliveryPoint?", _object(("name? tariffProfile? customerAgreement?", _NOTE))),
    ),
    "espi:ReadingType": _resource(
        ("accumulationBehaviour? commodity?", _CODE),
        ("consumptionTier?", _SHORT),
        ("currency? dataQualifier? defaultQuality? flowDirection?", _CODE),
        ("intervalLength?", COUNT),
        ("kind? phase?", _CODE),
        ("powerOfTenMultiplier?", _SHORT),
        ("timeAttribute?", _CODE),
        ("tou?", _SHORT),
        ("uom?", _CODE),
        ("cpp?", _SHORT),
        ("interharmonic?", _FRACTION),
        ("measuringPeriod?", _CODE),
        ("argument?", _FRACTION),
    ),
    "espi:ElectricPowerQualitySummary": _resource(
        ("flickerPlt? flickerPst? harmonicVoltage? longInterruptions? mainsVoltage?", _AMOUNT),
        ("measurementProtocol?", _BYTE),
        ("powerFrequency? rapidVoltageChanges? shortInterruptions?", _AMOUNT),
        ("summaryInterval", _SPAN),
        ("supplyVoltageDips? supplyVoltageImbalance? supplyVoltageVariations? tempOvervoltage?", _AMOUNT),
    ),
    "espi:ElectricPowerUsageSummary": _resource(
        ("billingPeriod?", _SPAN),
        ("billLastPeriod? billToDate? costAdditionalLastPeriod?", _AMOUNT),
        (
            "costAdditionalDetailLastPeriod*",
            _record(("amount rounding?", _AMOUNT), ("dateTime", _SECONDS), ("note", _NOTE)),
        ),
        ("currency?", _CODE),
        ("overallConsumptionLastPeriod? currentBillingPeriodOverAllConsumption?", _MEASUREMENT),
        ("currentDayLastYearNetConsumption? currentDayNetConsumption?", _MEASUREMENT),
        ("currentDayOverallConsumption? peakDemand? previousDayLastYearOverallConsumption?", _MEASUREMENT),
        ("previousDayNetConsumption? previousDayOverallConsumption?", _MEASUREMENT),
        ("qualityOfReading?", _CODE),
        ("ratchetDemand?", _MEASUREMENT),
        ("ratchetDemandPeriod?", _SPAN),
        ("statusTimeStamp", _SECONDS),
    ),
}
