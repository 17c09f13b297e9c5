"""What a password must be, and the few threads on which Argon2 may run."""

import asyncio
import math
import re
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from threading import BoundedSemaphore
from typing import ParamSpec, TypeVar

from gridshed.errors import GridshedError
from gridshed.web.login import hash_password, password_matches
from gridshed_vtn.services.core import InvalidError, Vtn
from gridshed_vtn.services.guesses import Guess

P = ParamSpec("P")
T = TypeVar("T")

SHORTEST, LONGEST = 12, 200
MOST_WAITING = 32
_RUNS = ("1234567890" * 3, "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm")

# Each hash takes 64 MiB and a core, which VENs need too.
_THREADS = ThreadPoolExecutor(2, "argon2")
_PLACES = BoundedSemaphore(MOST_WAITING)


class ThrottledError(GridshedError):
    """Come back later."""

    def __init__(self, cause: str, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        minutes = math.ceil(wait_s / 60)
        super().__init__(f"{cause}; try again in {'a minute' if minutes == 1 else f'{minutes} minutes'}")


class WeakPasswordError(InvalidError):
    """A new password breaks the policy."""


async def hash_new(user_name: str, password: str) -> str:
    password = password.strip()  # as the login form does
    refuse_weak(user_name, password)
    return await _in_turn(hash_password, password)


def refuse_weak(user_name: str, password: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise WeakPasswordError(f"a password needs {SHORTEST} to {LONGEST} characters, not {len(password):,}")
    if not password.isprintable():
        raise WeakPasswordError("a password must not contain control characters")
    if _is_obvious(user_name.casefold(), password.casefold()):
        raise WeakPasswordError("that password is too easy to guess; try a few unrelated words")


def _is_obvious(user_name: str, password: str) -> bool:
    stock = rf"(?:{re.escape(user_name)}|password|gridshed){{1,3}}[\W\d_]{{0,8}}"
    return (
        len(set(password)) < 5 or any(password in run for run in _RUNS) or bool(re.fullmatch(stock, password))
    )


async def is_right(vtn: Vtn, hashed: str | None, password: str, address: str, account: Hashable) -> bool:
    """A wrong one counts against `address` and `account`."""
    guess = Guess(vtn, address, account)
    if wait_s := await guess.charge():
        raise ThrottledError("too many attempts", wait_s)
    try:
        right = await _in_turn(password_matches, hashed, password.strip())
    except ThrottledError:
        await guess.refund()
        raise
    if right:
        await guess.refund()
    return right


async def _in_turn(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    if not _PLACES.acquire(blocking=False):
        raise ThrottledError("too many passwords are being checked", 5)
    job = _THREADS.submit(work, *args, **kwargs)
    job.add_done_callback(lambda _: _PLACES.release())
    return await asyncio.wrap_future(job)
