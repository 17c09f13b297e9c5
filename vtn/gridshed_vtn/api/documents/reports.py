"""Offers, requests and readings."""

from datetime import datetime

from typing_extensions import TypedDict

from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import Offer, Point, State, Subscription


class PointDocument(TypedDict):
    point: str
    unit: str
    resource_id: str | None
    report_type: str
    reading_type: str
    min_period_s: int
    max_period_s: int


def _point(found: Point) -> PointDocument:
    return {
        "point": found.rid,
        "unit": found.unit,
        "resource_id": found.resource_id,
        "report_type": found.report_type,
        "reading_type": found.reading_type,
        "min_period_s": found.min_period_s,
        "max_period_s": found.max_period_s,
    }


class OfferDocument(TypedDict):
    report: str
    name: str
    kept_for_s: int
    points: list[PointDocument]


def offer(found: Offer) -> OfferDocument:
    return {
        "report": found.specifier_id,
        "name": found.name,
        "kept_for_s": found.kept_for_s,
        "points": [_point(point) for point in found.points],
    }


class ReportRequestDocument(TypedDict):
    id: str
    report: str
    points: list[str]
    granularity_s: int
    report_back_s: int
    start: datetime | None
    duration_s: int
    state: State
    refusal: str | None


def subscription(found: Subscription) -> ReportRequestDocument:
    return {
        "id": found.id,
        "report": found.specifier_id,
        "points": [point.rid for point in found.points],
        "granularity_s": found.granularity_s,
        "report_back_s": found.report_back_s,
        "start": found.starts_at,
        "duration_s": found.duration_s,
        "state": found.state,
        "refusal": found.refusal,
    }


class ReadingDocument(TypedDict):
    report: str
    point: str
    start: datetime
    duration_s: int
    value: float
    unit: str


def reading(found: Reading) -> ReadingDocument:
    return {
        "report": found.specifier_id,
        "point": found.point,
        "start": found.starts_at,
        "duration_s": found.duration_s,
        "value": found.value,
        "unit": found.unit,
    }
