"""One try at a feed. Each file is an import of its own, so a bad one holds up no other."""

import hashlib
import logging
from collections.abc import Collection
from dataclasses import dataclass, replace

from gridshed.errors import GridshedError, excerpt
from gridshed.series.prices import PriceFile, Prices
from gridshed_vtn.feeds import downloads, folders
from gridshed_vtn.services import feed_tries, price_imports
from gridshed_vtn.services.core import ConflictError, InvalidError, Vtn
from gridshed_vtn.services.feed_tries import Try
from gridshed_vtn.services.feed_urls import url_for, without_secrets
from gridshed_vtn.store.feeds import Feed, FeedFile

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fetched:
    """The counts are of files."""

    feed: Feed
    imported: int
    unchanged: int
    waiting: int  # still being written
    errors: list[str]


async def fetch_now(vtn: Vtn, program_id: str, *, by_hand: bool = True) -> Fetched:
    return await _Fetch(vtn, await vtn.run(feed_tries.begin, program_id, by_hand=by_hand)).run()


class _Fetch:
    def __init__(self, vtn: Vtn, attempt: Try) -> None:
        self._vtn, self._attempt, self._feed = vtn, attempt, attempt.feed
        self._imported = self._unchanged = self._waiting = 0
        self._errors: list[str] = []

    async def run(self) -> Fetched:
        present: Collection[str] | None = None
        try:
            if self._feed.url:
                present = await self._from_url(self._feed.url)
            elif self._feed.folder:
                present = await self._from_folder(self._feed.folder)
        except ConflictError:
            raise
        except GridshedError as error:
            self._errors.append(str(error))
        except TimeoutError:
            self._errors.append("the folder did not answer in time")
        feed = await self._vtn.run(feed_tries.finish, self._attempt, self._errors, present)
        return Fetched(feed, self._imported, self._unchanged, self._waiting, self._errors[-20:])

    async def _from_folder(self, folder: str) -> Collection[str]:
        marks = {name: file.mark for name, file in self._attempt.known.items()}
        entries = await folders.look(folder, self._feed.pattern, marks)
        for name, entry in entries.items():
            if entry.mark == marks.get(name):
                self._count_known(self._attempt.known[name])
                continue
            try:
                data = await folders.finished_content(folder, entry)
            except GridshedError as error:
                await self._fail(name, str(error), mark="")
                continue
            if data is None:
                self._waiting += 1
            else:
                await self._take(name, data, entry.mark)
        return entries.keys()

    async def _from_url(self, template: str) -> Collection[str]:
        attempt = self._attempt
        # One request serves all the days that share a URL, as a month's archive does.
        days = {
            url_for(template, day, attempt.program.zone): day for day in attempt.missed_days + attempt.days
        }
        async with downloads.session() as client:
            for url, day in days.items():
                errors_before = len(self._errors)
                try:
                    data = await downloads.download(client, url)
                except downloads.UnreachableError as error:
                    raise GridshedError(without_secrets(str(error), template)) from None
                except GridshedError as error:
                    await self._fail(day.isoformat(), str(error), mark="")
                else:
                    await self._take(day.isoformat(), data, mark="")
                if day in attempt.missed_days:  # listed with the files, but no reason to hurry back
                    del self._errors[errors_before:]
        recent = sorted(attempt.known)[-2 * feed_tries.CATCH_UP_DAYS :]
        return [*recent, *(day.isoformat() for day in days.values())]

    async def _take(self, name: str, data: bytes, mark: str) -> None:
        digest, known = hashlib.sha256(data).hexdigest(), self._attempt.known.get(name)
        if known and known.digest == digest and known.count:
            self._unchanged += 1
            if (known.mark, known.error) != (mark, None):
                await self._keep(replace(known, mark=mark, error=None))
            return
        try:
            prices = await price_imports.read(
                self._attempt.program, [PriceFile("", data)], self._feed.options
            )
        except InvalidError as error:
            await self._fail(name, str(error), mark)
        except Exception:
            log.exception("failed to read %r for the program %s", name, self._feed.program_id)
            await self._fail(name, "the VTN failed to read it; its log has the details", mark)
        else:
            await self._keep(
                FeedFile(name, mark, digest, self._vtn.clock.now(), len(prices.per_kwh), None), prices
            )
            self._imported += 1

    async def _fail(self, name: str, cause: str, mark: str) -> None:
        """What was last imported under the name is remembered, so that it is not imported again."""
        cause = without_secrets(cause, self._feed.url) if self._feed.url else cause
        known = self._attempt.known.get(name)
        digest, count = (known.digest, known.count) if known else ("", 0)
        file = FeedFile(name, mark, digest, self._vtn.clock.now(), count, cause)
        await self._keep(file)
        self._count_known(file)

    def _count_known(self, file: FeedFile) -> None:
        if file.error:
            self._errors.append(f"{file.name if self._feed.url else excerpt(file.name, 100)}: {file.error}")
        else:
            self._unchanged += 1

    async def _keep(self, file: FeedFile, prices: Prices | None = None) -> None:
        await self._vtn.run(feed_tries.keep, self._attempt, file, prices)
