"""Who is in an event and who is out, whether they said so at the building or at the VTN."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from gridshed.domain.events import Event
from gridshed.domain.opt_outs import OptOut, honouring
from gridshed.domain.opts import Choice, spans_out
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import copies, events, vens
from gridshed_vtn.services.copies import Copy
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import choices, opt_outs, standings
from gridshed_vtn.store import events as event_store
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.standings import Filter, Standing, State

MOST_RESOURCES_SHOWN = 50


class Absence(NamedTuple):
    resource_id: str | None  # None: the whole VEN
    span: Span
    by: str | None  # the user who made it at the VTN; None: it was made at the building


@dataclass(frozen=True)
class Participation:
    event: Event
    standing: Standing
    choices: list[Choice]
    opt_outs: list[OptOut]

    def absences(self) -> list[Absence]:
        """They are worked out when asked for, and so outside the transaction."""
        resources = [*dict.fromkeys(name for choice in self.choices for name in choice.resource_ids)]
        shown = (None, *resources[:MOST_RESOURCES_SHOWN])
        return [
            *(
                Absence(name, span, None)
                for name in shown
                for span in spans_out(self.choices, self.event, name)
            ),
            *(
                Absence(None, span, each.made_by)
                for each in self.opt_outs
                for span in each.spans_in(self.event)
            ),
        ]

    @property
    def responded_at(self) -> datetime | None:
        """Failing an answer, when it was opted out."""
        made = (*(each.made_at for each in self.opt_outs), *(each.created for each in self.choices))
        return self.standing.responded_at or (max(made, default=None) if self.standing.opt else None)


class _Wishes:
    """Every opt-out and EiOpt choice that bears on an event."""

    def __init__(self, tx: Transaction, stored: StoredEvent) -> None:
        whose = [stored.ven_id] if stored.ven_id else tx.actor.sites
        self.choices = choices.bearing_on(tx.connection, stored.event, whose)
        self.opt_outs = opt_outs.bearing_on(tx.connection, stored, whose)
        event = replace(stored.event, cancelled_at=None)
        whole = [Span(event.start, event.scheduled_end)]
        self.out = {ven_id for ven_id, made in self.opt_outs.items() if honouring(made, event).cancelled_at}
        self.out |= {ven_id for ven_id, made in self.choices.items() if spans_out(made, event) == whole}


def page(tx: Transaction, event_id: str, wanted: Filter, offset: int, limit: int) -> list[Participation]:
    """By the VEN's name."""
    stored = events.get(tx, event_id)
    wishes, wanted = _Wishes(tx, stored), replace(wanted, ven_ids=tx.actor.among(wanted.ven_ids))
    return [
        Participation(
            stored.event, each, wishes.choices.get(each.ven_id, []), wishes.opt_outs.get(each.ven_id, [])
        )
        for each in standings.page(tx.connection, stored.event, wishes.out, wanted, offset, limit)
    ]


def count(tx: Transaction, event_id: str) -> dict[State, int]:
    stored = events.get(tx, event_id)
    return standings.count(tx.connection, event_id, _Wishes(tx, stored).out, tx.actor.sites)


def events_of(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Copy]:
    """As the VEN is sent them, latest start first."""
    wanted = event_store.Filter(ven_ids=[vens.get(tx, ven_id).id])
    order = {stored.event.id: stored for stored in events.page(tx, wanted, offset, limit)}
    found = {copy.event.id: copy for copy in copies.of(tx, ven_id, order)}
    return [replace(found[event_id], original=stored) for event_id, stored in order.items()]
