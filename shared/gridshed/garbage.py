"""Short pauses for garbage collection, in a process with many thousands of connections.

Python collects once objects have grown in number. A fleet's polls replace hundreds of thousands with no
growth, so the collection that comes at last takes half a second.
"""

import asyncio
import gc
import sys
import time

YOUNG_EVERY_S, ALL_EVERY_S = 0.05, 600
_GROWTH = 1.25  # that makes it worth going through everything


def collect_by_the_clock(loop: asyncio.AbstractEventLoop) -> None:
    """In place of Python's own schedule, for the rest of the process."""

    def collect(blocks: int, due: float) -> None:
        gc.collect(1)
        if time.monotonic() >= due:
            due = time.monotonic() + ALL_EVERY_S
            if sys.getallocatedblocks() > _GROWTH * blocks:
                gc.collect()
                blocks = sys.getallocatedblocks()
        loop.call_later(YOUNG_EVERY_S, collect, blocks, due)

    gc.disable()
    loop.call_soon(collect, sys.getallocatedblocks(), time.monotonic() + ALL_EVERY_S)
