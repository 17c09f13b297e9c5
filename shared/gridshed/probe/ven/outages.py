"""How a VEN bears a VTN that is slow, busy, failing or unwilling."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from aiohttp import web

from gridshed.openadr.messages.events import CreatedEvent
from gridshed.openadr.messages.reports import UpdateReport
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.ven.distributions import distribute
from gridshed.probe.ven.link import Trap, Ven
from gridshed.probe.ven.samples import Samples

HOLD_S = 4.7  # just short of the 5 s that a client must wait
RETRY_AFTER_S = 3
_FAILURES = 3
_LONG_ENOUGH_S = 4


async def check_outages(ven: Ven) -> None:
    await _slow_reply(ven)
    await _failures(ven)
    await _busy(ven)
    if _takes_events(ven):
        await _not_acceptable(ven)


def _takes_events(ven: Ven) -> bool:
    return not (ven.registration and ven.registration.report_only)


@contextmanager
def _set(ven: Ven, trap: Trap) -> Iterator[None]:
    ven.trap = trap
    try:
        yield
    finally:
        ven.trap = None


async def _provoke(ven: Ven) -> None:
    """A VEN that takes pushes sends nothing unless it has an event to answer."""
    if ven.pusher and _takes_events(ven):
        await distribute(ven, Samples(ven).event("outage"))


def _patience_s(ven: Ven) -> float:
    return ven.settings.timeout_s if ven.pusher else ven.patience_s


async def _slow_reply(ven: Ven) -> None:
    verdicts: list[tuple[Packet, bool]] = []

    async def hold(request: web.BaseRequest, packet: Packet) -> None:
        ven.trap = None
        await asyncio.sleep(ven.real_s(HOLD_S))
        verdicts.append((packet, request.transport is not None and not request.transport.is_closing()))
        ven.stir()

    with _set(ven, hold):
        await _provoke(ven)
        await ven.until(lambda: verdicts, _patience_s(ven) + HOLD_S)
    for packet, waited in verdicts:
        ven.card.check("s9.1.6", waited, f"the VEN waits {HOLD_S} s for a reply", Exchange(None, packet))


async def _refuse(ven: Ven, times: int, status: int, headers: dict[str, str]) -> list[float]:
    """Refuse some requests in a row, and give the VEN's pause after each."""
    requests: list[Packet] = []

    async def refuse(_: web.BaseRequest, packet: Packet) -> web.Response | None:
        if packet.as_a(UpdateReport):
            return None  # reports keep their own time
        requests.append(packet)
        ven.stir()
        return web.Response(status=status, headers=headers) if len(requests) <= times else None

    with _set(ven, refuse):
        await _provoke(ven)
        await ven.until(lambda: len(requests) > times, _patience_s(ven) + ven.real_s(2**times))
    return [later.at_s - earlier.at_s for earlier, later in pairwise(requests[: times + 1])]


async def _failures(ven: Ven) -> None:
    pauses_s = await _refuse(ven, _FAILURES, 500, {})
    shown = ", ".join(f"{pause:.1f}" for pause in pauses_s)
    if len(pauses_s) < _FAILURES:
        ven.card.skip("s9.1.7", f"the VEN retried {len(pauses_s)} times after HTTP 500, too few to judge")
        return
    grows = pauses_s[-1] >= max(1.5 * pauses_s[0], 0.2)
    if grows or pauses_s[-1] < _LONG_ENOUGH_S:
        ven.card.check("s9.1.7", grows, f"the pauses after HTTP 500 grow (pauses: {shown} s)")
    ven.card.skip("s9.1.7", f"pauses of {shown} s may already be the VEN's longest")


async def _busy(ven: Ven) -> None:
    asked_s = max(RETRY_AFTER_S, round(2 * ven.poll_gap_s))
    if ven.real_s(asked_s) > _patience_s(ven) / 2:
        ven.card.skip("retry-after", "the VEN polls too slowly for a longer pause to fit in --wait")
        return
    ven.card.skip("retry-after", "the VEN did not try again after HTTP 503")
    await ven.linger()  # a success in between, so that the last back-off is not taken for obedience
    for pause_s in await _refuse(ven, 1, 503, {"Retry-After": str(asked_s)}):
        claim = f"Retry-After: {asked_s} is obeyed (pause: {pause_s:.1f} s)"
        ven.card.check("retry-after", pause_s >= 0.9 * asked_s, claim)


async def _not_acceptable(ven: Ven) -> None:
    refused: list[Packet] = []

    async def refuse(_: web.BaseRequest, packet: Packet) -> web.Response | None:
        if refused or not packet.as_a(CreatedEvent):
            return None
        refused.append(packet)
        return web.Response(status=406)

    with _set(ven, refuse):
        await distribute(ven, Samples(ven).event("refused-answer"))
        await ven.linger()
    for packet in refused:
        again = ven.heard(lambda each: each.message == refused[0].message, ven.inbox.index(packet) + 1)
        evidence = Exchange(Packet("HTTP 406"), again[0]) if again else None
        ven.card.check("s9.1.5", not again, "a request that got HTTP 406 is not sent again", evidence)
