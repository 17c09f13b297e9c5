"""Short pauses for garbage collection, in a process with many thousands of connections.

Python collects once objects have grown in number. A fleet's polls replace hundreds of thousands with no
growth, so the collection that comes at last takes half a second.
"""

import asyncio
import gc
import resource
import time

YOUNG_EVERY_S, ALL_EVERY_S = 0.05, 600
_GROWTH, _URGENT_GROWTH = 1.25, 2  # of memory, that makes it worth going through everything


def collect_by_the_clock(loop: asyncio.AbstractEventLoop) -> None:
    """In place of Python's own schedule, for the rest of the process."""

    def collect(peak: int, due: float) -> None:
        gc.collect(1)
        if _peak_memory() > peak * (_GROWTH if time.monotonic() >= due else _URGENT_GROWTH):
            gc.collect()
            peak, due = _peak_memory(), time.monotonic() + ALL_EVERY_S
        loop.call_later(YOUNG_EVERY_S, collect, peak, due)

    gc.disable()
    loop.call_soon(collect, _peak_memory(), time.monotonic() + ALL_EVERY_S)


def _peak_memory() -> int:
    """Not the number of objects: a few can hold a large body, or OpenSSL's buffers."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
