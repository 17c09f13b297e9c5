"""The pure rules for report requests: which can be met, and what each is owed at a given time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo

from pydantic import TypeAdapter

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import excerpt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.reports import PointDescription, Report, ReportRequest, RequestedPoint
from gridshed.openadr.services import METADATA
from gridshed.openadr.units import conversion
from gridshed_ven.grid import on_grid
from gridshed_ven.link.reports.offers import HISTORY, PERFORMANCE, STATUS, USAGE
from gridshed_ven.state import KEPT_FOR

MOST_DUTIES = 100
MOST_VALUES_PER_REPORT = 1000
_ZERO, _SECOND = timedelta(0), timedelta(seconds=1)


@dataclass(frozen=True, kw_only=True)
class Duty:
    """A request that we have taken on."""

    id: str
    specifier_id: str
    factors: dict[str, float] = field(default_factory=dict)  # by rID, from our unit to the one asked for
    granularity: timedelta = _ZERO
    report_back: timedelta  # zero: once
    sent_until: datetime  # for a report that is no series, when it is next due
    until: datetime = FOREVER
    closing: bool = False  # what there is goes out now, and is the last

    @property
    def is_stream(self) -> bool:
        return self.specifier_id in (USAGE, STATUS) and bool(self.report_back)


@dataclass(frozen=True, kw_only=True)
class Bookmark:
    """How far a point had been reported when new metadata cancelled its request (rule 306)."""

    specifier_id: str
    rid: str
    sent_until: datetime
    request_id: str = ""
    granularity: timedelta = _ZERO


def duty_for(
    request: ReportRequest,
    offered: Mapping[str, Report],
    now: datetime,
    zone: tzinfo,
    first_reading: datetime,
) -> Duty:
    """Raises `RefusalError`."""
    period = request.period
    if not request.report_request_id:
        raise RefusalError(Code.INVALID_ID, "a request has no reportRequestID")
    lengths = (request.granularity, request.report_back, period.duration if period else _ZERO)
    if min(lengths) < _ZERO:
        raise RefusalError(Code.INVALID_DATA, "a duration in the request is negative")
    if max(lengths[:2]) > KEPT_FOR:
        raise RefusalError(Code.INVALID_DATA, f"data is kept for only {KEPT_FOR.days} days")  # rule 340
    start = period.start if period else now
    duty = Duty(
        id=request.report_request_id,
        specifier_id=request.specifier_id,
        report_back=request.report_back,
        sent_until=start,
        until=start + period.duration if period and period.duration else FOREVER,
    )
    if request.specifier_id == METADATA:
        return duty
    if not (report := offered.get(request.specifier_id)):
        raise RefusalError(Code.INVALID_ID, f"no report was offered as {excerpt(request.specifier_id)}")
    duty = replace(duty, factors={point.rid: _factor(point, report) for point in request.points})
    if not duty.factors:
        raise RefusalError(Code.INVALID_DATA, "the request names no rID")
    if duty.specifier_id != HISTORY and not duty.is_stream:
        return duty
    return _as_series(duty, request, _finest(report), now, zone, first_reading)


def _as_series(
    duty: Duty, request: ReportRequest, step: timedelta, now: datetime, zone: tzinfo, first_reading: datetime
) -> Duty:
    if _ZERO < request.granularity < step:  # rule 317
        raise RefusalError(Code.INVALID_DATA, f"the finest granularity is {step.total_seconds():g} s")
    history, start = duty.specifier_id == HISTORY, duty.sent_until
    if history and start > now:
        raise RefusalError(Code.INVALID_DATA, "history is asked for from a time to come")
    if duty.until == FOREVER:  # "everything since" starts no earlier than our readings do (rule 325)
        start = first_reading if history and not request.period else max(start, min(first_reading, now))
    elif start < now - KEPT_FOR:
        raise RefusalError(Code.INVALID_DATA, f"data is kept for only {KEPT_FOR.days} days")
    early = start - on_grid(start, step, zone)
    return replace(
        duty,
        granularity=request.granularity or step,
        sent_until=start - early,
        until=duty.until if duty.until == FOREVER else duty.until - early,
        closing=history,
    )


def _finest(report: Report) -> timedelta:
    return max(point.sampling.shortest for point in report.points if point.sampling)


def _factor(wanted: RequestedPoint, report: Report) -> float:
    offered: PointDescription | None = next((each for each in report.points if each.rid == wanted.rid), None)
    if offered is None:
        raise RefusalError(Code.INVALID_ID, f"{report.specifier_id} has no rID {excerpt(wanted.rid)}")
    if wanted.unit is None:
        return 1.0
    (theirs, their_unit), (ours, our_unit) = conversion(wanted.unit), conversion(offered.unit)
    if their_unit != our_unit or (theirs != ours and report.specifier_id == PERFORMANCE):
        raise RefusalError(Code.INVALID_DATA, f"{excerpt(wanted.rid)} cannot be given in the unit asked for")
    return ours / theirs


def spans_due(duty: Duty, settled_until: datetime, now: datetime) -> tuple[list[Span], bool]:
    """The intervals of a series' next report, and whether it is the last.

    Nothing more can be learnt about the time before `settled_until`.
    """
    start, end, step = duty.sent_until, min(settled_until, duty.until), duty.granularity
    ending = duty.closing or end >= duty.until
    if not ending:
        batch = -(-duty.report_back // step) * step
        end = start + (end - start) // batch * batch
    count = min(-(-(end - start) // step), max(MOST_VALUES_PER_REPORT // len(duty.factors), 1))
    spans = [Span(start + n * step, min(start + (n + 1) * step, end)) for n in range(count)]
    if duty.closing and not spans:  # a report is owed, though no interval is complete
        this_second = now.replace(microsecond=0)
        return [Span(min(start, this_second - _SECOND), this_second)], True
    return spans, ending and (not spans or spans[-1].end >= end)


@dataclass
class Ledger:
    """Every request that is still due, and where to take up those that the VTN may ask for again."""

    duties: dict[str, Duty] = field(default_factory=dict)
    resume: list[Bookmark] = field(default_factory=list)

    def add(self, duty: Duty, *, from_now: bool) -> None:
        """`from_now` says that the request named no start, so it may go back to a bookmark."""
        if running := self.duties.get(duty.id):
            self.shelve(running)  # the VTN has sent it again, so it goes on from where it was
        if len(self.duties) >= MOST_DUTIES:
            raise RefusalError(Code.NOT_ALLOWED, f"at most {MOST_DUTIES} requests may be pending")
        marks = [mark for rid in duty.factors if duty.is_stream and (mark := self._claim(duty, rid))]
        if marks:
            reached = min(mark.sent_until for mark in marks)
            duty = replace(duty, sent_until=reached if from_now else max(reached, duty.sent_until))
        self.duties[duty.id] = duty

    def _claim(self, duty: Duty, rid: str) -> Bookmark | None:
        marks = [mark for mark in self.resume if (mark.specifier_id, mark.rid) == (duty.specifier_id, rid)]
        if not marks:
            return None
        best = max(marks, key=lambda mark: (mark.request_id == duty.id, mark.granularity == duty.granularity))
        self.resume.remove(best)
        return best

    def shelve(self, duty: Duty) -> None:
        self.duties.pop(duty.id, None)
        if duty.is_stream and not duty.closing:
            self.resume += [
                Bookmark(
                    specifier_id=duty.specifier_id,
                    rid=rid,
                    sent_until=duty.sent_until,
                    request_id=duty.id,
                    granularity=duty.granularity,
                )
                for rid in duty.factors
            ]

    def shelve_all(self) -> None:
        """What sending metadata does to every request but those for metadata (rule 306)."""
        for duty in [duty for duty in self.duties.values() if duty.specifier_id != METADATA]:
            self.shelve(duty)

    def owed_since(self, *specifier_ids: str) -> datetime:
        """The earliest time of which the VTN still waits to hear, in any of those reports."""
        places: list[Duty | Bookmark] = [*self.duties.values(), *self.resume]
        return min(
            (each.sent_until for each in places if each.specifier_id in specifier_ids), default=FOREVER
        )

    def cancel(self, ids: tuple[str, ...], *, report_to_follow: bool) -> list[str]:
        """Returns those that are not pending (rules 336 and 345)."""
        unknown = [id for id in ids if id not in self.duties]
        for id in set(ids) - set(unknown):
            if report_to_follow:
                self.duties[id] = replace(self.duties[id], closing=True)
            else:
                del self.duties[id]
        return unknown

    def advance(self, sent: Duty, until: datetime, *, last: bool) -> None:
        """The duty may have been cancelled while its report was on the way."""
        if duty := self.duties.get(sent.id):
            if last:
                del self.duties[sent.id]
            else:
                self.duties[sent.id] = replace(duty, sent_until=until)


LEDGER = TypeAdapter(Ledger)
