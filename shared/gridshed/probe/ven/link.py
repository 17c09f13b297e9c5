"""The VEN under test: getting a message to it, by poll or by push, and waiting for what it sends."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web

from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import Poll, Response
from gridshed.openadr.messages.events import OadrEvent, RequestEvent
from gridshed.openadr.messages.registration import CreatePartyRegistration
from gridshed.openadr.services import EVENT, PUSH_SERVICE_OF
from gridshed.probe.caller import Caller
from gridshed.probe.desk import ReportDesk
from gridshed.probe.evidence import SILENCE, Exchange, Packet
from gridshed.probe.parts import Part
from gridshed.probe.peer import Match, Peer, StopError
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.settings import Settings

MOST_MESSAGES, MOST_BYTES = 5000, 64 * 2**20
_IDLE_POLLS_OF_PATIENCE = 3

Trap = Callable[[web.BaseRequest, Packet], Awaitable[web.Response | None]]


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The VTN that the probe pretends to be."""

    host: str = "127.0.0.1"
    port: int = 0
    allow_plain_http: bool = False
    given_vtn_id: str | None = None
    poll_s: int = 1
    market_context: str | None = None
    push_url: str | None = None

    @property
    def vtn_id(self) -> str:
        return self.given_vtn_id or "GRIDSHED_PROBE"


@dataclass
class Parcel:
    body: Message | bytes
    label: str
    collected: Packet | None = None
    poll: Packet | None = None  # the one that collected it


class Ven(Peer):
    def __init__(self, card: Scorecard, settings: Settings, stage: Stage) -> None:
        super().__init__(card, settings)
        self.stage = stage
        self.desk = ReportDesk(card, (), embeds=Part.REPORTS in settings.parts)
        self.registration: CreatePartyRegistration | None = None
        self.registration_id = ""
        self.address = ""  # where its requests come from
        self.dismissed = False
        self.pusher: Caller | None = None
        self.queue: deque[Parcel] = deque()
        self.collected: list[Parcel] = []
        self.idle_polls: list[Packet] = []
        self.poll_gap_s = float(stage.poll_s)
        self.patience_s = settings.wait_s  # for its next request
        self.listed: tuple[OadrEvent, ...] = ()  # the answer to oadrRequestEvent
        self.unwithdrawn: dict[str, OadrEvent] = {}
        self.request_ids: set[str] = set()  # all that the probe has used
        self.trap: Trap | None = None  # may spoil the reply to a request
        self._bytes = 0
        self._stirred = asyncio.Event()

    def is_poll(self, packet: Packet) -> bool:
        return isinstance(packet.message, Poll if self.is_2_0b else RequestEvent)

    @property
    def flooded(self) -> bool:
        return len(self.inbox) >= MOST_MESSAGES or self._bytes >= MOST_BYTES

    def receive(self, packet: Packet) -> None:
        self.inbox.append(packet)
        self._bytes += len(packet.data)
        self.stir()

    def stir(self) -> None:
        self._stirred.set()

    async def until(self, condition: Callable[[], object], within_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while not condition():
                    if self.flooded:
                        raise StopError(
                            f"the VEN sent over {MOST_MESSAGES} messages or {MOST_BYTES >> 20} MiB"
                        )
                    self._stirred.clear()
                    await self._stirred.wait()
        return bool(condition())

    async def await_request(self, condition: Callable[[], object]) -> None:
        if not await self.until(condition, self.patience_s):
            raise StopError(f"the VEN has not polled for {self.patience_s:g} s")

    async def await_idle_poll(self) -> None:
        count = len(self.idle_polls)
        await self.await_request(lambda: len(self.idle_polls) > count)

    async def deliver(self, body: Message | bytes, label: str = "") -> tuple[Packet, int]:
        """What was sent, and where in the inbox an answer to it can begin."""
        if request_id := getattr(body, "request_id", None):
            self.request_ids.add(request_id)
        if self.pusher:
            return await self._push(self.pusher, body, label)
        self.queue.append(parcel := Parcel(body, label))
        try:
            await self.await_request(lambda: parcel.collected)
        finally:
            self.queue.clear()
        assert parcel.collected
        assert parcel.poll
        return parcel.collected, self.inbox.index(parcel.poll) + 1

    async def _push(self, pusher: Caller, body: Message | bytes, label: str) -> tuple[Packet, int]:
        since, forged = len(self.inbox), isinstance(body, bytes)
        service = EVENT if isinstance(body, bytes) else PUSH_SERVICE_OF[type(body)]
        got = await pusher.post(service, body, label=label, may_hang_up=forged)
        if not forged:
            self.card.check("511", got.received.status != 404, f"{service} takes pushes", got)
        if got.received.message:
            self.receive(got.received)
        assert got.sent
        return got.sent, since

    def is_about(self, request_id: str, asked: str) -> bool:
        """A wrong echo still counts as the answer, unless it is the echo of another request."""
        return request_id == asked or request_id not in self.request_ids

    async def ask(self, message: Message, answer: type[Message]) -> Exchange:
        sent, self.last_asked = await self.deliver(message)

        def answers(packet: Packet) -> bool:
            outcome = packet.outcome
            if not outcome or not self.is_about(outcome.request_id, getattr(message, "request_id", "")):
                return False
            return isinstance(packet.message, answer) or (
                isinstance(packet.message, Response) and not outcome.ok
            )

        got = Exchange(sent, await self.hear(answers, self.last_asked))
        self.check_echo(got)
        return got

    async def hear(self, match: Match, since: int = 0, within_s: float | None = None) -> Packet:
        """A VEN that has gone back to idle polling has no more to say, so the wait ends there."""
        if within_s is None:
            quiet = self._quiet(_IDLE_POLLS_OF_PATIENCE)
            await self.until(lambda: self.heard(match, since) or quiet(), self.settings.timeout_s)
        else:
            await self.until(lambda: self.heard(match, since), within_s)
        return next(iter(self.heard(match, since)), SILENCE)

    async def linger(self) -> None:
        """Give the VEN time to send what it should not."""
        if self.pusher:
            await asyncio.sleep(self.real_s(2 * self.stage.poll_s))
        else:
            await self.await_request(self._quiet(2))

    def _quiet(self, polls: int) -> Callable[[], bool]:
        count, earliest = len(self.idle_polls) + polls, time.monotonic() + self.real_s(polls - 1)
        return lambda: len(self.idle_polls) >= count and time.monotonic() >= earliest

    def real_s(self, clock_s: float) -> float:
        return clock_s / self.settings.clock.speed
