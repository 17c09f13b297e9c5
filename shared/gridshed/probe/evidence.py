"""What went over the wire, kept so that a verdict can show its grounds."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from gridshed.errors import excerpt
from gridshed.openadr.codec import name_of
from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import Outcome
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent

LONGEST_BODY = 8000
_MOST_LISTED = 5

M = TypeVar("M")


@dataclass(frozen=True, eq=False)
class Packet:
    """One HTTP request or reply, or the lack of one."""

    heading: str
    data: bytes = b""
    message: Message | None = None  # in 2.0b form; None if the body is not one
    status: int | None = None  # of a reply
    at_s: float = 0  # when a request came, by the probe's clock
    headers: Mapping[str, str] = field(default_factory=dict)

    def as_a(self, kind: type[M]) -> M | None:
        return self.message if isinstance(self.message, kind) else None

    @property
    def outcome(self) -> Outcome | None:
        outcome: Outcome | None = getattr(self.message, "outcome", None)
        return outcome

    @property
    def body(self) -> str:
        text = self.data[:LONGEST_BODY].decode("utf-8", "replace")
        return text + "..." if len(self.data) > LONGEST_BODY else text

    @property
    def summary(self) -> str:
        if self.message is None:
            return f"{self.heading}, {excerpt(self.body, 80)}" if self.data else self.heading
        words = [f"{self.heading}, {name_of(self.message)}"]
        if outcome := self.outcome:
            words.append(str(outcome.code))
            if outcome.description and not outcome.ok:
                words.append(excerpt(outcome.description, 80))
        if events := _events_in(self.message):
            words.append(f"({'; '.join(events[:_MOST_LISTED])}{'...' * (len(events) > _MOST_LISTED)})")
        return " ".join(words)


def _events_in(message: Message) -> list[str]:
    if isinstance(message, DistributeEvent):
        listed = [event.descriptor for event in message.events]
        return [f"{excerpt(each.event_id)} #{each.modification_number} {each.status}" for each in listed]
    if isinstance(message, CreatedEvent):
        return [
            f"{excerpt(each.event_id)} #{each.modification_number} {each.code} {each.opt}"
            for each in message.responses
        ]
    return []


SILENCE = Packet("no answer")


@dataclass(frozen=True)
class Exchange:
    """What the probe sent, if anything, and what came from the peer."""

    sent: Packet | None
    received: Packet

    def reply(self, kind: type[M]) -> M | None:
        return self.received.as_a(kind)

    @property
    def code(self) -> int | None:
        return outcome.code if (outcome := self.received.outcome) else None

    @property
    def refused(self) -> bool:
        return 400 <= (self.code or 0) < 500

    @property
    def served(self) -> bool:
        """A message came back, and it reports no error."""
        return self.received.message is not None and 200 <= (self.code or 200) < 300

    def accepted(self, kind: type[Message]) -> bool:
        return self.reply(kind) is not None and 200 <= (self.code or 0) < 300


def new_id(kind: str) -> str:
    """Whatever the probe makes can be told by its name in the peer's records."""
    return f"probe-{kind}-{secrets.token_hex(4)}"
