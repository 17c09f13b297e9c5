"""Limits on guessing passwords."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

Seconds = Callable[[], float]


class Allowance(NamedTuple):
    attempts: int
    window_s: float


FOR_ADDRESS, FOR_ACCOUNT = Allowance(10, 60), Allowance(20, 15 * 60)


class Throttle:
    """Lets each key have a few attempts within a sliding window."""

    MOST_KEYS = 100_000  # more than Argon2 lets anybody use up within a window

    def __init__(self, seconds: Seconds = time.monotonic, attempts: int = 10, window_s: float = 60) -> None:
        self._seconds, self._most, self._window_s = seconds, attempts, window_s
        self._attempts: OrderedDict[Hashable, list[float]] = OrderedDict()  # the stalest key first

    def __len__(self) -> int:
        return len(self._attempts)

    def wait_s(self, key: Hashable) -> float:
        """How long until it may try again."""
        moments = self._attempts.get(key, [])
        return max(moments[0] + self._window_s - self._seconds(), 0) if len(moments) >= self._most else 0

    def admit(self, key: Hashable) -> bool:
        """Count an attempt, if it may have one."""
        if self.wait_s(key):
            return False
        now = self._seconds()
        self._attempts[key] = [*self._attempts.pop(key, []), now][-self._most :]
        while len(self) > self.MOST_KEYS or next(iter(self._attempts.values()))[-1] <= now - self._window_s:
            self._attempts.popitem(last=False)
        return True

    def refund(self, key: Hashable) -> None:
        """Take back its latest attempt."""
        if len(moments := self._attempts.get(key, [])) > 1:
            moments.pop()
        else:
            self.forgive(key)

    def forgive(self, key: Hashable) -> None:
        self._attempts.pop(key, None)


class Guesses:
    """Counts attempts by address and by account. Each counts at once, so that many at a time gain nothing."""

    def __init__(self, seconds: Seconds = time.monotonic) -> None:
        self._addresses = Throttle(seconds, *FOR_ADDRESS)
        self._accounts = Throttle(seconds, *FOR_ACCOUNT)

    def charge(self, address: str, account: Hashable) -> float:
        """Count an attempt and return 0, or else return the seconds until one is allowed."""
        wait_s = max(self._addresses.wait_s(source_of(address)), self._accounts.wait_s(account))
        if not wait_s:
            self._addresses.admit(source_of(address))
            self._accounts.admit(account)
        return wait_s

    def refund(self, address: str, account: Hashable) -> None:
        """The attempt was no wrong guess. Earlier ones still count."""
        self._addresses.refund(source_of(address))
        self._accounts.refund(account)


def source_of(address: str) -> str:
    """One subscriber has a whole /64 of IPv6."""
    with suppress(ValueError):
        parsed = IPv6Address(address)
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address[:64]
