"""One round: report the meter, plan on the mid prices, set the equipment, and trade towards the plan."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span, zone_named
from gridshed.errors import GridshedError
from gridshed.transactive import dealing
from gridshed.transactive.dealing import Acceptance, Book
from gridshed.transactive.history import Pattern
from gridshed.transactive.positions import Position
from gridshed.transactive.statements import Account
from gridshed_ven.running import Running
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.state import LOAD_KW, StateError
from gridshed_ven.trading import deliveries, horizon, leases
from gridshed_ven.trading.client import Market
from gridshed_ven.trading.jobs import Outcome
from gridshed_ven.trading.planner import Planner

_HISTORY, _LEAST_HISTORY = timedelta(days=28), timedelta(days=7)
_DAY = timedelta(days=1)


class Trader:
    def __init__(self, running: Running, settings: Transactive, market: Market, planner: Planner) -> None:
        self._running, self._settings, self._market, self._planner = running, settings, market, planner
        self._shown = running.dealings

    def next_start(self, now: datetime) -> datetime:
        return horizon.next_start(self._settings, now, self._running.site.zone)

    async def round(self, start: datetime) -> None:
        """Plans from `start` on. If it raises, the equipment goes back to its own control by then."""
        shown, running = self._shown, self._running
        warnings: list[str] = []
        try:
            account = shown.account = await self._market.account()
            await _trying(warnings, "report the meter", self.report_meter)
            books, steps, prices = await self._look(account, start)
            outcome, settings = await self._planner.plan(steps, prices)
            # On a full disk no new value can be written, so a plan that went on would keep the old one.
            await leases.renew(running.agenda, settings, start, running.clock.now(), running.site.zone)
        except Exception:
            shown.steps, shown.site_kw, shown.schedules, shown.remarks = [], [], {}, {}
            shown.warnings = warnings
            with suppress(StateError):  # they end all the same
                await leases.renew(running.agenda, [], start, running.clock.now(), running.site.zone)
            raise
        shown.steps, shown.site_kw, shown.schedules = steps, outcome.site_kw, outcome.schedules
        shown.remarks = outcome.refusals | {
            name: each.remark for name, each in outcome.schedules.items() if each.remark
        }
        if not running.dry_run:
            await _trying(warnings, "trade", lambda: self._trade(account, steps, outcome))
            await _trying(warnings, "post tenders", lambda: self._offer(account, books[0], steps, outcome))
        if running.site.panel:
            await _trying(warnings, "read the account", self.read_account)
        shown.warnings = outcome.warnings + warnings

    async def _look(self, account: Account, start: datetime) -> tuple[list[Book], list[Span], list[float]]:
        tenders = self._shown.tenders = await self._market.tenders()
        books = horizon.books_of(account, tenders, await self._market.indications())
        return books, *horizon.priced_steps(self._settings, books, start, self._running.site.zone)

    async def report_meter(self) -> None:
        running, account = self._running, self._shown.account
        if account and running.site.meter and not running.dry_run:
            await self._market.deliver(
                await deliveries.unsent(running.state, running.site.meter, account, running.clock.now())
            )

    async def _trade(self, account: Account, steps: Sequence[Span], outcome: Outcome) -> None:
        settings, holdings = self._settings, await self._market.holdings()
        usual = await self._usual_load() if settings.standing_portfolio else None
        wanted: list[Acceptance] = []
        # Read again, since the provider may have replaced its tenders while the plan was made.
        for book in horizon.books_of(account, await self._market.tenders(), ()):
            position = Position((each, each.kj) for each in holdings if each.product is book.product)
            if outcome.site_kw:
                plan_kw = list(zip(steps, outcome.site_kw, strict=True))
                wanted += dealing.follow_plan(book, position, plan_kw, settings.alpha, settings.least_kw)
            if usual:
                wanted += dealing.follow_history(book, position, usual.mean, steps[-1].end, settings.least_kw)
        # The nearest first, in case the credit runs out.
        if refused := await self._market.accept(sorted(wanted, key=lambda each: each.tender.start)):
            raise GridshedError(f"{len(refused)} of {len(wanted)} acceptances were refused: {refused[0]}")

    async def _usual_load(self) -> Pattern | None:
        now = self._running.clock.now()
        read = await self._running.state.readings(LOAD_KW, now - _HISTORY, now)
        known_s = sum(span.seconds for span, kw in read if kw is not None)
        return Pattern(read, self._running.site.zone) if known_s >= _LEAST_HISTORY.total_seconds() else None

    async def _offer(self, account: Account, book: Book, steps: Sequence[Span], outcome: Outcome) -> None:
        leeways = [course for each in outcome.schedules.values() for course in each.leeways]
        offers = dealing.at_shadow_prices(book, steps, leeways, self._settings.offer_kw)
        offers = [
            each for each in offers if each.block.start > self._running.clock.now() + timedelta(minutes=2)
        ]
        if offers or (
            self._settings.offer_kw and any(each.party == account.party for each in self._shown.tenders)
        ):
            await self._market.offer(offers)

    async def read_account(self) -> None:
        shown = self._shown
        shown.account = await self._market.account()
        today = self._running.clock.now().astimezone(zone_named(shown.account.time_zone)).date()
        shown.standings = await self._market.standings(today - _DAY, today + _DAY)
        shown.statement, shown.tenders = await self._market.statement(), await self._market.tenders()


async def _trying(warnings: list[str], deed: str, do: Callable[[], Awaitable[None]]) -> None:
    """What is not traded ahead is balanced, so none of this stops a plan."""
    try:
        await do()
    except GridshedError as error:
        warnings.append(f"cannot {deed}: {error}")
