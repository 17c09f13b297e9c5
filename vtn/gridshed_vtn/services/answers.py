"""Whether VENs are in or out: their answers to events, and their opts."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice, opt_at
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import copies, events, happenings, vens
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
)
from gridshed_vtn.store import choices, responses
from gridshed_vtn.store.dialects import LONGEST_KEY_BYTES, fits_an_index
from gridshed_vtn.store.responses import Response

# For each VEN, counting each opt, and each of its times and resources.
MOST_IN_FORCE, MOST_PAST = 2000, 10_000
MOST_PARTS = 500  # windows, and resources, in one
LONGEST_TEXT = 500
_scope = attrgetter("opt", "market_context", "resource_ids")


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
                reason = refusal[:LONGEST_TEXT] if refusal else None
                changed[key] = before.answered(number, Opt.OUT if reason else opt, reason, tx.now)
                news.append(happenings.Answered(ven_id, own[key].original.event, changed[key].out, reason))
            tx.touch(ven_id)
    responses.save(tx.connection, changed)
    happenings.answered(tx, news)
    return faults


def choose(tx: Transaction, ven_id: str, choice: Choice) -> None:
    """An opt with a known id replaces the earlier one, unless it is that one again."""
    texts = (choice.id, choice.reason, choice.market_context or "", *choice.resource_ids)
    if max(len(choice.windows), len(choice.resource_ids)) > MOST_PARTS or max(map(len, texts)) > LONGEST_TEXT:
        raise InvalidError(
            f"an opt has at most {MOST_PARTS} times and resources, and ids of {LONGEST_TEXT} characters"
        )
    if not fits_an_index(choice.id):
        raise InvalidError(f"an optID has at most {LONGEST_KEY_BYTES} bytes")
    earlier = choices.find(tx.connection, ven_id, choice.id)
    if earlier == choice:
        return
    if choice.event_id is None:
        ends_at = max(window.end for window in choice.windows)
    else:
        event = copies.spoken_of(tx, ven_id, choice.event_id, choice.modification_number)
        if not event.response_required:
            raise NotAllowedError(f"{event.id} asks for no response, so it takes no opt")  # rule 206
        ends_at = event.scheduled_end
    if earlier:
        _retire(tx, ven_id, earlier, choice)
    choices.save(tx.connection, ven_id, choice, ends_at)
    if choices.size_beyond(tx.connection, ven_id, tx.now) > MOST_IN_FORCE:
        raise NotAllowedError(
            f"this VEN's opts would hold over {MOST_IN_FORCE} times and resources; cancel some"
        )
    choices.prune(tx.connection, ven_id, tx.now, MOST_PAST)
    _reconsider(tx, ven_id, earlier, choice)
    happenings.scheduled(tx, ven_id, choice)


def withdraw(tx: Transaction, ven_id: str, choice_id: str) -> None:
    if not (choice := choices.find(tx.connection, ven_id, choice_id)):
        raise NotFoundError(f"this VEN has no opt {excerpt(choice_id)}")  # rule 208
    _retire(tx, ven_id, choice)
    choices.prune(tx.connection, ven_id, tx.now, MOST_PAST)
    _reconsider(tx, ven_id, choice)
    happenings.scheduled(tx, ven_id, choice, withdrawn=True)


def _retire(tx: Transaction, ven_id: str, choice: Choice, successor: Choice | None = None) -> None:
    """A schedule still holds for the hours that are past, or they could be paid."""
    gone = [Span(tx.now.replace(microsecond=0), FOREVER)]
    if successor and _scope(successor) == _scope(choice):
        gone += successor.windows
    if past := tuple(part for window in choice.windows for part in window.without(gone)):
        choices.keep_past(tx.connection, ven_id, choice.id, replace(choice, windows=past), tx.now)
    else:
        choices.remove(tx.connection, ven_id, choice.id)


def _reconsider(tx: Transaction, ven_id: str, *changed: Choice | None) -> None:
    for event_id in {choice.event_id for choice in changed if choice and choice.event_id}:
        event = events.get(tx, event_id).event
        own = [
            each
            for each in choices.bearing_on(tx.connection, event, [ven_id]).get(ven_id, [])
            if each.event_id
        ]
        before = responses.of(tx.connection, [key := (event_id, ven_id)])[key]
        after = before.chosen(opt_at(own, event, None, event.start), tx.now)
        responses.save(tx.connection, {key: after})
        happenings.answered(
            tx, [happenings.Answered(ven_id, event, after.out, own[-1].reason if own else None)]
        )


def choices_of(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Choice]:
    return choices.page(tx.connection, vens.get(tx, ven_id).id, offset, limit)
