"""Keeps the VEN registered for as long as both sides want that, and starts again after any failure."""

import asyncio
import logging
from contextlib import suppress

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.profiles import Profile
from gridshed_ven.link.context import Context
from gridshed_ven.link.pacing import LONGEST_RETRY_S, Retries
from gridshed_ven.link.registration import REPORTS_SETTING, Registrar, Registration
from gridshed_ven.link.session import Ending, Session
from gridshed_ven.state import Wish

log = logging.getLogger(__name__)

PUSH_WAITS_AT_MOST_S = 3


class Link:
    def __init__(self, context: Context) -> None:
        self.session: Session | None = None
        self.resting = False  # unregistered, and not trying to register
        self._context = context
        self._agenda = context.agenda
        self._registrar = Registrar(context.site, context.transport, context.state)
        self._retries = Retries(context.clock, log, "", "the link to the VTN is up")
        self._changed = context.agenda.watch()
        self._in_session = asyncio.Event()
        context.transport.on_answer, self._retries.on_fault = self._note_answer, self._note_fault

    def _note_answer(self) -> None:
        self._context.contact.heard_at = self._context.clock.now()

    def _note_fault(self, fault: str | None) -> None:
        self._context.contact.fault = fault

    async def session_soon(self) -> Session | None:
        """A VTN may push before we have stored the registration that it has just given."""
        if not self.resting:
            with suppress(TimeoutError):
                async with asyncio.timeout(PUSH_WAITS_AT_MOST_S):
                    await self._in_session.wait()
        return self.session

    async def run(self) -> None:
        while True:
            try:
                if self._agenda.wish is Wish.LEAVE:
                    if not self._context.dry_run:
                        await self._registrar.leave()
                    await self._rest("this VEN has left the VTN")
                else:
                    await self._stay()
            except GridshedError as error:
                self._changed.clear()
                await self._retries.wait_after(error, self._changed)
            except Exception:  # the events that we know must still run
                log.exception("the link to the VTN failed; retrying, and control goes on")
                self._note_fault("the link failed; see the log")
                await self._context.clock.sleep(LONGEST_RETRY_S)

    async def _stay(self) -> None:
        registered = await self._registrar.register()
        await self._agenda.refresh(self._context.clock.now())
        while (session := await self._hold_session(registered)).ending is Ending.SUPERSEDED:
            registered = session.registered
        if session.ending is Ending.DISMISSED:
            await self._registrar.forget()  # again, in case a last report was saved meanwhile
            await self._rest("the VTN has cancelled our registration")

    async def _hold_session(self, registered: Registration) -> Session:
        if self._context.site.vtn.profile is Profile.B:
            log.info("registered with %s as %s", excerpt(registered.vtn_id), excerpt(registered.ven_id))
        stored_reports = await self._context.state.setting(REPORTS_SETTING)
        session = self.session = Session(self._context, self._registrar, registered, stored_reports)
        self._in_session.set()
        try:
            await session.run(self._retries)
        finally:
            self.session = None
            self._in_session.clear()
        return session

    async def _rest(self, why: str) -> None:
        log.warning("%s; `gridshed ven reregister` joins it again", why)
        self._note_fault(why)
        self.resting = True
        while self._agenda.wish is not Wish.RENEW:
            await self._changed.wait()
            self._changed.clear()
        self.resting = False
