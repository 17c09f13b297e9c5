"""What a manager's commands do. Each is stored first, so it needs neither the daemon nor the VTN."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from datetime import datetime

from gridshed.clock import Clock
from gridshed.daemon import own_folder
from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.messages.registration import CreatedPartyRegistration
from gridshed.openadr.profiles import Profile
from gridshed.validation import suggestion
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.link import opts, registration
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.transport import connect
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State, Wish

DELIVERY_WITHIN_S = 5


@asynccontextmanager
async def open_orders(site: Site, clock: Clock) -> AsyncIterator["Orders"]:
    site.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    running = _is_running(site)
    # A daemon of an earlier release would neither obey a command nor survive the migration.
    with closing(State(site.data_dir / FILE_NAME, may_upgrade=not running)) as state:
        yield Orders(site, state, await state.bookings(), clock.now(), running)


def _is_running(site: Site) -> bool:
    try:
        with own_folder(site.data_dir, "VEN"):
            return False
    except GridshedError:
        return True


async def query(site: Site) -> CreatedPartyRegistration:
    _need_registration(site)
    async with connect(site.vtn, Credentials(site)) as transport:
        return await registration.query(transport)


def _need_registration(site: Site) -> None:
    if site.vtn.profile is Profile.A:
        raise GridshedError("OpenADR 2.0a has no registration")


class Orders:
    def __init__(
        self, site: Site, state: State, bookings: Sequence[Booking], now: datetime, running: bool
    ) -> None:
        self.site, self.state, self.now, self.running = site, state, now, running
        self.bookings = {booking.event.id: booking for booking in bookings}

    async def in_force(self) -> list[Decision]:
        """Now or in time to come."""
        return [each for each in await self.state.decisions() if each.end(self.bookings) > self.now]

    async def decide(self, opt: Opt, reason: str, subject: str | Span, resources: Sequence[str]) -> str:
        """`subject` is an event's id or a stretch of time. Returns the decision's id."""
        self._check_resources(resources)
        choice = Choice(
            id=f"opt-{secrets.token_hex(4)}",
            opt=opt,
            reason=reason,
            created=self.now,
            resource_ids=tuple(dict.fromkeys(resources)),
        )
        if isinstance(subject, str):
            event = self._booking(subject).event
            choice = replace(choice, event_id=event.id, modification_number=event.modification_number)
        elif subject.end <= max(subject.start, self.now):
            raise GridshedError("--until must be later than --from, and not in the past")
        else:
            choice = replace(choice, windows=(subject,))
        await self.state.add_decisions(Decision(choice))
        return choice.id

    def _check_resources(self, resources: Sequence[str]) -> None:
        for name in resources:
            if name not in self.site.resources:
                raise GridshedError(
                    f"there is no strategy {excerpt(name)}{suggestion(name, self.site.resources)}"
                )

    def _booking(self, event_id: str) -> Booking:
        open_ids = [id for id, booking in self.bookings.items() if booking.event.end > self.now]
        if event_id in open_ids:
            return self.bookings[event_id]
        if event_id in self.bookings:
            raise GridshedError(f"the event {excerpt(event_id)} is over")
        hint = suggestion(event_id, open_ids) or "; it has none that is running or to come"
        raise GridshedError(f"this VEN has no event {excerpt(event_id)}{hint}")

    async def cancel(self, opt_id: str) -> None:
        ids = [each.choice.id for each in await self.in_force()]
        if opt_id not in ids:
            raise GridshedError(f"no opt is in force as {excerpt(opt_id)}{suggestion(opt_id, ids)}")
        await self.state.cancel_decisions([opt_id], self.now)

    async def resume(self, resources: Sequence[str]) -> list[str]:
        """Cancel the opt-outs that are holding now: all, or those of just these resources."""
        self._check_resources(resources)
        ids = [
            choice.id
            for choice in (each.choice for each in await self.in_force())
            if choice.opt is Opt.OUT
            and (not resources or set() < set(choice.resource_ids) <= set(resources))
            and any(self.now in span for span in self._spans(choice))
        ]
        if not ids:
            whose = "of just that resource " if resources else ""
            raise GridshedError(
                f"no opt-out {whose}is holding now; give --event or --until to opt in to something"
            )
        await self.state.cancel_decisions(ids, self.now)
        return ids

    def _spans(self, choice: Choice) -> Sequence[Span]:
        return [self.bookings[choice.event_id].event.span] if choice.event_id else choice.windows

    async def wish(self, wish: Wish) -> None:
        if wish is Wish.LEAVE or await self.state.wish() is not Wish.LEAVE:  # it may have left as 2.0b
            _need_registration(self.site)
        await self.state.save_wish(wish)
        if not self.running:
            await Agenda(self.state, self.bookings.values(), self.site.layout).refresh(self.now)

    async def deliver(self) -> str | None:
        """With no daemon to do it, try once to tell the VTN. Returns why that failed."""
        if self.running or self.site.vtn.profile is Profile.A:
            return None
        try:
            credentials = Credentials(self.site)
            async with asyncio.timeout(DELIVERY_WITHIN_S), connect(self.site.vtn, credentials) as transport:
                registrar, wish = (
                    registration.Registrar(self.site, transport, self.state),
                    await self.state.wish(),
                )
                if wish is Wish.LEAVE:
                    await registrar.leave()
                elif stored := await (registrar.register() if wish is Wish.RENEW else registrar.stored()):
                    await opts.deliver(transport, self.state, self.bookings, stored.ven_id, self.now)
                else:
                    return "this VEN has not registered yet"
        except TimeoutError:
            return "the VTN did not answer in time"
        except GridshedError as error:
            return str(error)
        return None
