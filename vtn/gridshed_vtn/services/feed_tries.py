"""One try at a feed: what to ask for, what came of it, and when to try again."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

from gridshed.errors import excerpt
from gridshed.series.prices import Prices
from gridshed_vtn.services import alerts, feeds, price_imports, programs
from gridshed_vtn.services.core import ConflictError, Transaction
from gridshed_vtn.store import feeds as feed_store
from gridshed_vtn.store.feeds import Feed, FeedFile
from gridshed_vtn.store.programs import Program

CATCH_UP_DAYS = 14
FOLDER_EVERY, URL_EVERY = timedelta(minutes=1), timedelta(hours=1)
_RETRY_MINUTES = (1, 2, 4, 8, 15)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Try:
    feed: Feed
    program: Program
    known: dict[str, FeedFile]
    missed_days: list[date]  # past ones that still lack prices
    days: list[date]  # today and, once it is time, tomorrow


def wanted(tx: Transaction) -> list[str]:
    return feed_store.to_try(tx.connection, tx.now)


def begin(tx: Transaction, program_id: str, *, by_hand: bool) -> Try:
    feed, program = feeds.get(tx, program_id), programs.get(tx, program_id)
    if by_hand:
        tx.record("feed.fetch", program_id)
    today, first = (moment.astimezone(program.zone).date() for moment in (tx.now, feed.created_at))
    past = [today - n * _DAY for n in range(min(CATCH_UP_DAYS, (today - first).days), 0, -1)]
    is_time = by_hand or tx.now >= alerts.local_moment(program, today, feed.try_from)
    return Try(
        feed=feed,
        program=program,
        known={file.name: file for file in feed_store.files(tx.connection, program_id)},
        missed_days=[day for day in past if feed.url and alerts.unpriced(tx, program, day)],
        days=[today, today + _DAY] if is_time else [today],
    )


def keep(tx: Transaction, attempt: Try, file: FeedFile, prices: Prices | None) -> None:
    """A file's prices, if it has new ones, are stored with the note that it has been read."""
    feed = _still_current(tx, attempt)
    if prices:
        source = f"the feed at {feed.shown_url}" if feed.url else f"the feed's file {excerpt(file.name, 100)}"
        price_imports.store(tx, feed.program_id, prices, source)
        feed_store.save(tx.connection, replace(feed, last_success_at=tx.now))
    feed_store.save_file(tx.connection, feed.program_id, file)


def finish(tx: Transaction, attempt: Try, errors: Sequence[str], present: Collection[str] | None) -> Feed:
    """`present` names the source's files, if it could be listed."""
    feed = _still_current(tx, attempt)
    if present is not None and (gone := attempt.known.keys() - set(present)):
        feed_store.forget_files(tx.connection, feed.program_id, gone)
    feed = replace(feed, tried_at=tx.now, failures=feed.failures + 1 if errors else 0)
    if errors:
        more = f" (and {len(errors) - 1} more)" if len(errors) > 1 else ""
        feed = replace(feed, last_error=errors[-1] + more, last_error_at=tx.now)
    feed = replace(feed, next_try_at=_next_try(tx, attempt, feed))
    feed_store.save(tx.connection, feed)
    return feed


def _still_current(tx: Transaction, attempt: Try) -> Feed:
    feed = feed_store.find(tx.connection, attempt.program.id)
    if not feed or (feed.version, feed.created_at) != (attempt.feed.version, attempt.feed.created_at):
        raise ConflictError("the feed was changed while it was being fetched; fetch it again")
    return feed


def _next_try(tx: Transaction, attempt: Try, feed: Feed) -> datetime:
    if feed.folder:
        return tx.now + FOLDER_EVERY
    program, pause = attempt.program, URL_EVERY
    if feed.failures:
        pause = timedelta(minutes=_RETRY_MINUTES[min(feed.failures, len(_RETRY_MINUTES)) - 1])
    elif any(alerts.unpriced(tx, program, day) for day in attempt.days):
        pause = timedelta(minutes=_RETRY_MINUTES[-1])
    openings = [alerts.local_moment(program, attempt.days[0] + n * _DAY, feed.try_from) for n in (0, 1)]
    # Today's opening counts unless this try asked for tomorrow, even if it passed while the try ran.
    ahead = [each.astimezone(UTC) for each in openings if each > tx.now or len(attempt.days) == 1]
    if feed.due_by:  # a last look, so that prices published in time raise no alert
        last = alerts.local_moment(program, attempt.days[0], feed.due_by).astimezone(UTC) - timedelta(
            minutes=1
        )
        ahead += [last] if last > tx.now else []
    return min([tx.now + pause, *ahead])
