"""Wrong passwords count on every node, so that more nodes allow no more guesses."""

import secrets
from collections.abc import Hashable
from datetime import timedelta

from gridshed.web.login import digest
from gridshed.web.throttle import FOR_ACCOUNT, FOR_ADDRESS, source_of
from gridshed_vtn.services import access
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import guesses

_SKEW = timedelta(minutes=1)  # between nodes' clocks
_LOCK = ["(guesses)"]  # in place of a VEN's id, so that attempts wait for each other and for little else


class Guess:
    """Each node keeps count too, so that a flood of attempts never reaches the database."""

    def __init__(self, vtn: Vtn, address: str, account: Hashable) -> None:
        self._vtn, self._address, self._account = vtn, address, account
        self._id = secrets.token_hex(8)
        self._allowances = {digest(source_of(address)): FOR_ADDRESS, digest(repr(account)): FOR_ACCOUNT}

    async def charge(self) -> float:
        """Count it and return 0, or else return the seconds until one is allowed."""
        vtn = self._vtn
        if (wait_s := vtn.guesses.charge(self._address, self._account)) or not vtn.database.shared:
            return wait_s
        counted = False
        try:
            wait_s = await vtn.glance(self._wait_s) or await vtn.run_for(_LOCK, self._charge)
            counted = not wait_s
        finally:
            if not counted:
                vtn.guesses.refund(self._address, self._account)
        return wait_s

    async def refund(self) -> None:
        """It was no wrong guess."""
        self._vtn.guesses.refund(self._address, self._account)
        if self._vtn.database.shared:
            await self._vtn.run_for(
                _LOCK, lambda tx: guesses.remove(tx.connection, self._id, self._allowances)
            )

    def _wait_s(self, tx: Transaction) -> float:
        now = allowed_at = access.REAL_CLOCK.now()
        for key, (attempts, window_s) in self._allowances.items():
            ends = guesses.counting(tx.connection, key, now, now + timedelta(seconds=window_s) + _SKEW)
            if len(ends) >= attempts:
                allowed_at = max(allowed_at, ends[attempts - 1])
        return (allowed_at - now).total_seconds()

    def _charge(self, tx: Transaction) -> float:
        if not (wait_s := self._wait_s(tx)):
            now = access.REAL_CLOCK.now()
            guesses.prune(tx.connection, now)
            ends = {key: now + timedelta(seconds=each.window_s) for key, each in self._allowances.items()}
            guesses.add(tx.connection, self._id, ends)
        return wait_s
