"""Serves the panel while the VEN runs. No fault of the panel's stops the VEN."""

import logging

from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed_ven.running import Running

log = logging.getLogger(__name__)

RETRY_EVERY_S = 10


async def run(running: Running) -> None:
    if not (settings := running.site.panel):
        return
    from gridshed_ven.panel.listener import serve  # a site with no panel is spared its memory

    condition = Condition(log, "the panel is open again")
    while True:
        try:
            await serve(running, settings, condition.cleared)
        except Exception as error:
            cause = error if isinstance(error, GridshedError) else repr(error)
            condition.failed(f"the panel is closed: {cause}; retrying, and control goes on")
        await running.clock.sleep(RETRY_EVERY_S * max(running.clock.speed, 1))
