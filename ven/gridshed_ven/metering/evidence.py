"""What the trend log shows of an event, and the remarks on results that follow from it."""

import json
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span, from_epoch, merged
from gridshed_ven.bookings import Booking
from gridshed_ven.control.wants import Phase
from gridshed_ven.control.writer import PUT_BACK
from gridshed_ven.state import State

NO_WRITE = "no write to equipment was confirmed, so any change in load is not reported as a shed"

_REMARK, _COMPLETE_SINCE = "remark/", "trend_complete_since"
_SHEDDING = {Phase.RAMP, Phase.BANDS, *(mode.label for mode in Mode if mode)}
_LONGEST_PHASE, _LONGEST_HOLD = timedelta(hours=12), timedelta(days=8)
LONGEST_LEAD = timedelta(hours=24)
_LAST_STEP = timedelta(minutes=1)
_AT_A_TIME = timedelta(days=10)  # so that control never waits long for the state

# The writes that changed their point, each with the time of the next that did.
# One that a kill left unconfirmed counts if its value was there when the point was next written.
_CHANGES = """
    WITH entries AS (
        SELECT at, rowid AS place, json_extract(write, '$.device', '$.address') AS point,
            json_extract(write, '$.purpose') AS purpose, json_extract(write, '$.outcome') AS outcome,
            json_extract(write, '$.before') AS was, json_extract(write, '$.value') AS value,
            json_extract(write, '$.read_back') AS read_back, json_extract(write, '$.event_id') AS event_id
        FROM writes WHERE at >= :since AND at < :until
    ), followed AS (
        SELECT *, lead(was) OVER (PARTITION BY point ORDER BY at, place) AS found FROM entries
    )
    SELECT at, purpose, event_id, lead(at) OVER later AS until, lead(purpose) OVER later AS next_purpose
    FROM followed
    WHERE outcome IN ('confirmed', 'left') OR (outcome = 'differs' AND read_back IS NOT was)
        OR abs(found - value) <= 1e-6 * abs(value)
    WINDOW later AS (PARTITION BY point ORDER BY at, place)
"""
# A recovery whose last step lands on the earlier value leaves nothing to put back, and no write to end it.
_PHASE_END = """
    CASE WHEN purpose = :recovery AND coalesce(next_purpose, '') NOT IN (:recovery, :put_back)
        THEN at + :last_step ELSE min(coalesce(until, 1e18), at + :longest) END
"""


async def nothing_was_shed(state: State, booking: Booking, periods: Sequence[Span]) -> bool:
    """A point that an earlier event set, and that was still held, counts as shed."""
    start, end = periods[0].start, periods[-1].end
    complete_since = float(await state.setting(_COMPLETE_SINCE) or 0)
    if max(start, booking.taken_at or start).timestamp() < complete_since:
        return False
    in_force = await state.run(
        f"SELECT DISTINCT purpose FROM ({_CHANGES}) WHERE at < :end AND (until IS NULL OR until > :start)",
        {
            "since": (start - _LONGEST_HOLD).timestamp(),
            "until": (end + _LONGEST_PHASE).timestamp(),
            "end": end.timestamp(),
            # An event that ends just as this one starts is put back a moment later.
            "start": (start + min(timedelta(seconds=30), (end - start) / 2)).timestamp(),
        },
    )
    return not any(purpose in _SHEDDING for (purpose,) in in_force)


async def precooling_began(state: State, event_id: str, start: datetime) -> datetime | None:
    """Or a ramp: for that event, or for any other if it ran on up to `start`, as when one is replaced."""
    rows = await state.run(
        f"SELECT at, coalesce(until, :until), event_id FROM ({_CHANGES}) WHERE purpose IN (:precool, :ramp)",
        {
            "since": (start - LONGEST_LEAD).timestamp(),
            "until": start.timestamp(),
            "precool": Phase.PRECOOL,
            "ramp": Phase.RAMP,
        },
    )
    own = [from_epoch(at) for at, _, written_for in rows if written_for == event_id]
    stretches = merged(Span(from_epoch(at), from_epoch(until)) for at, until, _ in rows)
    return min([*own, *(each.start for each in stretches if each.end >= start - _LAST_STEP)], default=None)


async def times_around_sheds(state: State, during: Span, leaving_out: Collection[str] = ()) -> list[Span]:
    """When any point was pre-cooling, ramping or recovering, even for an event that never ran."""
    spans, since = [], during.start
    while since < during.end:
        rows = await state.run(
            f"SELECT min(at), max({_PHASE_END}) FROM ({_CHANGES}) "
            "WHERE purpose IN (:precool, :ramp, :recovery) AND at < :last "
            "AND coalesce(event_id, '') NOT IN (SELECT value FROM json_each(:left_out)) "
            "GROUP BY CAST(at / 900 AS INTEGER)",
            {
                "left_out": json.dumps(list(leaving_out)),
                "since": since.timestamp(),
                "last": (since + _AT_A_TIME).timestamp(),
                "until": (since + _AT_A_TIME + _LONGEST_PHASE).timestamp(),
                "longest": _LONGEST_PHASE.total_seconds(),
                "last_step": _LAST_STEP.total_seconds(),
                "precool": Phase.PRECOOL,
                "ramp": Phase.RAMP,
                "recovery": "recovery",
                "put_back": PUT_BACK,
            },
        )
        spans += [Span(from_epoch(start), from_epoch(end)) for start, end in rows]
        since += _AT_A_TIME
    return merged(part for span in spans if (part := span.overlap(during)))


async def note_trend_begins(state: State, now: datetime) -> None:
    """State of an earlier release has events, but no log of their writes."""
    await state.run("INSERT OR IGNORE INTO settings VALUES (?, ?)", [_COMPLETE_SINCE, now.timestamp() - 1])


async def note_trend_dropped(state: State, until: float) -> None:
    await state.save_setting(_COMPLETE_SINCE, str(until + 1))


async def save_remark(state: State, event_id: str, remark: str | None) -> None:
    if remark:
        await state.save_setting(_REMARK + event_id, remark)
    else:
        await state.run("DELETE FROM settings WHERE name = ?", [_REMARK + event_id])


async def remark(state: State, event_id: str) -> str | None:
    return await state.setting(_REMARK + event_id)


async def remarks(state: State) -> dict[str, str]:
    """By event: why its results are not to be taken for a shed."""
    rows = await state.run("SELECT name, value FROM settings WHERE name GLOB ?", [_REMARK + "*"])
    return {name.removeprefix(_REMARK): remark for name, remark in rows}
