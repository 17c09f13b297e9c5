"""The rules for whoever produces reports, which either side may do."""

from collections import Counter
from datetime import timedelta

from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import ActivePeriod
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    RegisterReport,
    Report,
    ReportRequest,
)
from gridshed.openadr.services import METADATA
from gridshed.probe.desk import AT_ONCE, offered, request_for, shortest_period, update_for
from gridshed.probe.evidence import SILENCE, Exchange, new_id
from gridshed.probe.peer import Peer

_MOST_ONE_SHOTS = 3
_SECOND, _HOUR = timedelta(seconds=1), timedelta(hours=1)


async def check_producer(peer: Peer) -> None:
    metadata = await _metadata_on_request(peer)
    await _embedded_request(peer)
    telemetry = offered(metadata, "TELEMETRY") if metadata else []
    await _unknown_ids(peer, telemetry)
    for offer in list({each.name: each for each in telemetry}.values())[:_MOST_ONE_SHOTS]:
        await _one_shot(peer, offer)
    if metadata and (history := offered(metadata, "HISTORY_USAGE")):
        await _history(peer, history[0])
    if telemetry:
        await _periodic(peer, min(telemetry, key=lambda offer: shortest_period(offer.points[0])))
    else:
        await _periodic_metadata(peer)


async def withdraw_requests(peer: Peer) -> None:
    if peer.desk.running:
        await _cancel(peer, *peer.desk.running)


def latest_metadata(peer: Peer) -> RegisterReport | None:
    return next(filter(None, (packet.as_a(RegisterReport) for packet in reversed(peer.inbox))), None)


async def _create(peer: Peer, *requests: ReportRequest) -> Exchange:
    lasting = {each.report_request_id for each in requests if each.report_back}
    peer.desk.running |= lasting
    create = CreateReport(request_id=new_id("request"), requests=requests, ven_id=peer.ven_id)
    got = await peer.ask(create, CreatedReport)
    if got.refused:
        peer.desk.running -= lasting
    return got


async def _cancel(peer: Peer, *ids: str, to_follow: bool = False) -> Exchange:
    got = await peer.ask(_cancellation(peer, *ids, to_follow=to_follow), CanceledReport)
    peer.desk.running -= set(ids)
    return got


def _cancellation(peer: Peer, *ids: str, to_follow: bool = False) -> CancelReport:
    return CancelReport(
        request_id=new_id("request"), report_request_ids=ids, report_to_follow=to_follow, ven_id=peer.ven_id
    )


def _pending(got: Exchange) -> set[str]:
    reply = got.reply(CreatedReport) or got.reply(CanceledReport)
    return set(reply.pending if reply else ())


async def _embedded_request(peer: Peer) -> None:
    if request := peer.desk.embedded:
        came = await peer.hear(update_for(request))
        claim = "a one-shot request inside oadrRegisteredReport brings a report"
        peer.card.check("344", came is not SILENCE, claim, Exchange(None, came))


async def _metadata_on_request(peer: Peer) -> RegisterReport | None:
    card, before, since = peer.card, latest_metadata(peer), len(peer.inbox)
    if before is None or before.reports:
        card.skip("306", "the peer did not send its metadata twice")
    request = request_for(METADATA, "0")
    got = await _create(peer, request)
    if not card.check("301 327", got.accepted(CreatedReport), "a request for METADATA is accepted", got):
        return before
    came = await peer.hear(lambda packet: packet.as_a(RegisterReport), since)
    evidence, metadata = Exchange(got.sent, came), came.as_a(RegisterReport)
    card.check("301 327", metadata, "a request for METADATA brings oadrRegisterReport", evidence)
    if metadata:
        echoed = metadata.report_request_id == request.report_request_id
        card.check("311", echoed, "requested metadata names the request", evidence)
    if metadata and before and before.reports:
        whole = {each.specifier_id for each in before.reports} <= {
            each.specifier_id for each in metadata.reports
        }
        card.check("306", whole, "requested metadata lists all that was offered before", evidence)
    return metadata or before


async def _unknown_ids(peer: Peer, telemetry: list[Report]) -> None:
    card = peer.card
    got = await _create(peer, request_for(new_id("no-such-specifier"), "0"))
    card.check("304", got.code == Code.INVALID_ID, "a request for an unknown specifier gets 452", got)
    if telemetry:
        got = await _create(peer, request_for(telemetry[0], new_id("no-such-point")))
        card.check("304", got.code == Code.INVALID_ID, "a request for an unknown rID gets 452", got)
    got = await _cancel(peer, new_id("no-such-report"))
    card.check("336", got.refused, "cancelling an unknown report gets a 4xx code", got)


async def _one_shot(peer: Peer, offer: Report) -> None:
    card, request = peer.card, request_for(offer)
    got = await _create(peer, request)
    if not card.check("324", got.accepted(CreatedReport), "a one-shot request is accepted", got):
        return
    came = await peer.hear(update_for(request))
    evidence, reports = Exchange(got.sent, came), update_for(request)(came)
    if not card.check("324", reports, "a one-shot request brings a report at once", evidence):
        return
    values = [value for report in reports for interval in report.intervals for value in interval.values]
    counts, asked = (
        Counter(value.rid for value in values),
        Counter({point.rid: 1 for point in request.points}),
    )
    card.check("324", counts == asked, "a one-shot report has one sample for each point", evidence)
    named = all(report.specifier_id == offer.specifier_id for report in reports)
    card.check("304", named, "a report names the specifier that was requested", evidence)
    if "TELEMETRY_STATUS" in (offer.name or ""):
        has_status = values and all(value.status for value in values)
        card.check("331", has_status, "TELEMETRY_STATUS has oadrOnline and oadrManualOverride", evidence)
    if any((value.quality or "").startswith("Quality Bad") for value in values):
        card.saw("318", "a placeholder was flagged Quality Bad")


async def _history(peer: Peer, offer: Report) -> None:
    if not offer.duration:
        return
    now, point = peer.settings.clock.now(), offer.points[0]
    step = shortest_period(point)
    recent = ActivePeriod(start=now - min(offer.duration / 2, _HOUR), duration=AT_ONCE)
    request = request_for(offer, point.rid, every=step, period=recent)
    got = await _create(peer, request)
    # Whether any history has built up yet is not the probe's to know, so only acceptance is judged.
    peer.card.check(
        "325", got.accepted(CreatedReport), "a request for all history since a time is accepted", got
    )

    too_long = ActivePeriod(start=now - 2 * offer.duration, duration=2 * offer.duration)
    got = await _create(peer, request_for(offer, point.rid, every=step, period=too_long))
    peer.card.check("340", got.code == Code.INVALID_DATA, "asking for twice the history kept gets 454", got)


async def _periodic_metadata(peer: Peer) -> None:
    """All that can be kept pending at a peer with nothing to report."""
    request = request_for(METADATA, "0", back=_HOUR)
    got = await _create(peer, request)
    if not got.accepted(CreatedReport):
        peer.card.skip("329", "the peer offers no telemetry, and takes no periodic request for metadata")
        return
    peer.card.check("329", request.report_request_id in _pending(got), "a periodic request is pending", got)
    await _cancel_outright(peer, request.report_request_id)


async def _cancel_outright(peer: Peer, *ids: str) -> None:
    got = await _cancel(peer, *ids)
    if peer.card.check("336", got.accepted(CanceledReport), "pending reports can be cancelled", got):
        peer.card.check("329", not _pending(got) & set(ids), "a cancelled report is no longer pending", got)


async def _periodic(peer: Peer, offer: Report) -> None:
    card, point = peer.card, offer.points[0]
    step = max(shortest_period(point), _SECOND)
    endless = ActivePeriod(start=peer.settings.clock.now(), duration=AT_ONCE)
    requests = [request_for(offer, point.rid, every=step, back=2 * step, period=endless) for _ in range(4)]
    followed, embedded, *others = requests
    got = await _create(peer, *requests)
    if not card.check("325", got.accepted(CreatedReport), "periodic requests with no end are accepted", got):
        return
    all_pending = _pending(got) >= {each.report_request_id for each in requests}
    card.check("329", all_pending, "periodic requests are pending", got)
    await _cancel_outright(peer, *(each.report_request_id for each in others))

    cycle_s = 2 * step.total_seconds() / peer.settings.clock.speed
    if cycle_s > peer.settings.timeout_s:
        card.skip("317 328", f"reports come every {cycle_s:g} s at best, which is longer than --timeout")
        await _last_report(peer, followed, None)
        return
    within_s = cycle_s + peer.settings.timeout_s
    peer.desk.cancel_on_update = cancellation = _cancellation(peer, embedded.report_request_id)
    cycles = await _two_cycles(peer, followed, got, within_s)
    after = await _last_report(peer, followed, within_s)
    if cycles and (updates := peer.heard(update_for(embedded))):
        obeyed = len(updates) == 1 and embedded.report_request_id not in _pending(after)
        evidence = Exchange(None, updates[-1]) if len(updates) > 1 else after
        if card.check("328", obeyed, "a report cancelled in oadrUpdatedReport stops", evidence):
            peer.desk.running.discard(embedded.report_request_id)
    card.skip("328", "no periodic reports came")
    for packet in peer.heard(
        lambda each: each.outcome and each.outcome.request_id == cancellation.request_id
    ):
        card.fail("328", "a cancellation inside oadrUpdatedReport was confirmed", Exchange(None, packet))


async def _two_cycles(peer: Peer, request: ReportRequest, asked: Exchange, within_s: float) -> bool:
    """The first report may cover only part of a cycle, so it is enough that either is right."""
    first = second = await peer.hear(update_for(request), 0, within_s)
    if first is not SILENCE:
        second = await peer.hear(update_for(request), peer.inbox.index(first) + 1, within_s)
    evidence = Exchange(asked.sent, second)
    if not peer.card.check("325", second is not SILENCE, "a request with no end keeps reporting", evidence):
        return False
    reports = update_for(request)(first) + update_for(request)(second)
    claim = "a report that covers two granularities has two samples, one granularity apart"
    peer.card.check("317", any(_two_steps(each, request.granularity) for each in reports), claim, evidence)
    return True


def _two_steps(report: Report, step: timedelta) -> bool:
    if len(report.intervals) != 2:
        return False
    first, second = (interval.start for interval in report.intervals)
    return not (first and second) or abs(abs(second - first) - step) < step / 2


async def _last_report(peer: Peer, request: ReportRequest, within_s: float | None) -> Exchange:
    """The rule sets no time, so the last report is missed only once the next was due (`within_s`)."""
    got = await _cancel(peer, request.report_request_id, to_follow=True)
    claim = "cancelling with reportToFollow brings one more report"
    if peer.card.require("345", got.accepted(CanceledReport), "reportToFollow is accepted", got):
        came = await peer.hear(update_for(request), peer.last_asked, within_s)
        if came is not SILENCE or within_s:
            peer.card.check("345", came is not SILENCE, claim, Exchange(got.sent, came))
        peer.card.skip("345", "no last report came, but the next was not yet due; see --timeout")
    return got
