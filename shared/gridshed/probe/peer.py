"""The software under test, as the checks that suit either side see it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from gridshed.errors import GridshedError
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message
from gridshed.openadr.profiles import Profile
from gridshed.probe.desk import ReportDesk
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.inspection import Inspector
from gridshed.probe.parts import Part
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.settings import Settings

Match = Callable[[Packet], object]

_SECTIONS = {
    Part.HTTP: ["HTTP"],
    Part.REGISTRATION: ["EiRegisterParty"],
    Part.EVENTS: ["EiEvent", "EiOpt"],
    Part.REPORTS: ["EiReport"],
    Part.SECURITY: ["Security"],
}


class StopError(GridshedError):
    """The run cannot go on, but what it has found so far stands."""


class Peer(ABC):
    desk: ReportDesk

    def __init__(self, card: Scorecard, settings: Settings) -> None:
        self.card = card
        self.settings = settings
        self.inspector = Inspector(card, settings)
        self.ven_id = settings.ven_id or ""
        self.inbox: list[Packet] = []  # what the peer has sent of its own accord
        self.last_asked = 0  # how long the inbox was when the latest request reached the peer
        for part in set(Part) - settings.parts:
            card.usual_why_not = "nothing that --only left in showed it"
            for section in _SECTIONS[part]:
                card.skip_section(section, "left out by --only")

    @abstractmethod
    async def ask(self, message: Message, answer: type[Message]) -> Exchange:
        """Send a request, and get the logical reply, which ought to be of the kind `answer`."""

    @abstractmethod
    async def hear(self, match: Match, since: int = 0, within_s: float | None = None) -> Packet:
        """The first match in `inbox[since:]`, or else `SILENCE`. It may take `within_s` to come."""

    def heard(self, match: Match, since: int = 0) -> list[Packet]:
        return [packet for packet in self.inbox[since:] if match(packet)]

    def begins(self, part: Part) -> bool:
        chosen = part in self.settings.parts
        if chosen:
            self.settings.tell(f"Testing {part}...")
        return chosen

    @property
    def is_2_0b(self) -> bool:
        return self.card.profile is Profile.B

    def is_code(self, code: int | None, *wanted: int) -> bool:
        """The codes from 450 are 2.0b's; any 4xx will do in 2.0a."""
        return code in wanted if self.is_2_0b else 400 <= (code or 0) < 500

    def check_echo(self, exchange: Exchange) -> None:
        asked = getattr(exchange.sent and exchange.sent.message, "request_id", None)
        if asked and (outcome := exchange.received.outcome):
            self.card.check("303", outcome.request_id == asked, "replies echo the requestID", exchange)

    @asynccontextmanager
    async def until_stopped(self) -> AsyncIterator[None]:
        """A run that is cut short still has results, and things to tidy."""
        try:
            yield
        except StopError as error:
            self.card.stopped = self.card.stopped or str(error)
        except MessageError as error:
            self.card.stopped = self.card.stopped or f"the peer's values cannot be sent back to it: {error}"
        except asyncio.CancelledError:
            if task := asyncio.current_task():
                task.uncancel()  # so that a second interrupt can end the tidying too
            self.card.stopped = self.card.stopped or "interrupted"
