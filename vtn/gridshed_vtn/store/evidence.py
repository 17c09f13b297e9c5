"""What one VEN's part in an event is worked out from. It is read in the worker, off the database thread."""

from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import packed_days
from gridshed_vtn.store.events import COLUMNS, StoredEvent, from_row
from gridshed_vtn.store.packed_days import Choice
from gridshed_vtn.store.responses import OPT
from gridshed_vtn.store.series import Series, edges
from gridshed_vtn.store.tables.events import events, recipients, responses
from gridshed_vtn.store.tables.reports import results

METERED_UNITS = ("kW", "kWh", "celsius", "fahrenheit")


class Call(NamedTuple):
    """An event that was for the VEN, and what the VEN made of it."""

    stored: StoredEvent
    joined_at: datetime | None
    dropped_at: datetime | None
    heard: bool
    opt: Opt | None
    refusal: str | None
    reported: bool
    turns: list[datetime]  # when it first had the event, and then went out and came in; none if not known


def calls(connection: Connection, ven_id: str, during: Span) -> list[Call]:
    answered = (responses.c.event_id == events.c.id) & (responses.c.ven_id == ven_id)
    reported = select(func.count()).where(results.c.event_id == events.c.id, results.c.ven_id == ven_id)
    query = (
        select(*COLUMNS, recipients.c.joined_at, recipients.c.dropped_at, responses.c.responded_at)
        .add_columns(responses.c.turns)
        .add_columns(OPT.label("opt"), responses.c.refusal, reported.scalar_subquery().label("reported"))
        .select_from(recipients.join(events).outerjoin(responses, answered))
        .where(recipients.c.ven_id == ven_id)
        .where(events.c.listed_until > during.start, events.c.starts_at < during.end)
    )
    return [
        Call(
            from_row(row),
            row["joined_at"],
            row["dropped_at"],
            row["responded_at"] is not None,
            row["opt"] and Opt(row["opt"]),
            row["refusal"],
            bool(row["reported"]),
            [datetime.fromtimestamp(each, UTC) for each in row["turns"] or ()],
        )
        for row in connection.execute(query).mappings()
    ]


def samples(connection: Connection, ven_id: str, span: Span) -> list[Series]:
    return packed_days.series_within(connection, ven_id, *edges(span), Choice(units=METERED_UNITS))
