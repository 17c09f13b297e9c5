"""The opts that VENs send: for one event, or for stretches of time."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from operator import attrgetter

from gridshed.domain.opts import Choice, opt_at
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import copies, happenings, vens
from gridshed_vtn.services.copies import Copies
from gridshed_vtn.services.core import (
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
)
from gridshed_vtn.store import choices, events, responses
from gridshed_vtn.store.choices import Held
from gridshed_vtn.store.dialects import LONGEST_KEY_BYTES, fits_an_index

# For each VEN, counting each opt, and each of its times and resources.
MOST_IN_FORCE, MOST_PAST = 2000, 10_000
MOST_PARTS = 500  # windows, and resources, in one
LONGEST_TEXT = 500
_scope = attrgetter("opt", "market_context", "resource_ids")


def choose(tx: Transaction, sent: Sequence[tuple[str, Choice]]) -> list[GridshedError | None]:
    """Each has its VEN, and gets its fault. An opt with a known id replaces the earlier one."""
    faults: list[GridshedError | None] = [None] * len(sent)
    turns: dict[int, dict[str, int]] = defaultdict(dict)  # each has at most one opt of a VEN
    counts = Counter[str]()
    for place, (ven_id, _) in enumerate(sent):
        turns[counts[ven_id]][ven_id] = place
        counts[ven_id] += 1
    for places in turns.values():
        for ven_id, fault in _choose(tx, dict(sent[place] for place in places.values())).items():
            faults[places[ven_id]] = fault
    return faults


def _choose(tx: Transaction, sent: Mapping[str, Choice]) -> dict[str, GridshedError]:
    earlier = choices.find(tx.connection, {ven_id: each.id for ven_id, each in sent.items()})
    named = copies.of_each(tx, [(each.event_id, ven_id) for ven_id, each in sent.items() if each.event_id])
    totals, taken, faults = choices.totals(tx.connection, sent.keys(), tx.now), {}, {}
    for ven_id, choice in sent.items():
        if (before := earlier.get(ven_id)) and before.choice == choice:
            continue
        try:
            new = Held(choice, _end_of(choice, named.get(ven_id, ())))
            growth = sum(
                sign * each.size for sign, each in ((1, new), (-1, before)) if each and each.ends_at > tx.now
            )
            if totals[ven_id].size_in_force + growth > MOST_IN_FORCE:
                raise NotAllowedError(
                    f"this VEN's opts would hold over {MOST_IN_FORCE} times and resources; cancel some"
                )
        except GridshedError as fault:
            faults[ven_id] = fault
            continue
        if before:
            _retire(tx, ven_id, before.choice, choice)
        taken[ven_id] = new
    choices.save(tx.connection, ((each, totals[each].last_number + 1, new) for each, new in taken.items()))
    for ven_id, new in taken.items():
        if totals[ven_id].size + new.size > MOST_PAST:
            choices.prune(tx.connection, ven_id, tx.now, MOST_PAST)
        happenings.scheduled(tx, ven_id, new.choice)
    _reconsider(
        tx, [(each, held.choice) for own in (earlier, taken) for each, held in own.items() if each in taken]
    )
    return faults


def _end_of(choice: Choice, named: Copies) -> datetime:
    """It refuses an opt that cannot be taken."""
    texts = (choice.id, choice.reason, choice.market_context or "", *choice.resource_ids)
    if max(len(choice.windows), len(choice.resource_ids)) > MOST_PARTS or max(map(len, texts)) > LONGEST_TEXT:
        raise InvalidError(
            f"an opt has at most {MOST_PARTS} times and resources, and ids of {LONGEST_TEXT} characters"
        )
    if not fits_an_index(choice.id):
        raise InvalidError(f"an optID has at most {LONGEST_KEY_BYTES} bytes")
    if choice.event_id is None:
        return max(window.end for window in choice.windows)
    event = copies.current(next(iter(named), None), choice.event_id, choice.modification_number)
    if not event.response_required:
        raise NotAllowedError(f"{event.id} asks for no response, so it takes no opt")  # rule 206
    return event.scheduled_end


def withdraw(tx: Transaction, ven_id: str, choice_id: str) -> None:
    if not (held := choices.find(tx.connection, {ven_id: choice_id}).get(ven_id)):
        raise NotFoundError(f"this VEN has no opt {excerpt(choice_id)}")  # rule 208
    _retire(tx, ven_id, held.choice)
    choices.prune(tx.connection, ven_id, tx.now, MOST_PAST)
    _reconsider(tx, [(ven_id, held.choice)])
    happenings.scheduled(tx, ven_id, held.choice, withdrawn=True)


def _retire(tx: Transaction, ven_id: str, choice: Choice, successor: Choice | None = None) -> None:
    """A schedule still holds for the hours that are past, or they could be paid."""
    gone = [Span(tx.now.replace(microsecond=0), FOREVER)]
    if successor and _scope(successor) == _scope(choice):
        gone += successor.windows
    if past := tuple(part for window in choice.windows for part in window.without(gone)):
        choices.keep_past(tx.connection, ven_id, choice.id, replace(choice, windows=past), tx.now)
    else:
        choices.remove(tx.connection, ven_id, choice.id)


def _reconsider(tx: Transaction, changed: Collection[tuple[str, Choice]]) -> None:
    """Whether each VEN is in or out of the event that its opt names."""
    if not (
        keys := dict.fromkeys((choice.event_id, ven_id) for ven_id, choice in changed if choice.event_id)
    ):
        return
    stored = events.by_id(tx.connection, {event_id for event_id, _ in keys})
    standing, news = responses.of(tx.connection, keys), []
    for (event_id, ven_id), own in choices.of_events(tx.connection, keys).items():
        event, key = stored[event_id].event, (event_id, ven_id)
        standing[key] = standing[key].chosen(opt_at(own, event, None, event.start), tx.now)
        news.append(happenings.Answered(ven_id, event, standing[key].out, own[-1].reason if own else None))
    responses.save(tx.connection, standing)
    happenings.answered(tx, news)


def choices_of(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Choice]:
    return choices.page(tx.connection, vens.get(tx, ven_id).id, offset, limit)
