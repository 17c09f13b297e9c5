"""Sets up a process to serve a large fleet."""

import asyncio
import sys

import uvloop

from gridshed.daemon import allow_most_open_files
from gridshed.garbage import collect_by_the_clock


def new_event_loop() -> asyncio.AbstractEventLoop:
    # While the database's thread computes, the event loop waits this long at each of its system calls.
    sys.setswitchinterval(0.0002)
    allow_most_open_files()
    loop = uvloop.new_event_loop()
    collect_by_the_clock(loop)
    return loop
