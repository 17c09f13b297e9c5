"""The clock that every process is handed: the system's, or a simulated one shared through a file."""

import asyncio
import json
import math
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gridshed.errors import GridshedError, os_reason


class Clock:
    """The system's clock."""

    # Waits are cut into naps so that a step of the clock is noticed.
    longest_nap_s = 1.0
    speed = 1.0

    def now(self) -> datetime:
        return datetime.now(UTC)

    async def sleep_until(self, when: datetime, wake: asyncio.Event | None = None) -> None:
        """Wait until `when`, or until `wake` is set. `wake` is left clear."""
        wake = wake or asyncio.Event()
        longest_wait = when - self.now()
        # A wait that has grown means that the clock was set back: let the caller think again.
        while not wake.is_set() and timedelta(0) < (left := when - self.now()) <= longest_wait:
            nap_s = left.total_seconds() / self.speed if self.speed else math.inf
            with suppress(TimeoutError):
                async with asyncio.timeout(min(nap_s, self.longest_nap_s)):
                    await wake.wait()
        wake.clear()

    async def sleep(self, seconds: float, wake: asyncio.Event | None = None) -> None:
        await self.sleep_until(self.now() + timedelta(seconds=seconds), wake)


class SimulatedClock(Clock):
    """A clock of any date and speed. Whoever writes its file sets it for all who read it."""

    longest_nap_s = 0.02

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._read()
        except OSError as error:
            raise GridshedError(f"cannot read the clock file {path}: {os_reason(error)}") from None
        except (ValueError, KeyError, TypeError):
            raise GridshedError(
                f"{path} is not a clock file; `gridshed ven simulate --speed` makes one"
            ) from None

    @classmethod
    def create(cls, path: Path, now: datetime, speed: float = 1.0) -> "SimulatedClock":
        _write_setting(path, now, speed)
        return cls(path)

    def set(self, now: datetime | None = None, *, speed: float | None = None) -> None:
        current = self.now()
        _write_setting(self.path, now or current, self.speed if speed is None else speed)
        self._read()

    def now(self) -> datetime:
        # Without its file the clock runs on, so that an event under way still ends.
        with suppress(OSError, ValueError, KeyError, TypeError):
            self._read()
        return self._origin + timedelta(seconds=(time.time() - self._set_at) * self.speed)

    def _read(self) -> None:
        setting = json.loads(self.path.read_bytes())
        self._origin, self._set_at, self.speed = (
            datetime.fromisoformat(setting["time"]).astimezone(UTC),
            float(setting["set_at"]),
            float(setting["speed"]),
        )


def _write_setting(path: Path, now: datetime, speed: float) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps({"time": now.isoformat(), "set_at": time.time(), "speed": speed}))
    draft.replace(path)


def open_clock(path: Path | None) -> Clock:
    return SimulatedClock(path) if path else Clock()
