"""Each kind of work. A round gives the number of requests, and the server's CPU seconds for them."""

import asyncio
from datetime import UTC, datetime, timedelta

from benchmarks.throughput.client import send_all
from gridshed.domain.timekeeping import Span
from gridshed.openadr import encode
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.events import CreatedEvent, EventResponse
from gridshed.openadr.messages.reports import UpdateReport
from gridshed.openadr.translate import telemetry

MINUTE = timedelta(minutes=1)
READINGS = 15
POLLS_EACH = 5
_MARK = "@@"


def for_each(server, message):
    data = encode(message)
    return [data.replace(_MARK.encode(), each.encode()) for each in server.ven_ids]


async def timed(server, connections, service, bodies, expected, before=None):
    before = server.cpu_s() if before is None else before
    await send_all(connections, service, bodies, expected)
    return len(bodies), server.cpu_s() - before


async def idle_poll(server, connections, _round):
    polls = for_each(server, Poll(ven_id=_MARK)) * POLLS_EACH
    return await timed(server, connections, "OadrPoll", polls, b"oadrResponse")


async def event(server, connections, _round):
    """Every VEN is sent it once. Its answers are sent outside the count."""
    polls, before = for_each(server, Poll(ven_id=_MARK)), server.cpu_s()
    published = await server.publish()
    before = before if server.pays_for_publishing else None
    result = await timed(server, connections, "OadrPoll", polls, b"ELECTRICITY_PRICE", before)
    await _answer(server, connections, *published)
    return result


async def answer(server, connections, _round):
    return await _answer(server, connections, *await server.publish())


async def _answer(server, connections, event_id, version):
    given = EventResponse(code=200, event_id=event_id, modification_number=version, opt="optIn")
    answers = for_each(server, CreatedEvent(outcome=accepted("events"), responses=(given,), ven_id=_MARK))
    return await timed(server, connections, "EiEvent", answers, b"oadrResponse")


async def report(server, connections, round):
    """New readings each time."""
    start = datetime(2026, 1, 1, tzinfo=UTC) + round * READINGS * MINUTE
    rows = [
        (Span(start + n * MINUTE, start + (n + 1) * MINUTE), [telemetry.point_value("meter", 100.5 + n)])
        for n in range(READINGS)
    ]
    content = telemetry.report(telemetry.metadata(MINUTE, MINUTE, start), rows, "##", start)
    drafts = for_each(server, UpdateReport(request_id=f"r{round}", reports=(content,), ven_id=_MARK))
    bodies = [
        draft.replace(b"##", server.request_ids[each].encode())
        for each, draft in zip(server.ven_ids, drafts, strict=True)
    ]
    result = await timed(server, connections, "EiReport", bodies, b"oadrUpdatedReport")
    await server.check_readings((round + 1) * READINGS)
    return result


async def signed_poll(server, connections, _round):
    """Each VEN on its own connection, a few at a time: openleadr refuses what was signed 5 s ago."""
    polls = list(zip(server.ven_ids, connections, for_each(server, Poll(ven_id=_MARK)), strict=True))
    before = server.cpu_s()
    for first in range(0, len(polls), 10):
        await asyncio.gather(
            *(
                connection.post("OadrPoll", server.pki.signers[ven_id].sign(poll), b"SignatureValue")
                for ven_id, connection, poll in polls[first : first + 10]
            )
        )
    return len(polls), server.cpu_s() - before
