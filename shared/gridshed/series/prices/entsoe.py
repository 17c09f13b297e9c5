"""ENTSO-E's price document (IEC 62325-451-3, type A44)."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, timedelta

from lxml import etree

from gridshed.domain.timekeeping import Span, merged, parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed.series.prices.model import MAX_PRICES, PriceOptions, Quote, Reading, Unit
from gridshed.series.prices.units import per_kwh, settle_unit, stated_in
from gridshed.series.prices.zones import choose_zone
from gridshed.series.spans import overlapping
from gridshed.series.xmlfiles import parse_xml

_RESOLUTION = re.compile(r"PT(?:(\d{1,2})H)?(?:(\d{1,3})M)?", re.ASCII)
_AMOUNT = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?", re.ASCII)
_DAY_AHEAD, _EVERY_POINT_GIVEN, _REPEATS_OMITTED = "A01", "A01", "A03"
_GERMANY = "10Y1001A1001A82H"  # the other codes mostly begin with their country's letters


@dataclass(frozen=True)
class _Period:
    element: etree._Element
    series: etree._Element
    span: Span
    step: timedelta
    sequence: int

    @property
    def length(self) -> int:
        return (self.span.end - self.span.start) // self.step

    @property
    def is_day_ahead(self) -> bool:
        return _text(self.series, "contract_MarketAgreement.type") in ("", _DAY_AHEAD)

    def __str__(self) -> str:
        kind = f"{self.step.seconds // 60}-minute{'' if self.is_day_ahead else ' intraday'} prices"
        return kind if self.sequence == 1 else f"{kind} of sequence {self.sequence}"


def read(text: str, currency: str, options: PriceOptions) -> Reading:
    by_zone = defaultdict(list)
    for series in _price_document(text).iterfind("{*}TimeSeries"):
        by_zone[_text(series, "in_Domain.mRID")].append(series)
    if not by_zone:
        raise GridshedError("the document holds no prices")
    zone = choose_zone({code: _names_of(code) for code in by_zone}, options.zone)
    # A zone outside the euro may have its prices in both currencies.
    chosen = [each for each in by_zone[zone] if _text(each, "currency_Unit.name") == currency] or by_zone[
        zone
    ]
    units = {
        f"{_text(each, 'currency_Unit.name')}/{_text(each, 'price_Measure_Unit.name')}" for each in chosen
    }
    unit = settle_unit([stated_in(each) for each in sorted(units)], options.unit, currency)
    periods = [_period(each, series) for series in chosen for each in series.iterfind("{*}Period")]
    if sum(period.length for period in periods) > MAX_PRICES:
        raise GridshedError(f"one import holds at most {MAX_PRICES:,} prices")
    return Reading("ENTSO-E", zone or None, unit, *_best_of(periods, unit, options.interval_s))


def _price_document(text: str) -> etree._Element:
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        raise GridshedError("this is a web page, not a price file")
    if "<!DOCTYPE" in text:
        raise GridshedError("the XML has a DOCTYPE, which no price document has")
    root = parse_xml(text)
    name, kind = str(root.tag).rpartition("}")[2], _text(root, "type")
    if name == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason", "text") or f"code {_text(root, 'Reason', 'code')}"
        raise GridshedError(f"ENTSO-E sent no prices, but this reason: {excerpt(reason, 300)}")
    if (name, kind) != ("Publication_MarketDocument", "A44"):
        raise GridshedError(f"this XML is {excerpt(f'{name} {kind}')}, not an ENTSO-E price document (A44)")
    return root


def _names_of(code: str) -> list[str]:
    return ["DE-LU", "DE", "LU"] if code == _GERMANY else re.findall(r"^10Y([A-Z]{2}(?:-\d\b)?)", code)


def _text(element: etree._Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{step}" for step in path)) or "").strip()


def _line(element: etree._Element) -> int:
    return element.sourceline or 0


def _period(element: etree._Element, series: etree._Element) -> _Period:
    resolution = _text(element, "resolution")
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position") or "1"
    try:
        span = Span(*(parse_time(_text(element, "timeInterval", edge), UTC) for edge in ("start", "end")))
        match = _RESOLUTION.fullmatch(resolution)
        step = timedelta(hours=int(match[1] or 0), minutes=int(match[2] or 0)) if match else timedelta()
        if not timedelta() < step <= timedelta(hours=1):
            raise GridshedError(f"the resolution is {excerpt(resolution)}, not one such as PT15M or PT60M")
        if span.end <= span.start or (span.end - span.start) % step:
            raise GridshedError(f"the period's start and end are not a number of {resolution} steps apart")
        return _Period(element, series, span, step, _count(sequence))
    except GridshedError as error:
        raise GridshedError(f"line {_line(element)}: {error}") from None


def _count(text: str) -> int:
    return int(text) if re.fullmatch(r"\d{1,9}", text, re.ASCII) else 0


def _quotes(period: _Period, unit: Unit) -> list[Quote]:
    curve = _text(period.series, "curveType") or _EVERY_POINT_GIVEN
    if curve not in (_EVERY_POINT_GIVEN, _REPEATS_OMITTED):
        raise GridshedError(f"line {_line(period.series)}: the curve type {excerpt(curve)} is not A01 or A03")
    points: dict[int, tuple[float, int]] = {}
    for point in period.element.iterfind("{*}Point"):
        written, amount, line = _text(point, "position"), _text(point, "price.amount"), _line(point)
        if not 1 <= (position := _count(written)) <= period.length:
            raise GridshedError(
                f"line {line}: the position {excerpt(written)} is not from 1 to {period.length}"
            )
        if not _AMOUNT.fullmatch(amount):
            raise GridshedError(f"line {line}: the price {excerpt(amount)} is not a number")
        price = per_kwh(float(amount), unit)
        if points.setdefault(position, (price, line))[0] != price:
            raise GridshedError(f"line {line}: a second, different price for position {position}")
    quotes, current = [], None
    for index in range(period.length):
        if current := points.get(index + 1, current if curve == _REPEATS_OMITTED else None):
            start = period.span.start + index * period.step
            quotes.append(Quote(Span(start, start + period.step), *current))
    return quotes


def _best_of(periods: list[_Period], unit: Unit, interval_s: int | None) -> tuple[list[Quote], list[str]]:
    """Where periods overlap they are different auctions, of which the coupled day-ahead one is wanted."""
    ranks = defaultdict(list)
    for each in periods:
        ranks[not each.is_day_ahead, each.step.seconds != interval_s, each.sequence, -each.step].append(each)
    quotes: list[Quote] = []
    notes, taken = [], list[Span]()
    for _, peers in sorted(ranks.items()):
        offered = [quote for period in peers for quote in _quotes(period, unit)]
        kept = [quote for quote in offered if not overlapping(taken, quote.span)]
        if len(kept) < len(offered):
            notes.append(f"the {peers[0]} are left out where they overlap others; see interval_s")
        if kept and (peers[0].sequence != 1 or not peers[0].is_day_ahead):
            notes.append(f"{len(kept):,} of the prices are {peers[0]}")
        quotes += kept
        taken = merged([*taken, *(quote.span for quote in kept)])
    return quotes, notes
