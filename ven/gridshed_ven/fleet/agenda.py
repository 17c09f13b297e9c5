"""The events that one VEN has been sent, and the modes that they put its site in."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr.messages.events import EventStatus
from gridshed_ven.fleet.replies import Version

_MOST_PAST = 20  # events that are no longer listed, but may bear on readings yet to be sent


@dataclass(slots=True)
class Held:
    version: Version
    shown: int  # the modification number last sent, which a faulty VTN may take back
    acknowledged: bool = False
    called_off: datetime = FOREVER


class Agenda(dict[str, Held]):
    def take(self, event_id: str, version: Version, now: datetime) -> bool:
        """Say whether it is newer than what was held."""
        before = self.get(event_id)
        if before and version.number <= before.version.number:
            before.shown = version.number
            return False
        held = self[event_id] = Held(version, version.number)
        if version.status is EventStatus.CANCELLED:
            held.version = version._replace(sheds=before.version.sheds if before else ())
            held.called_off = min(now, before.called_off if before else now)
        return True

    def keep_only(self, listed: Collection[str], now: datetime) -> None:
        """An event that is left out of a distribution is cancelled (rule 61)."""
        gone = [event_id for event_id in self if event_id not in listed]
        for event_id in gone:
            self[event_id].called_off = min(self[event_id].called_off, now)
        for event_id in gone[:-_MOST_PAST]:
            del self[event_id]

    def modes(self, span: Span) -> list[tuple[Span, Mode]]:
        """`span` in parts, each with the deepest mode that any event asks for."""
        asked = [
            (part, mode)
            for held in self.values()
            for shed, mode in held.version.sheds
            if (part := shed.overlap(Span(span.start, min(span.end, held.called_off))))
        ]
        return [
            (piece, max((mode for part, mode in asked if piece.start in part), default=Mode.NORMAL))
            for piece in span.cut_at(moment for part, _ in asked for moment in (part.start, part.end))
        ]
