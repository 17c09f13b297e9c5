"""Looks at a contact when something that concerns it has changed or fallen due, and only then."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import timedelta

from gridshed.domain.timekeeping import local_day
from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.notices import courses, event_news, price_news
from gridshed_vtn.services.notices.courses import Course
from gridshed_vtn.services.notices.news import STALE_AFTER, Look
from gridshed_vtn.services.notices.price_news import PricedDay
from gridshed_vtn.services.notices.ven_news import Journal
from gridshed_vtn.store import alerts, contacts, involvement, outbox, prices, programs
from gridshed_vtn.store.contacts import Contact
from gridshed_vtn.store.involvement import Horizon
from gridshed_vtn.store.programs import Program

log = logging.getLogger(__name__)

BATCH = 100
# What is to go at once is dated this far back, so that it is due by a clock that is behind, too.
OVERDUE = timedelta(days=1)
_AFTER_FAILURE = timedelta(minutes=5)


class Scene:
    """What is the same for every contact."""

    def __init__(self, tx: Transaction) -> None:
        self.programs = {each.id: each for each in programs.page(tx.connection)}
        self.alerts = sorted(
            alerts.page(tx.connection, open_only=True, kind=None), key=lambda alert: alert.day
        )
        self.days: list[PricedDay] = []
        since, price_days = tx.now - STALE_AFTER, {}
        for program in self.programs.values():
            today = tx.now.astimezone(program.zone).date()
            ahead = (today, today + timedelta(days=1))
            price_days[program.id] = {since.astimezone(program.zone).date(), *ahead}
            for day in ahead:
                if found := prices.within(tx.connection, program.id, local_day(day, program.zone)):
                    self.days.append(PricedDay(program, day, tuple(found)))
        self.horizon = Horizon(since, price_days)

    @property
    def outline(self) -> object:
        """All that can be news without stirring any VEN."""
        return [(day.key, day.priced_s) for day in self.days], [alert.id for alert in self.alerts]


class Lookout:
    def __init__(self, vtn: Vtn) -> None:
        self._vtn = vtn
        self._outline: object = None  # so every contact is looked at after a start, or a failure
        self._looked_at = vtn.clock.now()

    async def round(self) -> None:
        seen, self._outline = self._outline, None
        outline = await self._rouse(seen)
        await self._look(fleet=True)
        while await self._look(fleet=False) == BATCH:
            outline = await self._rouse(outline) if self._vtn.memory.changed else outline
        self._outline = outline

    async def _rouse(self, seen: object) -> object:
        changed = set(self._vtn.memory.changed)
        self._vtn.memory.changed.clear()
        before, self._looked_at = self._looked_at, self._vtn.clock.now()
        if self._looked_at < before:  # the clock has been set back, so looks that were due no longer are
            changed.add(None)
        return await sparingly(self._vtn, _rouse, seen, changed)

    async def _look(self, *, fleet: bool) -> int:
        due = await self._vtn.glance(lambda tx: contacts.to_look_at(tx.connection, tx.now, 1, fleet=fleet))
        return await self._vtn.run(_look_at_some, fleet=fleet) if due else 0


def _rouse(tx: Transaction, seen: object, changed: Collection[str | None]) -> object:
    outline = Scene(tx).outline
    if None in changed or outline != seen:
        contacts.rouse(tx.connection, None, tx.now)
    elif changed:
        contacts.rouse(tx.connection, [each for each in changed if each], tx.now)
    return outline


def _look_at_some(tx: Transaction, *, fleet: bool) -> int:
    due = contacts.to_look_at(tx.connection, tx.now, BATCH, fleet=fleet)
    if looks := [Look(contact, tx.now, told) for contact, told in due]:
        _compare(tx, looks)
        outbox.add(tx.connection, (notice for look in looks for notice in look.notices))
        idle = (look.contact for look in looks if look.notices and not look.contact.send_at)
        contacts.send_from(tx.connection, {contact.id: tx.now - OVERDUE for contact in idle})
    return len(looks)


def catch_up(tx: Transaction, contact: Contact) -> None:
    """A new contact is taken to know all that is so already."""
    _compare(tx, [Look(contact, tx.now, {})])


def _compare(tx: Transaction, looks: Sequence[Look]) -> None:
    """The contacts are all of sites, or all of the fleet."""
    scene, journal = Scene(tx), Journal(tx, looks)
    sites = {look.contact.ven_id for look in looks if look.contact.ven_id}
    of_sites = courses.of_sites(tx, sites, scene.horizon) if sites else {}
    of_fleet = {} if sites else courses.of_fleet(tx, scene.horizon)
    enrolled = involvement.programs_of(tx.connection, sites)
    for look in looks:
        ven_id = look.contact.ven_id
        own = of_sites.get(ven_id, {}) if ven_id else of_fleet
        program_ids: Collection[str] = enrolled.get(ven_id, ()) if ven_id else scene.programs
        try:
            _compare_one(look, scene, own, program_ids)
            journal.compare(look, common_zone(scene.programs[each] for each in program_ids))
        except (ValueError, ArithmeticError, LookupError):  # one contact must not stop the notices of all
            log.exception("failed to make the notices of the contact %s", look.contact.id)
            look.after, look.notices, look.again_at = look.before, [], tx.now + _AFTER_FAILURE
    contacts.save_looks(tx.connection, {look.contact.id: (look.after, look.again_at) for look in looks})


def _compare_one(look: Look, scene: Scene, own: Mapping[str, Course], program_ids: Collection[str]) -> None:
    for day in (each for each in scene.days if each.program.id in program_ids):
        price_news.compare_table(look, day, own.get(day.key))
    for course in sorted(own.values(), key=lambda each: each.last.event.end):
        event_news.compare(look, course, scene.programs[course.last.stored.program_id])
    for alert in (each for each in scene.alerts if each.program_id in program_ids):
        price_news.compare_alert(look, alert, scene.programs[alert.program_id])


def common_zone(among: Iterable[Program]) -> str:
    zones = {program.time_zone for program in among}
    return zones.pop() if len(zones) == 1 else "UTC"
