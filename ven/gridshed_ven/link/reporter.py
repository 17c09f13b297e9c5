"""Offers the VTN our reports, and sends the ones that it asks for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.errors import excerpt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import accepted, refused
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    RegisteredReport,
    RegisterReport,
    Report,
    ReportRequest,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.translate import performance, telemetry
from gridshed_ven.link.transport import Transport, new_request_id
from gridshed_ven.site import Site
from gridshed_ven.state import KEPT_FOR, LOAD_KW, State

log = logging.getLogger(__name__)

_SENT_UNTIL = "telemetry_sent_until"
_READINGS_PER_REPORT = 288


@dataclass
class _Duty:
    request: ReportRequest
    due: datetime
    sent_until: datetime


class Reporter:
    """Lives for one registration: new metadata cancels all earlier requests (rule 306)."""

    def __init__(self, site: Site, ven_id: str, transport: Transport, state: State, clock: Clock) -> None:
        self._site = site
        self._ven_id = ven_id
        self._transport = transport
        self._state = state
        self._clock = clock
        self._interval = timedelta(seconds=site.meter.interval_s if site.meter else 0)
        self._offered: list[Report] | None = None
        self._metadata_request_id: str | None = None
        self._duties: dict[str, _Duty] = {}
        self._refused_once: set[str] = set()

    async def send_due(self) -> None:
        if self._offered is None:
            await self._offer()
        for duty in list(self._duties.values()):
            period, now = duty.request.period, self._clock.now()
            if duty.request.specifier_id == performance.SPECIFIER_ID:
                await self._send_results(duty)
            elif now >= duty.due:
                await self._send_readings(duty)
            if not duty.request.report_back or (
                period and period.duration and now >= period.start + period.duration
            ):
                self._duties.pop(duty.request.report_request_id, None)

    async def _offer(self) -> None:
        settings, now = self._site.measurement, self._clock.now()
        reports = []
        if self._site.meter:
            reports = [
                telemetry.metadata(self._interval, KEPT_FOR, now),
                performance.metadata(
                    list(dict.fromkeys(settings.methods)), settings.currency, self._interval, KEPT_FOR, now
                ),
            ]
        try:
            await self._register(reports)
        except RefusalError:
            if not reports:
                raise
            await self._register(reports[:1])  # a VTN that refuses our extension may still want the meter

    async def _register(self, reports: list[Report]) -> None:
        offer = RegisterReport(
            request_id=new_request_id(),
            reports=tuple(reports),
            ven_id=self._ven_id,
            report_request_id=self._metadata_request_id,
        )
        reply = await self._transport.send(offer)
        self._offered, self._metadata_request_id, self._duties = reports, None, {}
        if isinstance(reply, RegisteredReport) and reply.requests:
            await self.take_requests(reply.requests, offer.request_id)

    async def take_requests(self, requests: Sequence[ReportRequest], request_id: str) -> None:
        offered = {
            report.specifier_id: {point.rid for point in report.points} for report in self._offered or ()
        }
        sent_until = from_epoch(float(await self._state.setting(_SENT_UNTIL) or 0))
        outcome, now = accepted(request_id), self._clock.now()
        for request in requests:
            if request.specifier_id == "METADATA":
                self._offered, self._metadata_request_id = None, request.report_request_id
            elif not {point.rid for point in request.points} <= offered.get(request.specifier_id, set()):
                reason = f"{excerpt(request.report_request_id)} asks for something that was not offered"
                outcome = refused(RefusalError(Code.INVALID_ID, reason), request_id)
            elif request.period:
                self._duties[request.report_request_id] = _Duty(
                    request, request.period.start, max(request.period.start, sent_until)
                )
            else:
                self._duties[request.report_request_id] = _Duty(request, now, sent_until)
        await self._transport.send(
            CreatedReport(outcome=outcome, pending=tuple(self._duties), ven_id=self._ven_id)
        )

    async def take_cancellation(self, message: CancelReport) -> None:
        outcome = accepted(message.request_id)
        if not self._duties.keys() >= set(message.report_request_ids):
            outcome = refused(RefusalError(Code.INVALID_ID, "no such report is pending"), message.request_id)
        self._cancel(message)
        await self._transport.send(
            CanceledReport(outcome=outcome, pending=tuple(self._duties), ven_id=self._ven_id)
        )

    def _cancel(self, message: CancelReport) -> None:
        for request_id in message.report_request_ids:
            self._duties.pop(request_id, None)

    async def _send_readings(self, duty: _Duty) -> None:
        request, now = duty.request, self._clock.now()
        if not request.report_back:  # once, and only the latest (rule 324)
            latest = (await self._state.readings(LOAD_KW, now - 2 * self._interval))[-1:]
            unknown = [(Span(now - self._interval, now), None)]
            await self._update([telemetry.report(latest or unknown, request.report_request_id, now)])
            return
        readings = await self._state.readings(LOAD_KW, duty.sent_until, _READINGS_PER_REPORT)
        if readings:
            await self._update([telemetry.report(readings, request.report_request_id, now)])
            duty.sent_until = readings[-1][0].end
            await self._state.save_setting(_SENT_UNTIL, str(duty.sent_until.timestamp()))
            if len(readings) < _READINGS_PER_REPORT:
                duty.due = duty.sent_until + request.report_back

    async def _send_results(self, duty: _Duty) -> None:
        request = duty.request
        wanted = {point.rid for point in request.points}
        for event_id, results in (await self._state.unsent_results()).items():
            now = self._clock.now()
            reports = (
                performance.report(event_id, each, wanted, request.report_request_id, now) for each in results
            )
            try:
                await self._update([report for report in reports if report])
                log.info("reported the results of %s", excerpt(event_id))
            except RefusalError as refusal:
                # Refused again under a fresh request, it is the event that the VTN does not know.
                if event_id not in self._refused_once or refusal.code == Code.NOT_REGISTERED:
                    self._refused_once.add(event_id)
                    raise
                log.warning("gave up reporting the results of %s: %s", excerpt(event_id), refusal)
            await self._state.mark_results_sent(event_id)

    async def _update(self, reports: Sequence[Report]) -> None:
        try:
            reply = await self._transport.send(
                UpdateReport(request_id=new_request_id(), reports=tuple(reports), ven_id=self._ven_id)
            )
        except RefusalError:
            self._offered = None  # the VTN may have lost its requests
            raise
        if isinstance(reply, UpdatedReport) and reply.cancel:
            self._cancel(reply.cancel)
