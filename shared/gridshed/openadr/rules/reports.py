"""The rules of EiReport."""

from collections.abc import Iterator

from gridshed.errors import excerpt
from gridshed.openadr.messages.reports import WELL_KNOWN_REPORTS
from gridshed.openadr.rules.parts import Breach, Checks, Part, repeated, within

CHECKS = Checks()

_PREFIX, _POINT = "METADATA_", "oadrReportDescription"
_USAGE = ("usage", "Direct Read", ("powerReal", "energyReal", "pulseCount"), "payloadFloat")
# The reportType, the readingType, the units and the payload.
_WELL_KNOWN = {
    "TELEMETRY_USAGE": _USAGE,
    "HISTORY_USAGE": _USAGE,
    "TELEMETRY_STATUS": ("x-resourceStatus", "x-notApplicable", (), "oadrPayloadResourceStatus"),
}
_NOT_UNITS = {
    *("rID", "reportSubject", "reportDataSource", "reportType"),
    *("readingType", "marketContext", "oadrSamplingRate"),
}


def _kind(report: Part) -> str:
    return report.text("reportName").removeprefix(_PREFIX)


_metadata = within("oadrRegisterReport", "oadrReport")
_data = within("oadrUpdateReport", "oadrReport")


@CHECKS.rule("305", _metadata)
def _metadata_has_no_data(report: Part) -> Iterator[Breach]:
    for part in report.all("dtstart") + report.all("intervals"):
        yield Breach(part, "must not be in a metadata report")


@CHECKS.rule("308", within("oadrRegisterReport", where=lambda message: message.all("oadrReport")))
def _ids_are_unique(message: Part) -> Iterator[Breach]:
    for specifier in repeated(message.all("oadrReport/reportSpecifierID")):
        yield Breach(specifier, f"{excerpt(specifier.text())} is that of an earlier report too")
    for report in message.all("oadrReport"):
        for rid in repeated(report.all(f"{_POINT}/rID")):
            yield Breach(rid, f"{excerpt(rid.text())} is that of an earlier point of this report too")


@CHECKS.rule("311", within("oadrRegisterReport"))
def _request_ids(message: Part) -> Iterator[Breach]:
    for report in message.all("oadrReport"):
        if report.text("reportRequestID") != "0":
            yield Breach(report, "of metadata must have the reportRequestID 0")
    if message.text("reportRequestID") == "0":
        words = "belongs outside the reports only to echo a request, and 0 seldom does"
        yield Breach(message.at("reportRequestID"), words, doubtful=True)


@CHECKS.rule("312", _metadata)
def _says_how_much_is_kept(report: Part) -> Iterator[Breach]:
    if not report.text("duration"):
        yield Breach(report, "of metadata must have a duration: how much history is kept")
    elif (kept := report.duration("duration")) is not None:
        words = f"must not exceed the report's duration, {excerpt(report.text('duration'))}"
        for longest in report.all(f"{_POINT}/oadrSamplingRate/oadrMaxPeriod"):
            if (longest.duration() or kept) > kept:
                yield Breach(longest, f"{excerpt(longest.text())} {words}")


@CHECKS.rule("33", within("oadrRegisterReport", f"oadrReport/{_POINT}/oadrSamplingRate"))
def _periods_are_in_order(rate: Part) -> Iterator[Breach]:
    shortest, longest = rate.duration("oadrMinPeriod"), rate.duration("oadrMaxPeriod")
    if shortest and longest and shortest > longest:
        yield Breach(rate, "has an oadrMinPeriod that is longer than its oadrMaxPeriod")


@CHECKS.rule("313", _data)
def _data_is_no_metadata(report: Part) -> Iterator[Breach]:
    if lacking := [name for name in ("dtstart", "intervals") if not report.text(name)]:
        yield Breach(report, f"of data must have {' and '.join(lacking)}")
    if (name := report.text("reportName")).startswith(_PREFIX):
        yield Breach(
            report.at("reportName"), f"{excerpt(name)} of a data report must not start with {_PREFIX}"
        )
    for point in report.all(_POINT):
        yield Breach(point, "must not be in a data report")


@CHECKS.rule("314", _data)
def _data_has_a_start(report: Part) -> Iterator[Breach]:
    if not report.text("dtstart"):
        yield Breach(report, "of an oadrUpdateReport must have dtstart")


@CHECKS.rule(
    "331", within("oadrRegisterReport", "oadrReport", lambda part: _kind(part) in WELL_KNOWN_REPORTS)
)
def _well_known_metadata(report: Part) -> Iterator[Breach]:
    if (kind := _kind(report)) == report.text("reportName"):
        yield Breach(report.at("reportName"), f"must be {_PREFIX}{kind} when it is registered")
    if kind not in _WELL_KNOWN:
        return
    report_type, reading_type, units, _ = _WELL_KNOWN[kind]
    for point in report.all(_POINT):
        for name, wanted in (("reportType", report_type), ("readingType", reading_type)):
            if (found := point.first(name)) and found.text() != wanted:
                yield Breach(found, f"{excerpt(found.text())} must be {wanted} in {kind}")
        unit = next((part.name for part in point.all("*") if part.name not in _NOT_UNITS), None)
        if unit not in (units or (None,)) and unit not in ("powerItem", "energyItem"):
            wanted = f"the unit {' or '.join(units)}" if units else "no unit"
            yield Breach(point, f"of {kind} must have {wanted}{f', not {unit}' if unit else ''}")


@CHECKS.rule("331", within("oadrUpdateReport", "oadrReport", lambda part: _kind(part) in _WELL_KNOWN))
def _well_known_data(report: Part) -> Iterator[Breach]:
    wanted = _WELL_KNOWN[kind := _kind(report)][-1]
    for payload in report.all("intervals/interval/oadrReportPayload"):
        if not payload.first(wanted):
            yield Breach(payload, f"of {kind} must hold {wanted}", doubtful=kind == "HISTORY_USAGE")


@CHECKS.rule(
    "333", within("oadrRegisterReport", "oadrReport", lambda part: _kind(part).startswith("TELEMETRY_"))
)
def _telemetry_has_a_rate(report: Part) -> Iterator[Breach]:
    for point in report.all(_POINT):
        if not point.text("oadrSamplingRate"):
            yield Breach(point, "of telemetry must have oadrSamplingRate")
