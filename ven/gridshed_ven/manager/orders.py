"""What a manager's commands do. Each is stored first, so it needs neither the daemon nor the VTN."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gridshed.clock import Clock
from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.messages.registration import CreatedPartyRegistration
from gridshed.openadr.profiles import Profile
from gridshed.validation import suggestion
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking, Decision, Terms
from gridshed_ven.folder import is_running, open_state
from gridshed_ven.link import opts, registration
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.transport import connect
from gridshed_ven.manager.selections import EVERYTHING, Part, Selection
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State, Wish
from gridshed_ven.status.snapshots import is_holding, is_total

DELIVERY_WITHIN_S = 5


@asynccontextmanager
async def open_orders(site: Site, clock: Clock, *, to_read: bool = False) -> AsyncIterator["Orders"]:
    """`to_read` makes no state where there is none."""
    blank = to_read and not (site.data_dir / FILE_NAME).exists()
    if not blank:
        site.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with closing(State(Path(":memory:"))) if blank else open_state(site.data_dir) as state:
        agenda, now = Agenda(state, await state.bookings(), site.layout), clock.now()
        agenda.decisions = await state.decisions()
        yield Orders(site, state, agenda, now, is_running(site.data_dir))


async def query(site: Site) -> CreatedPartyRegistration:
    _need_registration(site)
    async with connect(site.vtn, Credentials(site)) as transport:
        return await registration.query(transport)


def _need_registration(site: Site) -> None:
    if site.vtn.profile is Profile.A:
        raise GridshedError("OpenADR 2.0a has no registration")


class Orders:
    """Make one for each command or request: it knows only the moment at which it was made."""

    def __init__(self, site: Site, state: State, agenda: Agenda, now: datetime, running: bool) -> None:
        self.site, self.state, self.agenda, self.now, self.running = site, state, agenda, now, running
        self._layout = site.layout

    @classmethod
    def inside(cls, running: Running) -> "Orders":
        """For the daemon's own parts. Control has heard of each order when it returns."""
        return cls(running.site, running.state, running.agenda, running.clock.now(), running=True)

    @property
    def bookings(self) -> Mapping[str, Booking]:
        return self.agenda.bookings

    def in_force(self) -> list[Decision]:
        """Now or in time to come."""
        return [each for each in self.agenda.decisions if each.end(self.bookings) > self.now]

    async def decide(
        self, opt: Opt, reason: str, subject: str | Sequence[Span], part: Selection = EVERYTHING
    ) -> list[str]:
        """`subject` is an event's id, or stretches of time. Returns the ids of the decisions."""
        part.check(self._layout)
        choice = Choice("", opt, reason, self.now)
        if isinstance(subject, str):
            event = self._booking(subject).event
            choice = replace(choice, event_id=event.id, modification_number=event.modification_number)
        elif any(span.end <= span.start for span in subject) or subject[-1].end <= self.now:
            raise GridshedError("--until must be later than --from, and not in the past")
        else:
            choice = replace(choice, windows=tuple(subject))
        return await self._store(self._decisions(choice, part.parts(self._layout)))

    async def cancel(self, *opt_ids: str) -> list[str]:
        ids = [each.choice.id for each in self.in_force()]
        for opt_id in opt_ids:
            if opt_id not in ids:
                raise GridshedError(f"no opt is in force as {excerpt(opt_id)}{suggestion(opt_id, ids)}")
        return await self._store([], opt_ids)

    async def resume(self, part: Selection = EVERYTHING) -> list[str]:
        """End the manager's opt-outs that are holding now, as far as they concern `part`.

        With no part named, those of modes and points outlast any that is wider.
        """
        part.check(self._layout)
        holding = self._holding_out()
        if part:
            ending = self._concerning(part, holding)
        else:
            ending = [each for each in holding if each.terms == Terms()] or holding
        if not ending:
            raise GridshedError(self._nothing_to_resume(part, holding))
        return await self._end(ending, part)

    async def switch_site(self, *, out: bool, until: datetime = FOREVER) -> list[str]:
        """The switch for the whole site. It leaves every narrower decision as it is."""
        if out:
            return await self.decide(Opt.OUT, "notParticipating", [Span(self.this_second, until)])
        ending = [each for each in self._holding_out() if is_total(each) and not each.choice.event_id]
        return await self._end(ending, EVERYTHING)

    async def tick(self, part: Selection, *, ticked: bool) -> list[str]:
        """Let a part of the site take part in events, or keep it out until further notice."""
        if not ticked:
            return await self.decide(Opt.OUT, "notParticipating", [Span(self.this_second, FOREVER)], part)
        part.check(self._layout)
        standing = [each for each in self._holding_out() if not each.choice.event_id]
        return await self._end(self._concerning(part, standing), part)

    @property
    def this_second(self) -> datetime:
        return self.now.replace(microsecond=0)

    def _holding_out(self) -> list[Decision]:
        return [
            each
            for each in self.in_force()
            if each.choice.opt is Opt.OUT
            and not each.terms.guard
            and is_holding(each, self.bookings, self.now)
        ]

    def _concerning(self, part: Selection, decisions: Sequence[Decision]) -> list[Decision]:
        return [
            each
            for each in decisions
            if not is_total(each) and Selection.of(each).overlaps(part, self._layout)
        ]

    def _nothing_to_resume(self, part: Selection, holding: Sequence[Decision]) -> str:
        cause = f"no opt-out {'of just that resource, point or mode ' if part else ''}is holding now"
        if any(map(is_total, holding)):
            return f"{cause}; the whole site is out, so opt all of it in, or give --event or --until"
        if guards := [each for each in self.in_force() if each.terms.guard]:
            latest = guards[-1]
            return f"{cause} but a guard's: {latest.terms.guard}; `cancel-opt {latest.choice.id}` ends it"
        return f"{cause}; give --event or --until to opt in to something"

    async def _end(self, opt_outs: Sequence[Decision], part: Selection) -> list[str]:
        """What one covers beyond `part` stays out, and so do the later windows of a schedule."""
        new, cancelled = [], []
        for each in opt_outs:
            windows = [span for span in each.choice.windows if span.end > self.now]
            later, covered = windows[1:], Selection.of(each)
            rest = covered.without(part, self._layout)
            new += self._decisions(replace(each.choice, windows=tuple(windows[:1])), rest)
            if later:
                whole = [(each.choice.resource_ids, each.terms)]
                new += self._decisions(replace(each.choice, windows=tuple(later)), whole)
            cancelled.append(each.choice.id)
        return await self._store(new, cancelled)

    def _decisions(self, like: Choice, parts: Sequence[Part]) -> list[Decision]:
        return [
            Decision(
                replace(like, id=f"opt-{secrets.token_hex(4)}", created=self.now, resource_ids=resources),
                terms=terms,
            )
            for resources, terms in parts
        ]

    async def _store(self, new: Sequence[Decision], cancelled: Sequence[str] = ()) -> list[str]:
        """The new come first, so that what is to stay out is never in for a moment."""
        await self.state.add_decisions(*new)
        await self.state.cancel_decisions(cancelled, self.now)
        await self.agenda.refresh(self.now)
        return [*cancelled, *(each.choice.id for each in new)]

    def _booking(self, event_id: str) -> Booking:
        open_ids = [id for id, booking in self.bookings.items() if booking.event.end > self.now]
        if event_id in open_ids:
            return self.bookings[event_id]
        if event_id in self.bookings:
            raise GridshedError(f"the event {excerpt(event_id)} is over")
        hint = suggestion(event_id, open_ids) or "; it has none that is running or to come"
        raise GridshedError(f"this VEN has no event {excerpt(event_id)}{hint}")

    async def wish(self, wish: Wish) -> None:
        if wish is Wish.LEAVE or await self.state.wish() is not Wish.LEAVE:  # it may have left as 2.0b
            _need_registration(self.site)
        await self.state.save_wish(wish)
        if not self.running:
            await self.agenda.refresh(self.now)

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
                    await opts.deliver(
                        transport, self.state, self.bookings, stored.ven_id, self.now, self.site.layout
                    )
                else:
                    return "this VEN has not registered yet"
        except TimeoutError:
            return "the VTN did not answer in time"
        except GridshedError as error:
            return str(error)
        return None
