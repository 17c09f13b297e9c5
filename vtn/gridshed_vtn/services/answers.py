"""VENs' answers to events."""

from collections.abc import Sequence
from typing import NamedTuple

from gridshed.domain.events import Opt
from gridshed.errors import GridshedError
from gridshed_vtn.services import copies, happenings
from gridshed_vtn.services.core import (
    ConflictError,
    NotFoundError,
    Transaction,
)
from gridshed_vtn.store import responses
from gridshed_vtn.store.responses import Response

_LONGEST_REFUSAL = 500


class Answer(NamedTuple):
    event_id: str
    modification_number: int
    opt: Opt
    refusal: str | None


def record(tx: Transaction, messages: Sequence[tuple[str, Sequence[Answer]]]) -> list[GridshedError | None]:
    """Of each VEN's message, record the good answers, and give the fault of the first bad one (rule 25)."""
    keys = {(answer.event_id, ven_id) for ven_id, given in messages for answer in given}
    own = {
        (copy.event.id, ven_id): copy for ven_id, each in copies.of_each(tx, keys).items() for copy in each
    }
    standing = responses.of(tx.connection, own)
    changed: dict[responses.Key, Response] = {}
    news: list[happenings.Answered] = []
    faults: list[GridshedError | None] = [None] * len(messages)
    for place, (ven_id, given) in enumerate(messages):
        for event_id, number, opt, refusal in {each.event_id: each for each in given}.values():
            try:
                event = copies.current(own.get(key := (event_id, ven_id)), event_id, number)
            except (NotFoundError, ConflictError) as fault:
                faults[place] = faults[place] or fault
                continue
            before = changed.get(key, standing[key])
            # Only a confirmation (rule 36): the earlier choice stands.
            if event.cancelled_at or (before.opt and event.reach.end <= tx.now):
                changed[key] = before.delivered(number, tx.now)
            else:
                reason = refusal[:_LONGEST_REFUSAL] if refusal else None
                changed[key] = before.answered(number, Opt.OUT if reason else opt, reason, tx.now)
                news.append(happenings.Answered(ven_id, own[key].original.event, changed[key].out, reason))
            tx.touch(ven_id)
    responses.save(tx.connection, changed)
    happenings.answered(tx, news)
    return faults
