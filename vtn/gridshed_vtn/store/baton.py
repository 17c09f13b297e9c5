"""Lets the database's threads and the event loop take turns at the interpreter, instead of fighting for it.

A driver gives the interpreter up for every value or reply that it reads, and a busy event loop takes it
each time. That starved the threads, and the handing to and fro cost more than the work.
"""

import asyncio
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

PAUSE_S = 0.03  # of the event loop, or as long as it kept the thread waiting; longer work takes turns with it
_PATIENCE_S = 1.0  # of the thread, for a loop that is itself waiting for it


@contextmanager
def taken_from(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """On another thread, around work that needs the processor and not the disk."""
    paused, done = threading.Lock(), threading.Lock()
    paused.acquire()
    done.acquire()

    def pause(due: float, *, first: bool = False) -> None:
        if first:
            paused.release()
        if not done.acquire(timeout=min(max(PAUSE_S, time.monotonic() - due), _PATIENCE_S)):
            loop.call_later(PAUSE_S, pause, time.monotonic() + PAUSE_S)

    with suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(partial(pause, time.monotonic(), first=True))
        paused.acquire(timeout=_PATIENCE_S)
    try:
        yield
    finally:
        done.release()
