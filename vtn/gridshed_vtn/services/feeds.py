"""Setting up the feeds from which programs get their prices."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from gridshed.errors import excerpt
from gridshed.series.prices import PriceOptions
from gridshed_vtn.services import alerts, feed_urls, programs
from gridshed_vtn.services.core import InvalidError, NotFoundError, Transaction, refuse_if_stale
from gridshed_vtn.store import feeds
from gridshed_vtn.store.feeds import Feed, FeedFile

USUAL_DUE_TIME = "15:00"


@dataclass(frozen=True, kw_only=True)
class Wish:
    """Without a folder or a URL the feed keeps its own, and without `due_by` the program does."""

    folder: str | None
    url: str | None = field(repr=False)
    pattern: str
    options: PriceOptions
    try_from: str
    due_by: str | None
    seen_version: int | None


def put(tx: Transaction, program_id: str, wish: Wish) -> Feed:
    before = find(tx, program_id)
    refuse_if_stale("the feed", wish.seen_version, before.version if before else 0)
    folder, url = _source(wish, before)
    due_by = wish.due_by or (before.due_by if before else alerts.due_time(tx, program_id) or USUAL_DUE_TIME)
    if url and due_by and wish.try_from >= due_by:
        raise InvalidError(f"try_from, {wish.try_from}, must be before the prices are due, at {due_by}")
    feed = Feed(
        program_id=program_id,
        folder=folder,
        url=url,
        pattern=wish.pattern,
        options=wish.options,
        try_from=wish.try_from,
        due_by=due_by,
        version=before.version + 1 if before else 1,
        created_at=before.created_at if before else tx.now,
        next_try_at=tx.now,
    )
    if before and (before.folder, before.url, before.options) == (folder, url, wish.options):
        feed = replace(before, pattern=feed.pattern, try_from=feed.try_from, due_by=due_by)
        if feed == before:
            return before
        feed = replace(feed, version=before.version + 1, next_try_at=tx.now)
    else:
        feeds.forget_files(tx.connection, program_id)  # they may read differently now
    feeds.save(tx.connection, feed)
    tx.record("feed.set", program_id, _summary(feed))
    alerts.set_due_time(tx, program_id, due_by)
    return feed


def _source(wish: Wish, before: Feed | None) -> tuple[str | None, str | None]:
    if wish.folder and wish.url:
        raise InvalidError("give a folder or a url, not both")
    if wish.folder:
        if not Path(wish.folder).is_absolute():
            raise InvalidError(f"folder: {excerpt(wish.folder)} is not a full path on the VTN's machine")
        return wish.folder, None
    if before and wish.url in (None, before.shown_url):
        return before.folder, before.url
    if not wish.url:
        raise InvalidError("give a folder or a url")
    feed_urls.check(wish.url)
    return None, wish.url


def _summary(feed: Feed) -> str:
    source = f"{feed.shown_url} from {feed.try_from}" if feed.url else f"{feed.pattern} in {feed.folder}"
    return "; ".join([source, *(f"{name}: {value}" for name, value in vars(feed.options).items() if value)])


def find(tx: Transaction, program_id: str) -> Feed | None:
    return feeds.find(tx.connection, programs.get(tx, program_id).id)


def get(tx: Transaction, program_id: str) -> Feed:
    if feed := find(tx, program_id):
        return feed
    raise NotFoundError("the program has no price feed")


def remove(tx: Transaction, program_id: str) -> None:
    """Its prices stay, and so does the program's due time."""
    feed = get(tx, program_id)
    feeds.remove(tx.connection, program_id)
    tx.record("feed.remove", program_id, _summary(feed))


def page(tx: Transaction, offset: int = 0, limit: int | None = None) -> list[Feed]:
    return feeds.page(tx.connection, offset, limit)


def files(tx: Transaction, program_id: str, offset: int = 0, limit: int | None = None) -> list[FeedFile]:
    return feeds.files(tx.connection, get(tx, program_id).program_id, offset, limit)
