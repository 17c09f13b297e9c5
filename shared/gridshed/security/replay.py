"""The nonces already seen, kept for as long as their messages could pass as fresh."""

import hashlib
import logging
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from gridshed.errors import GridshedError, os_reason

log = logging.getLogger(__name__)

WINDOW = timedelta(minutes=5)
MAX_NONCES = 1_000_000  # 20,000 VENs that poll every 10 s
MAX_NONCES_A_SIGNER_A_MINUTE = 6_000

_DIGEST_BYTES = 16

_REFUSED = "the message is refused because"
USED = f"{_REFUSED} it is a replay: its nonce has been used before"
FORGOTTEN = f"{_REFUSED} it may be a replay: the clock here was set back past nonces already forgotten"
_FULL = f"{_REFUSED} too many signed messages have come in the last few minutes; send it again later"


def over_share(share: int) -> str:
    return f"{_REFUSED} its signer has signed over {share:,} messages in one minute"


class Nonce(NamedTuple):
    signer: bytes  # a digest of its key
    text: str
    signed_at: datetime
    seen_at: datetime

    @property
    def digest(self) -> bytes:
        return digest_of(self.signer + self.text.encode())

    def staleness(self) -> str | None:
        if abs(self.seen_at - self.signed_at) <= WINDOW:
            return None
        return (
            f"{_REFUSED} it was signed at {self.signed_at:%Y-%m-%dT%H:%M:%SZ}, more than "
            f"{WINDOW.seconds // 60} minutes {'ago' if self.signed_at < self.seen_at else 'from now'}; "
            "check both clocks"
        )


@dataclass
class _Minute:
    digests: set[bytes] = field(default_factory=set)
    signers: Counter[bytes] = field(default_factory=Counter)


class NonceMemory:
    """Never forgets early: when it is full it refuses, so no flood can make room for a replay.

    Nonces are filed by the minute in which they were signed. With a `folder`, each minute is also a
    file there, and a restart forgets nothing. Safe across threads.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *,
        capacity: int = MAX_NONCES,
        share: int = MAX_NONCES_A_SIGNER_A_MINUTE,
    ) -> None:
        self._folder, self._capacity, self._share = folder, capacity, share
        self._minutes: dict[int, _Minute] = {}
        self._last_forgotten = -1
        self._saving = True
        self._lock = threading.Lock()
        if folder:
            self._minutes = {number: _Minute(digests) for number, digests in filed_in(folder).items()}

    def refusal(self, signer: bytes, text: str, signed_at: datetime, now: datetime) -> str | None:
        """Why the message with this `Nonce` is not fresh. If it is, that is spent and the answer is None."""
        nonce = Nonce(signer, text, signed_at, now)
        if stale := nonce.staleness():
            return stale
        digest, number = nonce.digest, _minute_of(signed_at)
        with self._lock:
            self._forget_before(_minute_of(now - WINDOW))
            if number <= self._last_forgotten:
                return FORGOTTEN
            if any(digest in minute.digests for minute in self._minutes.values()):
                return USED
            if sum(len(minute.digests) for minute in self._minutes.values()) >= self._capacity:
                return _FULL
            minute = self._minutes.setdefault(number, _Minute())
            if minute.signers[signer] >= self._share:
                return over_share(self._share)
            minute.signers[signer] += 1
            minute.digests.add(digest)
            self._save(number, digest)
        return None

    def _forget_before(self, first_kept: int) -> None:
        for number in [number for number in self._minutes if number < first_kept]:
            del self._minutes[number]
            self._last_forgotten = max(self._last_forgotten, number)
            if self._folder:
                with suppress(OSError):
                    (self._folder / f"{number}.nonces").unlink()

    def _save(self, number: int, digest: bytes) -> None:
        if self._folder is None:
            return
        try:
            # The line break goes first, so that a write cut short spoils no other nonce.
            with (self._folder / f"{number}.nonces").open("ab") as file:
                file.write(b"\n" + digest)
            self._saving = True
        except OSError as error:
            # A full disk must not stop events. Until a restart, memory alone stops replays.
            if self._saving:
                log.warning("cannot keep nonces in %s: %s", self._folder, os_reason(error))
            self._saving = False


def filed_in(folder: Path) -> dict[int, set[bytes]]:
    """The digests in a `NonceMemory`'s folder, by the minute since 1970 in which they were signed."""
    minutes = {}
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path in folder.glob("*.nonces"):
            with suppress(FileNotFoundError):  # another process has just taken it
                if path.stem.isdecimal():
                    minutes[int(path.stem)] = set(path.read_bytes().split())
    except OSError as error:
        raise GridshedError(f"cannot keep nonces in {folder}: {os_reason(error)}") from None
    return minutes


def digest_of(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=_DIGEST_BYTES).hexdigest().encode()


def _minute_of(when: datetime) -> int:
    return int(when.timestamp() // 60)
