"""What the VENs send. Whatever a whole fleet sends is serialised once, and each VEN fills in its ids."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple

from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import Span
from gridshed.openadr import Message, encode
from gridshed.openadr.codec import name_of
from gridshed.openadr.messages import events, opts, reports
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages.common import Outcome, Poll, Target, accepted
from gridshed.openadr.services import REGISTER, SERVICE_OF
from gridshed.openadr.stencils import Stencil, blank
from gridshed.openadr.translate import telemetry

MOST_READINGS = 96  # that a VEN keeps, and so in one report
_FIGURE = re.compile(rb"(?<=value>)[^<]+(?=</)")
_VEN, _REQUEST, _THIRD = map(blank, range(3))
_REQUEST_ID = "fleet"  # it need not be unique (rule 41)


class Letter(NamedTuple):
    name: str
    service: str
    data: bytes


class Answer(NamedTuple):
    event_id: str
    modification_number: int
    opt: Opt
    code: int


class _Form:
    """With `figures_from`, each of the message's values is a blank too, numbered from there."""

    def __init__(self, message: Message, figures_from: int | None = None) -> None:
        self._name, self._service, data = letter(message)
        if figures_from is not None:
            numbers = count(figures_from)
            data = _FIGURE.sub(lambda _: blank(next(numbers)).encode(), data)
        self._stencil = Stencil(data)

    def __call__(self, *texts: str) -> Letter:
        return Letter(self._name, self._service, self._stencil.filled(texts))


def letter(message: Message) -> Letter:
    return Letter(name_of(message), SERVICE_OF.get(type(message), REGISTER), encode(message))


poll = _Form(Poll(ven_id=_VEN))
request_events = _Form(events.RequestEvent(request_id=_REQUEST_ID, ven_id=_VEN))
registered_report = _Form(reports.RegisteredReport(outcome=accepted(_REQUEST), ven_id=_VEN))


def application(name: str, ven_id: str, registration_id: str) -> Letter:
    """With a registration id, it renews that registration."""
    return _application(bool(registration_id))(ven_id, registration_id, name)


@cache
def _application(renews: bool) -> _Form:
    return _Form(
        party.CreatePartyRegistration(
            request_id=_REQUEST_ID,
            ven_id=_VEN if renews else None,
            registration_id=_REQUEST if renews else None,
            profile=party.PROFILE,
            transport=party.TRANSPORT,
            ven_name=_THIRD,
            pull=True,
        )
    )


def metadata(ven_id: str, interval_s: int, now: datetime, asked_as: str = "") -> Letter:
    return _metadata(interval_s, now.replace(microsecond=0), bool(asked_as))(ven_id, asked_as)


@lru_cache(maxsize=8)
def _metadata(interval_s: int, now: datetime, asked: bool) -> _Form:
    offers = (_offer(interval_s, now),) if interval_s else ()
    return _Form(
        reports.RegisterReport(
            request_id=_REQUEST_ID, reports=offers, ven_id=_VEN, report_request_id=_REQUEST if asked else None
        )
    )


def _offer(interval_s: int, now: datetime) -> reports.Report:
    """The meter's mean power."""
    interval = timedelta(seconds=interval_s)
    usage = telemetry.metadata(interval, MOST_READINGS * interval, now)
    return replace(usage, points=tuple(each for each in usage.points if each.rid == telemetry.METER_RID))


def created_report(ven_id: str, request_id: str, pending: Sequence[str], code: int) -> Letter:
    return _created_report(len(pending), code)(ven_id, request_id, *pending)


@lru_cache(maxsize=64)
def _created_report(pending: int, code: int) -> _Form:
    outcome, ids = Outcome(code=code, request_id=_REQUEST), tuple(map(blank, range(2, 2 + pending)))
    return _Form(reports.CreatedReport(outcome=outcome, pending=ids, ven_id=_VEN))


def readings(ven_id: str, request_id: str, spans: tuple[Span, ...], kw: Sequence[float]) -> Letter:
    return _readings(spans)(ven_id, request_id, *map(str, kw))


@lru_cache(maxsize=256)
def _readings(spans: tuple[Span, ...]) -> _Form:
    rows, now = [(span, [telemetry.point_value(telemetry.METER_RID, 0)]) for span in spans], spans[-1].end
    report = telemetry.report(_offer(1, now), rows, _REQUEST, now)
    return _Form(reports.UpdateReport(request_id=_REQUEST_ID, reports=(report,), ven_id=_VEN), figures_from=2)


def answers(ven_id: str, request_id: str, given: Sequence[Answer]) -> Letter:
    return _answers(tuple(each[1:] for each in given))(ven_id, request_id, *(each.event_id for each in given))


@lru_cache(maxsize=1024)
def _answers(given: tuple[tuple[int, Opt, int], ...]) -> _Form:
    responses = tuple(
        events.EventResponse(
            code=code, request_id=_REQUEST, event_id=blank(place), modification_number=number, opt=opt
        )
        for place, (number, opt, code) in enumerate(given, 2)
    )
    return _Form(events.CreatedEvent(outcome=accepted(), responses=responses, ven_id=_VEN))


def opt_out(ven_id: str, opt_id: str, event_id: str, modification_number: int, now: datetime) -> Letter:
    return _opt_out(modification_number, now.replace(microsecond=0))(ven_id, opt_id, event_id)


@lru_cache(maxsize=64)
def _opt_out(modification_number: int, now: datetime) -> _Form:
    return _Form(
        opts.CreateOpt(
            opt_id=_REQUEST,
            opt=Opt.OUT,
            reason="economic",
            ven_id=_VEN,
            created=now,
            request_id=_REQUEST_ID,
            event=opts.QualifiedEvent(event_id=_THIRD, modification_number=modification_number),
            target=Target(ven_ids=(_VEN,)),
        )
    )
