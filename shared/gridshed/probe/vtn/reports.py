"""A VTN as the consumer of reports."""

from gridshed.openadr.errors import Code
from gridshed.openadr.messages.reports import ReportRequest, UpdatedReport, UpdateReport
from gridshed.openadr.services import METADATA
from gridshed.probe.desk import request_for
from gridshed.probe.evidence import Exchange, new_id
from gridshed.probe.vtn.link import Vtn
from gridshed.probe.vtn.offers import placeholder


async def check_consumer(vtn: Vtn) -> None:
    card = vtn.card
    got = await update(vtn, request_for(vtn.desk.offers[0]))
    card.check("304", got.code == Code.INVALID_ID, "a report that nobody requested gets 452", got)
    if not (request := first_wanted(vtn)):
        card.skip("318", "the VTN requested no report")
        return
    got = await update(vtn, request, new_id("no-such-point"))
    card.check("304", got.code == Code.INVALID_ID, "a report of an unknown rID gets 452", got)
    got = await update(vtn, request)
    card.check("510", got.accepted(UpdatedReport), "a requested report is accepted", got)
    card.check("318", got.accepted(UpdatedReport), "a placeholder of bad quality is accepted", got)

    await vtn.offer_reports()
    await vtn.drain()
    if request.report_request_id in vtn.desk.wanted:
        card.saw("306", "after new metadata the VTN asks again")
    else:
        got = await update(vtn, request)
        card.check("306", got.refused, "after new metadata, a report for an earlier request is refused", got)


def first_wanted(vtn: Vtn) -> ReportRequest | None:
    return next((each for each in vtn.desk.wanted.values() if each.specifier_id != METADATA), None)


async def update(vtn: Vtn, request: ReportRequest, rid: str | None = None) -> Exchange:
    report = placeholder(request, vtn.settings.clock.now(), rid)
    return await vtn.ask(
        UpdateReport(request_id=new_id("request"), reports=(report,), ven_id=vtn.ven_id), UpdatedReport
    )
