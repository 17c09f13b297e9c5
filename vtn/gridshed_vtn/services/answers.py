"""Whether VENs are in or out: their answers to events, and their opts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridshed.domain.events import Event, Opt
from gridshed.domain.opts import Choice, opt_at, spans_out
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import events, vens
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
)
from gridshed_vtn.store import choices, responses
from gridshed_vtn.store.responses import Response

MOST_CHOICES = 1000  # for each VEN, of those that are not past
MOST_PARTS = 500  # windows, and resources, in one
LONGEST_TEXT = 500


class Answer(NamedTuple):
    event_id: str
    modification_number: int
    opt: Opt
    refusal: str | None


@dataclass(frozen=True)
class Participation:
    response: Response
    out: list[tuple[str | None, Span]]  # by resource; None is the whole VEN


def record(tx: Transaction, ven_id: str, answers: Sequence[Answer]) -> GridshedError | None:
    """Record the good answers, and return the fault of the first bad one (rule 25)."""
    faults = []
    for answer in answers:
        try:
            event = events.addressed_to(tx, ven_id, answer.event_id, answer.modification_number)
        except (NotFoundError, ConflictError) as fault:
            faults.append(fault)
            continue
        if (
            event.cancelled_at
        ):  # the answer only confirms it (rule 36), and leaves the earlier choice standing
            responses.mark_delivered(tx.connection, event, ven_id, tx.now)
        else:
            refusal = answer.refusal and answer.refusal[:LONGEST_TEXT]
            responses.save_answer(tx.connection, event, ven_id, answer.opt, refusal, tx.now)
    return faults[0] if faults else None


def choose(tx: Transaction, ven_id: str, choice: Choice) -> None:
    """An opt with a known id replaces the earlier one, unless it is that one again."""
    texts = (choice.id, choice.reason, choice.market_context or "", *choice.resource_ids)
    if max(len(choice.windows), len(choice.resource_ids)) > MOST_PARTS or max(map(len, texts)) > LONGEST_TEXT:
        raise InvalidError(
            f"an opt has at most {MOST_PARTS} times and resources, and ids of {LONGEST_TEXT} characters"
        )
    earlier = choices.find(tx.connection, ven_id, choice.id)
    if earlier and replace(earlier, created=choice.created) == choice:
        return
    if choice.event_id is None:
        ends_at = max(window.end for window in choice.windows)
    else:
        event = events.addressed_to(tx, ven_id, choice.event_id, choice.modification_number)
        if not event.response_required:
            raise NotAllowedError(f"{event.id} asks for no response, so it takes no opt")  # rule 206
        ends_at = event.scheduled_end
    if not earlier and choices.count_beyond(tx.connection, ven_id, tx.now) >= MOST_CHOICES:
        raise NotAllowedError(f"this VEN has {MOST_CHOICES} opts in force; cancel some")
    choices.save(tx.connection, ven_id, choice, ends_at)
    _reconsider(tx, ven_id, earlier, choice)


def withdraw(tx: Transaction, ven_id: str, choice_id: str) -> None:
    if not (choice := choices.find(tx.connection, ven_id, choice_id)):
        raise NotFoundError(f"this VEN has no opt {excerpt(choice_id)}")  # rule 208
    choices.remove(tx.connection, ven_id, choice_id)
    _reconsider(tx, ven_id, choice)


def _reconsider(tx: Transaction, ven_id: str, *changed: Choice | None) -> None:
    for event_id in {choice.event_id for choice in changed if choice and choice.event_id}:
        event = events.get(tx, event_id).event
        own = [each for each in choices.bearing_on(tx.connection, event, [ven_id])[ven_id] if each.event_id]
        responses.save_choice(tx.connection, event_id, ven_id, opt_at(own, event, None, event.start), tx.now)


def participation(tx: Transaction, event_id: str, offset: int, limit: int) -> list[Participation]:
    event = events.get(tx, event_id).event
    answered = responses.page(tx.connection, event.id, offset, limit)
    by_ven = choices.bearing_on(tx.connection, event, [response.ven_id for response in answered])
    return [Participation(response, _out(by_ven[response.ven_id], event)) for response in answered]


def _out(made: list[Choice], event: Event) -> list[tuple[str | None, Span]]:
    resources = dict.fromkeys(resource for choice in made for resource in choice.resource_ids)
    return [(resource, span) for resource in (None, *resources) for span in spans_out(made, event, resource)]


def choices_of(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Choice]:
    return choices.page(tx.connection, vens.get(tx, ven_id).id, offset, limit)
