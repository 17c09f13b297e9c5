"""Tells systemd that a service is ready, alive or stopping, by the protocol of sd_notify(3)."""

import asyncio
import faulthandler
import logging
import math
import os
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

log = logging.getLogger(__name__)

PINGS_IN_A_PERIOD = 4
PROBE_PERIODS = 5  # it may have to wait behind honest work

# It returns once the parts that it stands for have shown that they move. Failing is moving too.
Probe = Callable[[], Awaitable[object]]


def notify(state: str, wait_s: float = 1) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(wait_s)
            channel.sendto(state.encode(), f"\0{address[1:]}" if address.startswith("@") else address)


async def run(probe: Probe | None = None) -> None:
    """From when the service is ready, until cancelled. The pings end if the event loop or `probe` hangs."""
    notify("READY=1")
    try:
        period_s = _period_s()
        if not period_s:
            await asyncio.Event().wait()
        elif "NOTIFY_SOCKET" in os.environ:
            faulthandler.enable(2)  # systemd ends it with SIGABRT, and the log then shows where it hung
            await _keep_pinging(lambda: notify("WATCHDOG=1", wait_s=0), period_s, probe)
        else:
            await _watch_itself(period_s, probe)
    finally:
        notify("STOPPING=1")


def _period_s() -> float | None:
    given, watched = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    is_ours = watched in (None, str(os.getpid()), str(os.getppid()))
    return int(given) / 1e6 if given.isdecimal() and is_ours else None


async def _watch_itself(period_s: float, probe: Probe | None) -> None:
    """systemd hears only a service's main process. A worker that hangs exits, for its parent to replace."""

    def put_off_the_end() -> None:
        faulthandler.dump_traceback_later(period_s, exit=True, file=2)

    try:
        await _keep_pinging(put_off_the_end, period_s, probe)
    finally:
        faulthandler.cancel_dump_traceback_later()


async def _keep_pinging(ping: Callable[[], None], period_s: float, probe: Probe | None) -> None:
    pause_s, asked_at = period_s / PINGS_IN_A_PERIOD, math.inf

    async def keep_probing(probe: Probe) -> None:
        nonlocal asked_at
        while True:
            asked_at = time.monotonic()
            with suppress(Exception):
                await probe()
            asked_at = math.inf
            await asyncio.sleep(pause_s)

    async with asyncio.TaskGroup() as tasks:
        if probe:
            tasks.create_task(keep_probing(probe))
        while True:
            if (waited_s := time.monotonic() - asked_at) < PROBE_PERIODS * period_s:
                ping()
            else:
                log.error("no work has been finished for %.0f s, so the watchdog is not fed", waited_s)
            await asyncio.sleep(pause_s)
