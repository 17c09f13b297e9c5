"""One VEN's way to the VTN: each address in turn, and the same bytes again until there is a reply."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import MessageError
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.causes import page_excerpt
from gridshed.openadr.http.pacing import Backoff, retry_after_s
from gridshed.openadr.messages.registration import RequestReregistration
from gridshed.openadr.services import POLL
from gridshed_ven.fleet import replies
from gridshed_ven.fleet.connections import Head, NoReplyError, Pool
from gridshed_ven.fleet.letters import Letter
from gridshed_ven.fleet.replies import Reply
from gridshed_ven.fleet.tally import Tally

_PASSING = (408, 429)  # like 5xx, they say nothing of the message
_NOT_IMPLEMENTED = 501


class SetbackError(GridshedError):
    """The VTN is there, but could not serve the request just now."""

    def __init__(self, cause: str, wait_s: float | None = None) -> None:
        super().__init__(cause)
        self.wait_s = wait_s or 0


class Link:
    def __init__(self, pools: Sequence[Pool], tally: Tally, turn: int) -> None:
        self.pools, self._tally, self._turn = pools, tally, turn

    async def ask(self, letter: Letter, longest_backoff_s: float) -> Reply:
        """Raises `RefusalError`."""
        backoff = None
        while True:
            try:
                return await self.ask_once(letter)
            except (NoReplyError, SetbackError) as error:
                self._tally.traffic.errors.add(str(error))
                asked_s = error.wait_s if isinstance(error, SetbackError) else 0
            except RefusalError as refusal:
                self._tally.traffic.refusals.add(f"{letter.name}: {refusal}")
                raise
            backoff = backoff or Backoff(longest_s=longest_backoff_s)
            await asyncio.sleep(max(asked_s, backoff.next_s()))

    async def ask_once(self, letter: Letter) -> Reply:
        pool, self._turn = self.pools[self._turn % len(self.pools)], self._turn + 1
        self._tally.traffic.requests[letter.name] += 1
        head, data, took_s = await pool.post(letter.service, letter.data)
        self._tally.traffic.replies.add(took_s)
        if head.status >= 300:
            raise _failure(head, data)
        try:
            reply = replies.read(data)
        except MessageError as error:
            raise NoReplyError(f"its reply was unreadable: {error}") from None
        if not (outcome := reply.shape.outcome).ok:
            cause = f"{outcome.code} {excerpt(outcome.description or 'no reason given', 160)}"
            raise (
                SetbackError(cause)
                if outcome.code >= Code.DEPLOYMENT_ERROR
                else RefusalError(outcome.code, cause)
            )
        if letter.service != POLL and isinstance(reply.shape.message, RequestReregistration):
            raise RefusalError(Code.NOT_REGISTERED, "it asked the VEN to register again")
        return reply


def _failure(head: Head, page: bytes) -> GridshedError:
    if (head.status < 500 and head.status not in _PASSING) or head.status == _NOT_IMPLEMENTED:
        return RefusalError(head.status, f"HTTP {head.status} {page_excerpt(page)}")
    wait_s = retry_after_s(head.retry_after, datetime.now(UTC))
    return SetbackError(f"HTTP {head.status}{'' if wait_s is None else ' with Retry-After'}", wait_s)
