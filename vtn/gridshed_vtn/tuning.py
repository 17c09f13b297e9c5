"""Sets up a process to serve a large fleet."""

import asyncio
import gc
import resource
import sys
import time
from contextlib import suppress

import uvloop

_MOST_FILES = 2**20
YOUNG_EVERY_S, ALL_EVERY_S = 0.1, 600
_GROWTH = 1.25


def new_event_loop() -> asyncio.AbstractEventLoop:
    # While the database's thread computes, the event loop waits this long at each of its system calls.
    sys.setswitchinterval(0.0002)
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # each connection is an open file
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (_MOST_FILES if hard < 0 else min(hard, _MOST_FILES), hard)
        )
    return uvloop.new_event_loop()


async def collect_garbage() -> None:
    """By the clock, until cancelled.

    Python collects when objects have grown in number. Each open connection holds its last request, so a
    fleet's polls replace a million objects with no growth, and the collection at last takes half a second.
    """
    gc.disable()
    try:
        blocks, due = sys.getallocatedblocks(), time.monotonic() + ALL_EVERY_S
        while True:
            await asyncio.sleep(YOUNG_EVERY_S)
            gc.collect(1)
            if time.monotonic() >= due:
                due = time.monotonic() + ALL_EVERY_S
                if sys.getallocatedblocks() > _GROWTH * blocks:
                    gc.collect()
                    blocks = sys.getallocatedblocks()
    finally:
        gc.enable()
