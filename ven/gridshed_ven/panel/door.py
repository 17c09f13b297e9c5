"""Who may come in: the password, and the sessions that it opens.

A session is a signed cookie, so a login needs no write: a manager can get in with the disk full.
"""

import asyncio
import json
import logging
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from gridshed.clock import Clock
from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError, os_reason
from gridshed.web import login
from gridshed.web.throttle import Guesses
from gridshed_ven.panel import passwords
from gridshed_ven.state import State, StateError

log = logging.getLogger(__name__)
Result = TypeVar("Result")

SESSION_S = 30 * 86_400
_ENDED = "panel/ended sessions"


class Door:
    def __init__(self, state: State, clock: Clock) -> None:
        self._state = state
        self._clock = clock
        self._hash = ""
        self._ended: dict[str, int] = {}  # by logging out; with when each began
        self._guesses = Guesses()
        self._hashing = ThreadPoolExecutor(1, "password")  # one hash's memory at a time

    def close(self) -> None:
        self._hashing.shutdown(wait=False, cancel_futures=True)

    async def set_up(self, folder: Path, given: str | None) -> None:
        """A password that is given replaces the stored one. If there is none at all, one is made."""
        self._ended = json.loads(await self._state.setting(_ENDED) or "{}")
        stored = await passwords.stored(self._state)
        if given and not (stored and await self._matches(stored, given)):
            try:
                await passwords.replace(self._state, folder, await self._in_turn(passwords.hashed, given))
                log.info("the panel's password is now the one in %s", passwords.VARIABLE)
            except GridshedError as error:
                log.warning("%s is ignored: %s", passwords.VARIABLE, error)
        if not await passwords.stored(self._state):
            await self._make_password(folder / passwords.FILE_NAME)
        await self._read_hash()

    async def _make_password(self, path: Path) -> None:
        try:
            password = login.new_secret_file(path)
        except OSError as error:
            raise GridshedError(f"cannot write {path}: {os_reason(error)}") from None
        await passwords.store(self._state, await self._in_turn(passwords.hashed, password))
        log.info("the panel's password is in %s", path)

    async def log_in(self, request: web.Request, password: str) -> web.Response:
        await self._read_hash()
        # A browser that has been here before has guesses of its own, so a stranger cannot lock it out.
        mark, address = login.browser_mark(request), request.remote or ""
        account = mark if self._signed(mark, "browser") else "strangers"
        if wait_s := math.ceil(self._guesses.charge(address, account)):
            raise web.HTTPTooManyRequests(
                text=f"too many wrong passwords; try again in {duration_text(wait_s)}",
                headers={"Retry-After": str(wait_s)},
            )
        checked = self._hash
        if not await self._matches(checked, password) or checked != self._hash:
            log.warning("a wrong password for the panel came from %s", address)
            raise web.HTTPUnauthorized(text="that is not the password")
        self._guesses.refund(address, account)
        session = self._sign(f"{self._now_s}.{login.new_secret()}", "session")
        response = login.enter(request, session, self._sign(login.new_secret(), "browser"))
        response.cookies[login.cookie_name(request.host)]["max-age"] = SESSION_S
        return response

    async def admits(self, request: web.Request) -> bool:
        if not (session := login.session_secret(request)):
            return False
        await self._read_hash()
        return (
            self._signed(session, "session")
            and abs(self._now_s - _began(session)) < SESSION_S
            and login.digest(session) not in self._ended
        )

    async def log_out(self, request: web.Request) -> web.Response:
        session = login.session_secret(request)
        self._ended = {key: began for key, began in self._ended.items() if self._now_s - began < SESSION_S}
        self._ended[login.digest(session)] = _began(session)
        with suppress(StateError):  # it still holds until the next start
            await self._state.save_setting(_ENDED, json.dumps(self._ended))
        return login.leave(request)

    async def _read_hash(self) -> None:
        """A command may have changed it. If the state cannot be read, the last one seen stands."""
        try:
            self._hash = await passwords.stored(self._state) or self._hash
        except StateError:
            if not self._hash:
                raise

    @property
    def _now_s(self) -> int:
        return int(self._clock.now().timestamp())

    def _sign(self, text: str, purpose: str) -> str:
        return f"{text}.{login.proof(self._hash, f'{purpose} {text}')}"

    def _signed(self, given: str, purpose: str) -> bool:
        return given.isascii() and login.same(given, self._sign(given.rpartition(".")[0], purpose))

    async def _matches(self, password_hash: str, password: str) -> bool:
        return await self._in_turn(login.password_matches, password_hash, password)

    async def _in_turn(self, work: Callable[..., Result], *arguments: str) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._hashing, work, *arguments)


def _began(session: str) -> int:
    return int(session.partition(".")[0])
