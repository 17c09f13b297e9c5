"""Reads the VTN's replies. Those that differ only in their ids are parsed once."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from gridshed.domain.modes import Mode
from gridshed.domain.signals import is_price
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr import Message, decode
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import Outcome, Response, accepted
from gridshed.openadr.messages.events import DistributeEvent, EventStatus, OadrEvent, ResponseRequired
from gridshed.openadr.stencils import blank
from gridshed.openadr.translate.events import from_wire

# The text of venID, requestID, eventID and the like, if it is plain ASCII that needs no unescaping.
_ID = re.compile(rb"ID>([!-%'-;=?-~]+)</")


class Version(NamedTuple):
    """What a simulated VEN needs of an event."""

    id: str  # may be a blank
    number: int
    status: EventStatus
    wants_answer: bool
    sheds: tuple[tuple[Span, Mode], ...]
    code: int = Code.OK  # of its answer


@dataclass
class Shape:
    """A message with blanks for its ids."""

    message: Message
    blanks: dict[str, int]

    @cached_property
    def outcome(self) -> Outcome:
        return getattr(self.message, "outcome", None) or accepted()

    @cached_property
    def versions(self) -> list[Version]:
        events = self.message.events if isinstance(self.message, DistributeEvent) else ()
        return [_version(event) for event in events]


class Reply(NamedTuple):
    shape: Shape
    ids: list[bytes]

    def text(self, field: str | None) -> str:
        """What stood in one of the message's ids."""
        place = self.shape.blanks.get(field or "")
        return field or "" if place is None else self.ids[place].decode()


_EMPTY = Reply(Shape(Response(outcome=accepted()), {}), [])


@lru_cache(maxsize=64)
def read(data: bytes) -> Reply:
    """Raises `MessageError`. A signature is not checked."""
    if not data.strip():
        return _EMPTY
    parts = _ID.split(data)
    return Reply(_shape(tuple(parts[::2])), parts[1::2])


@lru_cache(maxsize=2048)
def _shape(parts: tuple[bytes, ...]) -> Shape:
    blanks = {blank(place): place for place in range(len(parts) - 1)}
    pieces = (b"%bID>%b</" % (part, mark.encode()) for part, mark in zip(parts, blanks, strict=False))
    return Shape(decode(b"".join((*pieces, parts[-1]))), blanks)


def _version(wire: OadrEvent) -> Version:
    about = wire.descriptor
    wants_answer = wire.response_required is ResponseRequired.ALWAYS
    version = Version(about.event_id, about.modification_number, about.status, wants_answer, ())
    try:
        event = from_wire(wire, FOREVER)
        sheds = tuple(event.modes() or [(event.span, Mode.MODERATE)])
    except RefusalError as fault:
        return version._replace(code=fault.code)
    except OverflowError:  # it ends after the calendar does
        return version._replace(code=Code.INVALID_DATA)
    if event.test or (not event.modes() and all(map(is_price, event.signals))):
        return version
    return version._replace(sheds=sheds)
