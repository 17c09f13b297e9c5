"""EiReport for one simulated VEN: it offers its meter, and sends what is asked of it."""

from collections.abc import Sequence
from contextlib import suppress

from gridshed.domain.timekeeping import Span
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages import reports
from gridshed.openadr.messages.common import accepted
from gridshed.openadr.services import METADATA
from gridshed.openadr.translate.telemetry import SPECIFIER_ID
from gridshed_ven.fleet import letters
from gridshed_ven.fleet.agenda import Agenda
from gridshed_ven.fleet.load import Offices
from gridshed_ven.fleet.replies import Reply
from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.subscriptions import Subscription
from gridshed_ven.fleet.tally import Tally
from gridshed_ven.fleet.voice import Voice


class Reporter:
    """`agenda` holds the events that the site sheds for."""

    def __init__(
        self, number: int, phase: float, settings: Settings, voice: Voice, tally: Tally, agenda: Agenda
    ) -> None:
        self._number, self._phase, self._settings = number, phase, settings
        self._voice, self._tally, self._agenda = voice, tally, agenda
        self._subscriptions: dict[str, Subscription] = {}

    async def report(self) -> None:
        for request_id in list(self._subscriptions):
            with suppress(RefusalError):
                await self._report(request_id)

    async def offer(self, asked_as: str = "") -> None:
        now = self._settings.clock.now()
        reply = await self._voice.ask(
            letters.metadata(self._voice.ven_id, self._settings.report_s, now, asked_as)
        )
        self._subscriptions.clear()  # rule 306
        if isinstance(wanted := reply.shape.message, reports.RegisteredReport) and wanted.requests:
            requests = [each for each in wanted.requests if reply.text(each.specifier_id) != METADATA]
            await self.take_requests(reply, requests, reply.text(wanted.outcome.request_id))

    async def take_requests(
        self, reply: Reply, requests: Sequence[reports.ReportRequest], request_id: str
    ) -> None:
        now, offered_s = self._settings.clock.now(), self._settings.report_s
        code, for_metadata = Code.OK, []
        for request in requests:
            asked_as, specifier_id = reply.text(request.report_request_id), reply.text(request.specifier_id)
            if specifier_id == METADATA:
                for_metadata.append(asked_as)
            elif specifier_id == SPECIFIER_ID and offered_s:
                self._subscriptions.setdefault(
                    asked_as, Subscription.of(request, offered_s, now, self._phase)
                )
            else:
                code = Code.INVALID_ID
        await self._voice.ask(
            letters.created_report(
                self._voice.ven_id, request_id, [*self._subscriptions, *for_metadata], code
            )
        )
        for asked_as in for_metadata:
            await self.offer(asked_as)

    async def cancel_reports(self, reply: Reply, order: reports.CancelReport) -> None:
        for request_id in map(reply.text, order.report_request_ids):
            if order.report_to_follow:
                await self._report(request_id, last=True)
            self._subscriptions.pop(request_id, None)
        outcome, pending = accepted(reply.text(order.request_id)), tuple(self._subscriptions)
        await self._voice.ask(
            letters.letter(
                reports.CanceledReport(outcome=outcome, pending=pending, ven_id=self._voice.ven_id)
            )
        )

    async def _report(self, request_id: str, *, last: bool = False) -> None:
        if not (subscription := self._subscriptions.get(request_id)):
            return
        spans = subscription.take_due(self._settings.clock.now(), last=last)
        if last or subscription.finished:
            del self._subscriptions[request_id]
        if not spans:
            return
        kw = [self._kw(span) for span in spans]
        rows = [
            (span.start.isoformat(), subscription.step_s, each) for span, each in zip(spans, kw, strict=True)
        ]
        entry = {"report_request_id": request_id, "readings": rows}
        reply = await self._voice.deliver(
            letters.readings(self._voice.ven_id, request_id, spans, kw), "reported", [entry]
        )
        self._tally.readings += len(spans)
        if isinstance(receipt := reply.shape.message, reports.UpdatedReport) and receipt.cancel:
            await self.cancel_reports(reply, receipt.cancel)

    def _kw(self, span: Span) -> float:
        load = self._settings.load or Offices(self._settings.seed)
        parts = self._agenda.modes(span)
        return round(
            sum(load(self._number, part, mode) * part.seconds for part, mode in parts) / span.seconds, 3
        )
