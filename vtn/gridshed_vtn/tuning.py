"""Sets up a process to serve a large fleet."""

import asyncio
import gc
import resource
import sys
from contextlib import suppress

import uvloop

_MOST_FILES = 2**20


def new_event_loop() -> asyncio.AbstractEventLoop:
    # While the database's thread computes, the event loop waits this long at each of its system calls.
    sys.setswitchinterval(0.0002)
    # A request leaves no cycles, and a full collection goes through every VEN and connection.
    gc.set_threshold(20_000, 5, 50)
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # each connection is an open file
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (_MOST_FILES if hard < 0 else min(hard, _MOST_FILES), hard)
        )
    return uvloop.new_event_loop()
