"""One round: report the meter, plan on the mid prices, set the equipment, and trade towards the plan."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime, timedelta
from itertools import islice, takewhile

from gridshed.domain.timekeeping import Span, zone_named
from gridshed.errors import GridshedError
from gridshed.transactive import dealing
from gridshed.transactive.blocks import Length, block_around, blocks_from
from gridshed.transactive.dealing import Acceptance, Book
from gridshed.transactive.history import Pattern
from gridshed.transactive.positions import Position
from gridshed.transactive.records import Product
from gridshed.transactive.statements import Account
from gridshed_ven.running import Running
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.state import LOAD_KW
from gridshed_ven.trading import deliveries, leases
from gridshed_ven.trading.client import Market
from gridshed_ven.trading.jobs import Outcome
from gridshed_ven.trading.planner import Planner

_HISTORY, _LEAST_HISTORY = timedelta(days=28), timedelta(days=7)
_DAY = timedelta(days=1)


class Trader:
    def __init__(self, running: Running, settings: Transactive, market: Market, planner: Planner) -> None:
        self._running, self._settings, self._market, self._planner = running, settings, market, planner
        self._length = Length.HOUR if settings.step_minutes == 60 else Length.QUARTER
        self._shown = running.dealings

    def next_start(self, now: datetime) -> datetime:
        return block_around(self._length, now, self._running.site.zone).end

    async def round(self, start: datetime) -> None:
        """Plans from `start` on. If it raises, the equipment goes back to its own control by then."""
        shown, running = self._shown, self._running
        warnings: list[str] = []
        try:
            account = shown.account = await self._market.account()
            await _trying(warnings, "report the meter", self.report_meter)
            books, steps, prices = await self._look(account, start)
            outcome, settings = await self._planner.plan(steps, prices)
        except Exception:
            shown.steps, shown.site_kw, shown.schedules, shown.remarks = [], [], {}, {}
            shown.warnings = warnings
            await leases.renew(running.agenda, [], start, running.clock.now(), running.site.zone)
            raise
        shown.steps, shown.site_kw, shown.schedules = steps, outcome.site_kw, outcome.schedules
        shown.remarks = outcome.refusals | {
            name: each.remark for name, each in outcome.schedules.items() if each.remark
        }
        await leases.renew(running.agenda, settings, start, running.clock.now(), running.site.zone)
        if not running.dry_run:
            await _trying(warnings, "trade", lambda: self._trade(books, steps, outcome))
            await _trying(warnings, "post tenders", lambda: self._offer(account, books[0], steps, outcome))
        if running.site.panel:
            await _trying(warnings, "read the account", self.read_account)
        shown.warnings = outcome.warnings + warnings

    async def _look(self, account: Account, start: datetime) -> tuple[list[Book], list[Span], list[float]]:
        """The horizon ends where the prices do."""
        tenders = self._shown.tenders = await self._market.tenders()
        others = [each for each in tenders if each.party != account.party]
        indications = await self._market.indications()
        energy, transport = (Book(product, others, indications) for product in Product)
        count = self._settings.horizon_hours * 60 // self._settings.step_minutes
        steps = [
            each.span for each in islice(blocks_from(self._length, start, self._running.site.zone), count)
        ]
        pairs = zip(energy.mid_prices(steps), transport.mid_prices(steps), strict=True)
        prices = [
            (own or 0) + (carriage or 0)
            for own, carriage in takewhile(lambda each: each[0] is not None, pairs)
        ]
        if not (energy.best and prices):
            raise GridshedError("the market has no tenders for the time to come")
        return [energy, transport], steps[: len(prices)], prices

    async def report_meter(self) -> None:
        running, account = self._running, self._shown.account
        if account and running.site.meter and not running.dry_run:
            await self._market.deliver(
                await deliveries.unsent(running.state, running.site.meter, account, running.clock.now())
            )

    async def _trade(self, books: Sequence[Book], steps: Sequence[Span], outcome: Outcome) -> None:
        settings, holdings = self._settings, await self._market.holdings()
        usual = await self._usual_load() if settings.standing_portfolio else None
        wanted: list[Acceptance] = []
        for book in books:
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
