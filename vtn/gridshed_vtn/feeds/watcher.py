"""Tries each feed when its time comes, and raises the alerts of late prices."""

import asyncio
import logging

from sqlalchemy.exc import OperationalError

from gridshed.daemon import Condition
from gridshed_vtn.feeds.fetching import fetch_now
from gridshed_vtn.services import alerts, feed_tries
from gridshed_vtn.services.chores import cause_of, sparingly
from gridshed_vtn.services.core import ConflictError, NotFoundError, Vtn

log = logging.getLogger(__name__)

# The VTN's clock says what is due. These pauses are real, so that no clock can make the watcher spin.
LOOK_EVERY_S = 2.0
PAUSE_AFTER_FAULT_S = 60.0
PAUSE_AFTER_OUTAGE_S = 10.0  # a full database must not have us download every few seconds


async def watch(vtn: Vtn) -> None:
    """Until cancelled. Each feed has a task of its own, so a slow server delays no other."""
    running: dict[str, asyncio.Task[None]] = {}
    condition = Condition(log, "can look at the price feeds again")
    async with asyncio.TaskGroup() as tasks:
        while True:
            try:
                for program_id in set(await vtn.glance(feed_tries.wanted)) - running.keys():
                    running[program_id] = tasks.create_task(_try(vtn, program_id))
                await asyncio.sleep(LOOK_EVERY_S)
                running = {program_id: task for program_id, task in running.items() if not task.done()}
                await sparingly(vtn, alerts.review, set(running))
                condition.cleared()
            except OperationalError as error:
                condition.failed(f"cannot look at the price feeds: {cause_of(error)}; retrying")
                await asyncio.sleep(LOOK_EVERY_S)
            except Exception:
                log.exception("failed to look at the price feeds")
                await asyncio.sleep(PAUSE_AFTER_FAULT_S)


async def _try(vtn: Vtn, program_id: str) -> None:
    try:
        fetched = await fetch_now(vtn, program_id, by_hand=False)
    except (ConflictError, NotFoundError):
        return  # it has been changed or removed meanwhile
    except OperationalError as error:
        log.warning("cannot store the prices of the program %s: %s", program_id, cause_of(error))
        await asyncio.sleep(PAUSE_AFTER_OUTAGE_S)
    except Exception:
        log.exception("failed to fetch the prices of the program %s", program_id)
        await asyncio.sleep(PAUSE_AFTER_FAULT_S)
    else:
        if fetched.feed.failures == 1:
            log.warning("the price feed of the program %s: %s", program_id, fetched.feed.last_error)
