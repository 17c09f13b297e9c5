"""Sends what one VEN has to say, and journals what became of it."""

from collections.abc import Sequence

from gridshed.openadr.errors import RefusalError
from gridshed_ven.fleet.journal import Entry, Journal
from gridshed_ven.fleet.letters import Letter
from gridshed_ven.fleet.link import Link
from gridshed_ven.fleet.replies import Reply
from gridshed_ven.fleet.tally import Tally
from gridshed_ven.link.pacing import DEFAULT_POLL_S, LONGEST_RETRY_S


class StoppedError(Exception):
    """The VEN is to send nothing more."""


class Voice:
    def __init__(self, name: str, link: Link, tally: Tally, journal: Journal) -> None:
        self.name, self.ven_id, self.link = name, "", link
        self.poll_s: float = DEFAULT_POLL_S
        self.owing = False  # it has sent something that matters, and the VTN has yet to acknowledge it
        self.stopping = False
        self._tally, self._journal = tally, journal

    async def deliver(self, letter: Letter, kind: str, entries: Sequence[Entry]) -> Reply:
        """The entries are journalled as `kind` only once the VTN has acknowledged the letter."""
        if self.stopping:
            raise StoppedError
        self.owing, fate = True, "unsettled"
        try:
            reply, fate = await self.ask(letter), kind
        except RefusalError:
            fate = ""
            raise
        finally:
            self.owing = False
            self._tally.unsettled += fate == "unsettled"
            for entry in entries if fate else ():
                self.note(fate, entry if fate == kind else {"message": letter.name, **entry})
        return reply

    async def ask(self, letter: Letter) -> Reply:
        if self.stopping:
            raise StoppedError
        try:
            return await self.link.ask(letter, min(self.poll_s, LONGEST_RETRY_S))
        except RefusalError as refusal:
            self.note("refused", {"message": letter.name, "code": refusal.code})
            raise

    def note(self, kind: str, entry: Entry) -> None:
        self._journal.note(self.name, self.ven_id, kind, entry)
