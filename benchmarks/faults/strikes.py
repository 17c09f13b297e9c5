"""The faults. Each waits until clients' writes are under way, strikes, mends, and says what it saw."""

import asyncio
import re
import signal
from contextlib import closing, suppress
from datetime import datetime, timedelta

import psycopg

from benchmarks.faults.cluster import until
from benchmarks.faults.watch import IS_FOR_VENS, Watch

HOUR = timedelta(hours=1)
NO_SPACE, DISK_FULL = "No space left on device", "disk is full"


class Striker:
    def __init__(self, cluster, balancer, clients, chance):
        self._cluster, self._balancer, self._clients, self._chance = cluster, balancer, clients, chance
        self._postgres = cluster.postgres
        self.watch = Watch(cluster, balancer, clients)

    def _victim(self):
        return self._chance.choice(self._cluster.nodes)

    async def kill_node(self):
        """Before its commit reaches the database."""
        return await self._kill(self._victim(), committed=False)

    async def kill_job_holder(self):
        """Once its commit is made, and before it has heard so."""
        return await self._kill(await self.watch.job_holder(), committed=True)

    async def _kill(self, node, committed):
        async with self.watch.caught_writing(node, committed) as trap:
            node.kill()
            if trap:
                trap.session.cut()
        await self.watch.one_fails()
        self._balancer.nodes.remove(node)
        status = node.process.returncode
        await node.start()
        self._balancer.nodes.append(node)
        return f"{node.name} ended with status {status}"

    async def stop_node(self):
        """As for an upgrade. It must finish the writes that it has begun."""
        node = self._victim()
        async with self.watch.caught_writing(node, committed=False):
            self._balancer.nodes.remove(node)
            node.terminate()
        await until(f"{node.name} to stop", lambda: node.process.poll() is not None)
        status = node.process.returncode
        finished = sum(each.outcome in (200, 201) for each in self.watch.in_flight)
        await node.start()
        self._balancer.nodes.append(node)
        return status == 0 and finished and f"{node.name} finished {finished} writes, and ended with status 0"

    async def freeze_node(self):
        """Between transactions. On thawing it finds requests that have since been repeated elsewhere."""
        node = self._victim()
        await self._clients.listed_by(node, self._clients.silent_ven)
        await self.watch.freeze(node, writing=False)
        await self.watch.write_stuck_at(node)
        return await self._go_on_without(node, notices=False)

    async def freeze_job_holder(self):
        """Inside a transaction, so with locks that every node needs."""
        node = await self.watch.job_holder()
        async with self.watch.caught_writing(node, committed=False):
            node.freeze()
            return await self._go_on_without(node, notices=True)

    async def _go_on_without(self, node, notices):
        self._balancer.give_up_on(node)
        if self._balancer.nodes:
            await self.watch.carries_on(notices)
            await self.watch.catches_up(node, node.thaw)
        else:
            node.thaw()
        self._balancer.nodes.append(node)
        return f"{node.name} was stopped, and given up on"

    async def cut_off_node(self):
        """From the database alone: clients still reach it, while the others change what it has cached."""
        node = self._victim()
        # The failure of an operator's change would empty its cache.
        async with self.watch.caught_writing(node, committed=False, about=IS_FOR_VENS):
            await self._clients.listed_by(node, self._clients.silent_ven)  # so that it is cached
            node.wire.cut()
        await self.watch.one_fails()
        await self.watch.carries_on(but=node)
        await self.watch.catches_up(node, node.wire.mend)
        return f"{node.name} could not reach PostgreSQL"

    async def restart_postgres(self):
        return await self._bring_down(self._postgres.stop, False, "database system was shut down")

    async def crash_postgres(self):
        return await self._bring_down(self._postgres.kill, True, "automatic recovery in progress")

    async def freeze_postgres(self):
        """Its connections stay open, so a node learns nothing but that its queue has stopped."""
        async with self.watch.caught_writing(self._victim(), committed=False):
            self._cluster.signal_postgres(signal.SIGSTOP)
        try:
            await self.watch.one_fails()
        finally:
            self._cluster.signal_postgres(signal.SIGCONT)
        return "the nodes refused writes while PostgreSQL was stopped"

    async def _bring_down(self, stop, committed, sign):
        logged = len(self._postgres.log)
        async with self.watch.caught_writing(self._victim(), committed) as trap:
            await asyncio.to_thread(stop)
            trap.session.cut()
        await self.watch.one_fails()
        await self._cluster.revive_postgres()
        return sign in self._postgres.log[logged:] and f"PostgreSQL: {sign}"

    async def drop_replies(self):
        since, wanted = len(self._balancer.ended), {"operator": 6, "ven": 3 * len(self._clients.ven_ids)}
        self._balancer.to_drop.update(wanted)
        await until("replies to drop", lambda: not self._balancer.to_drop.total())
        self.watch.in_flight |= {each for each in self._balancer.ended[since:] if each.outcome == "dropped"}
        return f"{len(self.watch.in_flight)} successes never reached their clients"

    async def drop_commit_replies(self):
        """So that a node cannot know whether its commit was made."""
        for node in sorted(2 * self._cluster.nodes, key=lambda each: each.name):
            async with self.watch.caught_writing(node, committed=True) as trap:
                trap.session.cut()
        await until("the writes to end", lambda: all(each.outcome for each in self.watch.in_flight))
        return f"{2 * len(self._cluster.nodes)} commits never reached their nodes"

    async def fill_disk(self):
        """Until the database has said so, and writes have been refused."""
        database = self._postgres or self._cluster.nodes[0].process
        sign = NO_SPACE if self._postgres else DISK_FULL
        since, logged = len(self._balancer.ended), len(database.log)

        async def bites():
            await asyncio.to_thread(self._cluster.disk.fill)
            self.watch.in_flight |= self.watch.failed_writes(since)
            return len(self.watch.in_flight) >= 3 and sign in database.log[logged:]

        await asyncio.to_thread(self._cluster.empty_sqlite_log)
        await until("the full disk to matter", bites, every_s=0.05)
        self._cluster.disk.free()
        if self._postgres:
            await self._cluster.revive_postgres()
        return f"the database: {sign}"

    async def fill_disk_to_panic(self):
        """PostgreSQL is made to begin new files of its write-ahead log, as it would in time."""
        logged = len(self._postgres.log)

        def panics(admin):
            self._cluster.disk.fill()
            with suppress(psycopg.OperationalError):
                admin.execute("SELECT pg_logical_emit_message(true, '', ''), pg_switch_wal()")
            return re.search(f"PANIC: .*{NO_SPACE}", self._postgres.log[logged:])

        # Connected first: a new session may need room for its cache of the catalogue.
        with closing(await asyncio.to_thread(self._postgres.connect)) as admin:
            async with self.watch.caught_writing(self._victim(), committed=False) as trap:
                await until("PostgreSQL to panic", lambda: asyncio.to_thread(panics, admin))
                trap.session.cut()
        await self.watch.one_fails()
        self._cluster.disk.free()
        await self._cluster.revive_postgres()
        return f"PostgreSQL: PANIC, {NO_SPACE}"

    async def clock_forward(self):
        return await self._step(self._cluster.nodes, 2 * HOUR)

    async def clock_back(self):
        return await self._step(self._cluster.nodes, -3 * HOUR)

    async def clocks_apart(self):
        """One node's goes wrong for a while, and is put right."""
        node = self._victim()
        sign = await self._step([node], HOUR)
        await self.watch.carries_on()
        return await self._step([node], -HOUR) and sign

    async def _step(self, nodes, by):
        async def latest_entry():
            return (await self._clients.api.call("GET", "/audit?limit=1"))["items"][0]

        async def shows():
            entry = await latest_entry()
            off_by = abs(datetime.fromisoformat(entry["at"]) - nodes[0].clock.now())
            return entry["number"] > before["number"] and off_by < abs(by) / 2

        before = await latest_entry()
        async with self.watch.caught_writing(nodes[0], committed=False):
            for node in nodes:
                node.clock.set(node.clock.now() + by)
        await until("the audit log to show the new time", shows, every_s=0.1)
        return f"the audit log's times moved by {by / HOUR:+g} h"
