"""Answers whatever the peer says about reports, and judges its requests."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from gridshed.openadr.errors import Code
from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import ActivePeriod, Outcome, accepted
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    PointDescription,
    RegisteredReport,
    RegisterReport,
    Report,
    ReportRequest,
    RequestedPoint,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.services import METADATA
from gridshed.probe.evidence import Exchange, Packet, new_id
from gridshed.probe.scorecard import Scorecard

AT_ONCE = timedelta(0)


class ReportDesk:
    def __init__(self, card: Scorecard, offers: Sequence[Report], *, embeds: bool) -> None:
        self.offers = tuple(offers)
        self.wanted: dict[str, ReportRequest] = {}  # by the peer, of us
        self.running: set[str] = set()  # by us, of the peer
        self.embedded: ReportRequest | None = None  # sent in the first oadrRegisteredReport (rule 344)
        self.cancel_on_update: CancelReport | None = None  # sent in an oadrUpdatedReport (rule 328)
        self._card = card
        self._embeds = embeds

    def answer(self, packet: Packet, ven_id: str) -> Message | None:
        match packet.message:
            case RegisterReport() as metadata:
                requests = self._embed(metadata)
                return RegisteredReport(
                    outcome=accepted(metadata.request_id), requests=requests, ven_id=ven_id
                )
            case UpdateReport() as update:
                cancel = self._cancellation_for(update)
                return UpdatedReport(outcome=accepted(update.request_id), cancel=cancel, ven_id=ven_id)
            case CreateReport() as create:
                return self.take_requests(create.requests, create.request_id, packet, ven_id)
            case CancelReport() as cancel:
                known = [self.wanted.pop(each, None) for each in cancel.report_request_ids]
                outcome = _outcome(all(known), cancel.request_id)
                return CanceledReport(outcome=outcome, pending=tuple(self.wanted), ven_id=ven_id)
        return None

    def take_requests(
        self, requests: Sequence[ReportRequest], request_id: str, packet: Packet, ven_id: str
    ) -> CreatedReport:
        valid = [each for each in requests if each.specifier_id == METADATA or self._judge(each, packet)]
        self.wanted |= {each.report_request_id: each for each in valid}
        outcome = _outcome(len(valid) == len(requests), request_id)
        return CreatedReport(outcome=outcome, pending=tuple(self.wanted), ven_id=ven_id)

    def metadata(self, ven_id: str, report_request_id: str | None = None) -> RegisterReport:
        return RegisterReport(
            request_id=new_id("request"),
            reports=self.offers,
            ven_id=ven_id,
            report_request_id=report_request_id,
        )

    def metadata_owed(self, ven_id: str) -> list[RegisterReport]:
        owed = [key for key, request in self.wanted.items() if request.specifier_id == METADATA]
        for key in owed:
            del self.wanted[key]
        return [self.metadata(ven_id, key) for key in owed[-1:]]

    def _judge(self, request: ReportRequest, packet: Packet) -> bool:
        evidence = Exchange(None, packet)
        offered = {
            point.rid: point
            for offer in self.offers
            if offer.specifier_id == request.specifier_id
            for point in offer.points
        }
        rids = {point.rid for point in request.points}
        if not self._card.check(
            "300", rids and rids <= offered.keys(), "requests name offered points", evidence
        ):
            return False
        if request.granularity and request.report_back:
            slow_enough = request.granularity >= max(shortest_period(offered[rid]) for rid in rids)
            self._card.check("317", slow_enough, "requests are no finer than oadrMinPeriod", evidence)
        return True

    def _embed(self, metadata: RegisterReport) -> tuple[ReportRequest, ...]:
        if not self._embeds or self.embedded or not (offers := offered(metadata, "TELEMETRY")):
            return ()
        self.embedded = request_for(offers[0])
        return (self.embedded,)

    def _cancellation_for(self, update: UpdateReport) -> CancelReport | None:
        cancel = self.cancel_on_update
        if not (
            cancel and any(each.report_request_id in cancel.report_request_ids for each in update.reports)
        ):
            return None
        self.cancel_on_update = None
        return cancel


def _outcome(ok: bool, request_id: str) -> Outcome:
    return accepted(request_id) if ok else Outcome(code=Code.INVALID_ID, request_id=request_id)


def offered(metadata: RegisterReport, name: str) -> list[Report]:
    """The reports with `name` in their names that a request could be made for."""
    return [
        each for each in metadata.reports if name in (each.name or "") and each.specifier_id and each.points
    ]


def shortest_period(point: PointDescription) -> timedelta:
    return point.sampling.shortest if point.sampling else AT_ONCE


def request_for(
    offer: Report | str,
    *rids: str,
    every: timedelta = AT_ONCE,
    back: timedelta = AT_ONCE,
    period: ActivePeriod | None = None,
) -> ReportRequest:
    """Without `rids`, for all of an offer's points."""
    if isinstance(offer, Report):
        rids = rids or tuple(point.rid for point in offer.points)
    return ReportRequest(
        report_request_id=new_id("report"),
        specifier_id=offer.specifier_id if isinstance(offer, Report) else offer,
        granularity=every,
        report_back=back,
        period=period,
        points=tuple(RequestedPoint(rid=rid) for rid in rids),
    )


def update_for(request: ReportRequest) -> Callable[[Packet], list[Report]]:
    """Picks out of a packet the data reports that answer `request`."""

    def reports(packet: Packet) -> list[Report]:
        update = packet.as_a(UpdateReport)
        held = update.reports if update else ()
        return [each for each in held if each.report_request_id == request.report_request_id]

    return reports
