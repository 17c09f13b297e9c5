"""Times the chores of presence and notices for a fleet with an e-mail contact at each site.

Run `python -m benchmarks.notices [VENS]`.
"""

import asyncio
import random
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from sqlalchemy import select

from gridshed.domain.thresholds import Thresholds
from gridshed_vtn.notices.courier import Courier
from gridshed_vtn.notices.options import Options, Post
from gridshed_vtn.services import presence
from gridshed_vtn.services.notices.lookout import Lookout
from gridshed_vtn.store import contacts, thresholds
from gridshed_vtn.store.contacts import Channel, Contact, Topic
from gridshed_vtn.store.tables.fleet import vens
from tests.support.notices import MailServer
from tests.support.values import NOON, at
from tests.support.vtn import RunningVtn

MAILS = 1000


class Meter:
    """In processor time, which other work on the machine disturbs least."""

    def __init__(self, database):
        self._run, self._holds = database.run, []
        database.run = self._timed

    async def _timed(self, work, *arguments):
        def timed(connection):
            began = time.thread_time()
            try:
                return work(connection, *arguments)
            finally:
                self._holds.append(time.thread_time() - began)

        return await self._run(timed)

    async def measure(self, name, work):
        self._holds.clear()
        began, wall = time.process_time(), time.perf_counter()
        await work
        print(
            f"{name:44} {time.process_time() - began:7.3f} s ({time.perf_counter() - wall:.1f} s elapsed)"
            f"  longest transaction {max(self._holds) * 1000:4.0f} ms"
        )


def add_contacts(connection):
    ven_ids = list(connection.scalars(select(vens.c.id)))
    for each in ven_ids:
        terms = {"channel": Channel.EMAIL, "address": f"{each}@example.com", "topics": tuple(Topic)}
        contacts.add(connection, Contact(id=each, ven_id=each, ven_name=None, **terms), NOON)
    return ven_ids


def set_thresholds(connection, program, ven_ids):
    chance = random.Random(1)
    for each in ven_ids:
        moderate, high = (round(chance.uniform(low, low + 0.06), 3) for low in (0.08, 0.14))
        thresholds.save(connection, program, each, Thresholds((moderate,) * 24, (high,) * 24))


async def send_mails(core):
    server = MailServer()
    await server.start()
    post = Post(Options(smtp_host="127.0.0.1", smtp_port=server.port))
    courier = Courier(core, post.senders(core, "http://127.0.0.1")[-1])
    sending = asyncio.create_task(courier.round())
    while len(server.envelopes) < MAILS and not sending.done():
        await asyncio.wait([sending], timeout=0.05)
    sending.cancel()
    await courier.stop()
    server.stop()


async def run(vtn, size):
    core, program = vtn.core, await vtn.program()
    names = "".join(f"site {number}\n" for number in range(size))
    await vtn.upload("POST", f"/vens/import?program={program}", f"name\n{names}".encode())
    ven_ids = await core.database.run(add_contacts)
    await vtn.api("POST", "/contacts", {"email": "fleet@example.com"})
    lookout, measure = Lookout(core), Meter(core.database).measure
    await lookout.round()
    core.memory.heard.update(dict.fromkeys(ven_ids, NOON))
    await measure("storing a sighting of every VEN", presence.settle(core))
    await vtn.event(program, 1, 2)
    await measure("an event is scheduled", lookout.round())
    await measure("nothing has changed", lookout.round())
    vtn.clock.jump_to(at(1))
    await measure("the event starts", lookout.round())
    await measure(f"sending {MAILS} mails, with the server's own work", send_mails(core))
    await measure("every VEN goes silent", presence.settle(core))
    vtn.clock.jump_to(at(4))
    await lookout.round()
    await core.database.run(set_thresholds, program, ven_ids)
    prices = [0.05 + 0.15 * max(0, 1 - abs(hour - 16.3) / 7) for hour in range(24)]
    day = {"start": str(NOON.date() + timedelta(days=1)), "interval_s": 3600, "prices": prices}
    await vtn.api("POST", f"/programs/{program}/prices", day)
    await measure("day-ahead tables, each VEN with its own event", lookout.round())


async def main(size):
    with tempfile.TemporaryDirectory() as folder:
        vtn = RunningVtn(Path(folder), None)
        await vtn.start()
        try:
            await run(vtn, size)
        finally:
            await vtn.stop()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 20_000))
