"""The nonces already seen, kept for as long as their messages could pass as fresh."""

import hashlib
import logging
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from gridshed.errors import GridshedError, os_reason

log = logging.getLogger(__name__)

WINDOW = timedelta(minutes=5)
MAX_NONCES = 500_000
MAX_NONCES_A_SIGNER_A_MINUTE = 6_000

_DIGEST_BYTES = 16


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
            self._load(folder)

    def refusal(self, signer: bytes, nonce: str, signed_at: datetime, now: datetime) -> str | None:
        """Why a message is not fresh. If it is, its nonce is spent and the answer is None."""
        if abs(now - signed_at) > WINDOW:
            return (
                f"it was signed at {signed_at:%Y-%m-%dT%H:%M:%SZ}, more than {WINDOW.seconds // 60} minutes "
                f"{'ago' if signed_at < now else 'from now'}; check both clocks"
            )
        signer = _digest(signer)
        digest, number = _digest(signer + nonce.encode()), _minute_of(signed_at)
        with self._lock:
            self._forget_before(_minute_of(now - WINDOW))
            if number <= self._last_forgotten:
                return "it may be a replay: the clock here was set back past nonces already forgotten"
            if any(digest in minute.digests for minute in self._minutes.values()):
                return "it is a replay: its nonce has been used before"
            if sum(len(minute.digests) for minute in self._minutes.values()) >= self._capacity:
                return "too many signed messages have come in the last few minutes; send it again later"
            minute = self._minutes.setdefault(number, _Minute())
            if minute.signers[signer] >= self._share:
                return f"its signer has signed over {self._share:,} messages in one minute"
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

    def _load(self, folder: Path) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for path in folder.glob("*.nonces"):
                if path.stem.isdecimal():
                    lines = path.read_bytes().split()
                    self._minutes[int(path.stem)] = _Minute(set(lines))
        except OSError as error:
            raise GridshedError(f"cannot keep nonces in {folder}: {os_reason(error)}") from None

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


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=_DIGEST_BYTES).hexdigest().encode()


def _minute_of(when: datetime) -> int:
    return int(when.timestamp() // 60)
