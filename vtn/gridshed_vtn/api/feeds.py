"""Price feeds. They are for administrators, since they make the server read files and call other servers."""

from datetime import datetime

from typing_extensions import TypedDict

from gridshed.series.prices import Unit
from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.feeds import NewFeed
from gridshed_vtn.feeds.fetching import fetch_now
from gridshed_vtn.routing import Access
from gridshed_vtn.services import feeds
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store.feeds import Feed, FeedFile

section = Section("Price feeds")


class FeedDocument(TypedDict):
    program: str
    folder: str | None
    url: str | None
    pattern: str
    zone: str | None
    unit: Unit | None
    column: str | None
    stamps: str | None
    date_order: str | None
    time_zone: str | None
    interval_s: int | None
    try_from: str
    due_by: str | None
    version: int
    tried_at: datetime | None
    next_try_at: datetime
    last_success_at: datetime | None
    last_error: str | None
    last_error_at: datetime | None
    failures: int


def _feed(feed: Feed) -> FeedDocument:
    options = feed.options
    return {
        "program": feed.program_id,
        "folder": feed.folder,
        "url": feed.shown_url,
        "pattern": feed.pattern,
        "zone": options.zone,
        "unit": options.unit,
        "column": options.column,
        "stamps": options.stamps,
        "date_order": options.date_order,
        "time_zone": options.time_zone,
        "interval_s": options.interval_s,
        "try_from": feed.try_from,
        "due_by": feed.due_by,
        "version": feed.version,
        "tried_at": feed.tried_at,
        "next_try_at": feed.next_try_at,
        "last_success_at": feed.last_success_at,
        "last_error": feed.last_error,
        "last_error_at": feed.last_error_at,
        "failures": feed.failures,
    }


class FeedFileDocument(TypedDict):
    name: str
    read_at: datetime
    count: int
    error: str | None


def _file(file: FeedFile) -> FeedFileDocument:
    return {"name": file.name, "read_at": file.read_at, "count": file.count, "error": file.error}


class FetchedDocument(TypedDict):
    feed: FeedDocument
    imported: int
    unchanged: int
    waiting: int
    errors: list[str]


@section.route("GET", "/feeds", Access.ADMINISTER)
async def list_feeds(paging: Paging) -> Page[FeedDocument]:
    """List the price feeds."""
    return await paging.of(_feed, feeds.page)


@section.route("GET", "/programs/{program_id}/feed", Access.ADMINISTER)
async def get_feed(vtn: Vtn, program_id: str) -> FeedDocument:
    """Get a program's price feed, with its last success and last error."""
    return _feed(await vtn.run(feeds.get, program_id))


@section.route("PUT", "/programs/{program_id}/feed", Access.ADMINISTER)
async def set_feed(vtn: Vtn, program_id: str, body: NewFeed) -> FeedDocument:
    """Have a program get its prices from a folder or a URL."""
    return _feed(await vtn.run(feeds.put, program_id, body.to_wish()))


@section.route("DELETE", "/programs/{program_id}/feed", Access.ADMINISTER, 204)
async def remove_feed(vtn: Vtn, program_id: str) -> None:
    """Remove a program's feed. Its prices and its due time stay."""
    await vtn.run(feeds.remove, program_id)


@section.route("GET", "/programs/{program_id}/feed/files", Access.ADMINISTER)
async def list_feed_files(paging: Paging, program_id: str) -> Page[FeedFileDocument]:
    """List what a feed has read: the files that failed, then the latest."""
    return await paging.of(_file, feeds.files, program_id)


@section.route("POST", "/programs/{program_id}/feed/fetch", Access.ADMINISTER)
async def fetch_feed(vtn: Vtn, program_id: str) -> FetchedDocument:
    """Try a feed now, and say what came of it."""
    fetched = await fetch_now(vtn, program_id)
    return {
        "feed": _feed(fetched.feed),
        "imported": fetched.imported,
        "unchanged": fetched.unchanged,
        "waiting": fetched.waiting,
        "errors": fetched.errors,
    }
