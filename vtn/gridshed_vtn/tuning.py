"""Sets up a process to serve a large fleet."""

import asyncio
import resource
import sys
from contextlib import suppress

import uvloop

from gridshed.garbage import collect_by_the_clock

_MOST_FILES = 2**20


def new_event_loop() -> asyncio.AbstractEventLoop:
    # While the database's thread computes, the event loop waits this long at each of its system calls.
    sys.setswitchinterval(0.0002)
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # each connection is an open file
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (_MOST_FILES if hard < 0 else min(hard, _MOST_FILES), hard)
        )
    loop = uvloop.new_event_loop()
    collect_by_the_clock(loop)
    return loop
