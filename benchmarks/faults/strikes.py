"""The faults. Each waits until clients' writes are under way, strikes, mends, and says what it saw."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from itertools import cycle

import psycopg

from benchmarks.faults.checks import standing
from benchmarks.faults.cluster import until

HOUR = timedelta(hours=1)
NO_SPACE, DISK_FULL = "No space left on device", "disk is full"
# What marks a transaction on the wire: the action in its audit entry, or a VEN's id and no such action.
_CHANGES_AN_EVENT = re.compile(rb"event\.(create|edit|cancel)\b")
_IS_FOR_VENS = re.compile(rb"\A(?!.*event\.).*ven-", re.DOTALL)


class Striker:
    def __init__(self, cluster, balancer, clients, chance):
        self._cluster, self._balancer, self._clients, self._chance = cluster, balancer, clients, chance
        self._postgres = cluster.postgres
        self._prey = cycle((_CHANGES_AN_EVENT, _IS_FOR_VENS))
        self.in_flight = set()  # the writes that the latest fault found under way

    async def kill_node(self):
        """Before its commit reaches the database."""
        return await self._kill(self._chance.choice(self._cluster.nodes), committed=False)

    async def kill_job_holder(self):
        """Once its commit is made, and before it has heard so."""
        return await self._kill(await self._job_holder(), committed=True)

    async def _kill(self, node, committed):
        async with self._caught_writing(node, committed):
            node.kill()
            self._balancer.nodes.remove(node)
        status = node.process.returncode
        await node.start()
        self._balancer.nodes.append(node)
        return f"{node.name} ended with status {status}"

    async def freeze_node(self):
        """Between transactions. On thawing it finds requests that have since been repeated elsewhere."""
        node = self._chance.choice(self._cluster.nodes)
        await self._freeze(node, writing=False)
        await self._write_stuck_at(node)
        return await self._go_on_without(node, notices=False)

    async def freeze_job_holder(self):
        """Inside a transaction, so with locks that every node needs."""
        node = await self._job_holder()
        async with self._caught_writing(node, committed=False):
            node.freeze()
            return await self._go_on_without(node, notices=True)

    async def _go_on_without(self, node, notices):
        self._balancer.give_up_on(node)
        if self._balancer.nodes:
            await self.carries_on(notices)
            await self._catches_up(node, node.thaw)
        else:
            node.thaw()
        self._balancer.nodes.append(node)
        return f"{node.name} was stopped, and given up on"

    async def cut_off_node(self):
        """From the database alone: clients still reach it, while the others change what it has cached."""
        node = self._chance.choice(self._cluster.nodes)
        async with self._caught_writing(node, committed=False):
            node.wire.cut()
        await self._one_fails()
        await self.carries_on(but=node)
        await self._catches_up(node, node.wire.mend)
        return f"{node.name} could not reach PostgreSQL"

    async def restart_postgres(self):
        return await self._bring_down(self._postgres.stop, False, "database system was shut down")

    async def crash_postgres(self):
        return await self._bring_down(self._postgres.kill, True, "automatic recovery in progress")

    async def _bring_down(self, stop, committed, sign):
        logged = len(self._postgres.log)
        async with self._caught_writing(self._chance.choice(self._cluster.nodes), committed) as trap:
            await asyncio.to_thread(stop)
            trap.session.cut()
        await self._one_fails()
        await self._cluster.revive_postgres()
        return sign in self._postgres.log[logged:] and f"PostgreSQL: {sign}"

    async def drop_replies(self):
        since, wanted = len(self._balancer.ended), {"operator": 6, "ven": 3 * len(self._clients.ven_ids)}
        self._balancer.to_drop.update(wanted)
        await until("replies to drop", lambda: not self._balancer.to_drop.total())
        self.in_flight |= {each for each in self._balancer.ended[since:] if each.outcome == "dropped"}
        return f"{len(self.in_flight)} successes never reached their clients"

    async def drop_commit_replies(self):
        """So that a node cannot know whether its commit was made."""
        for node in sorted(2 * self._cluster.nodes, key=lambda each: each.name):
            async with self._caught_writing(node, committed=True) as trap:
                trap.session.cut()
        await until("the writes to end", lambda: all(each.outcome for each in self.in_flight))
        return f"{2 * len(self._cluster.nodes)} commits never reached their nodes"

    async def fill_disk(self):
        """Until the database has said so, and writes have been refused."""
        node = self._cluster.nodes[0]
        log, sign = (
            (lambda: self._postgres.log, NO_SPACE)
            if self._postgres
            else (lambda: node.process.log, DISK_FULL)
        )
        since, logged = len(self._balancer.ended), len(log())

        def bites():
            self._cluster.disk.fill()
            self.in_flight |= {each for each in self._balancer.ended[since:] if each.writes and each.failed}
            return len(self.in_flight) >= 3 and sign in log()[logged:]

        await until("the full disk to matter", bites, every_s=0.05)
        self._cluster.disk.free()
        if self._postgres:
            await self._cluster.revive_postgres()
        return f"the database: {sign}"

    async def fill_disk_to_panic(self):
        """PostgreSQL is made to begin new files of its write-ahead log, as it would in time."""
        logged = len(self._postgres.log)

        def panics():
            self._cluster.disk.fill()
            with suppress(psycopg.OperationalError), self._postgres.connect() as admin:
                admin.execute("SELECT pg_logical_emit_message(true, '', ''), pg_switch_wal()")
            return "PANIC" in self._postgres.log[logged:]

        async with self._caught_writing(self._chance.choice(self._cluster.nodes), committed=False) as trap:
            await until("PostgreSQL to panic", lambda: asyncio.to_thread(panics))
            trap.session.cut()
        await self._one_fails()
        self._cluster.disk.free()
        await self._cluster.revive_postgres()
        return f"PostgreSQL: PANIC, {NO_SPACE}"

    async def clock_forward(self):
        return await self._step(self._cluster.nodes, 2 * HOUR)

    async def clock_back(self):
        return await self._step(self._cluster.nodes, -3 * HOUR)

    async def clocks_apart(self):
        """One node's goes wrong for a while, and is put right."""
        node = self._chance.choice(self._cluster.nodes)
        sign = await self._step([node], HOUR)
        await self.carries_on()
        return await self._step([node], -HOUR) and sign

    async def _step(self, nodes, by):
        async def latest_entry():
            return (await self._clients.api.call("GET", "/audit?limit=1"))["items"][0]

        async def shows():
            entry = await latest_entry()
            off_by = abs(datetime.fromisoformat(entry["at"]) - nodes[0].clock.now())
            return entry["number"] > before["number"] and off_by < abs(by) / 2

        before = await latest_entry()
        async with self._caught_writing(nodes[0], committed=False):
            for node in nodes:
                node.clock.set(node.clock.now() + by)
        await until("the audit log to show the new time", shows, every_s=0.1)
        return f"the audit log's times moved by {by / HOUR:+g} h"

    async def carries_on(self, notices=False, but=None):
        """Every kind of client gets something more done, and every node in service takes a write."""
        clients, balancer = self._clients, self._balancer
        since, before = len(balancer.ended), clients.tally()
        for what, count in before.items():
            await until(f"{what} to go on", lambda what=what, count=count: clients.tally()[what] > count + 1)
        wanted = set(balancer.nodes) - {but}
        await until(
            "every node to take writes",
            lambda: (
                wanted
                <= {each.node for each in balancer.ended[since:] if each.writes and each.outcome == 200}
            ),
        )
        if notices:
            told = len(clients.webhook.received)
            await until("notices to go on", lambda: len(clients.webhook.received) > told)

    async def _catches_up(self, node, mend):
        """The operator pauses meanwhile, since each change would renew a cache that had missed the last."""
        clients = self._clients

        async def is_right():
            return await clients.listed_by(node, clients.ven_ids[0]) == standing(
                await clients.api.items("/events")
            )

        clients.operator.paused = True
        await until("the operator to pause", lambda: not clients.operator.busy)
        mend()
        await until(f"{node.name} to list what changed while it was away", is_right, every_s=0.1)
        clients.operator.paused = False

    async def _job_holder(self):
        async def holder():
            listed = await self._clients.api.items("/nodes")
            jobs = {each["pid"]: len(each["jobs"]) for each in listed if each["jobs"]}
            running = [node for node in self._cluster.nodes if node.process.pid in jobs]
            return max(running, key=lambda node: jobs[node.process.pid], default=None)

        return await until("a node to take the jobs", holder, every_s=0.1)

    @asynccontextmanager
    async def _caught_writing(self, node, committed):
        """The node stands still in a transaction, with a client's write that it cannot yet have answered."""
        if node.wire:
            about = next(self._prey)
            trap = node.wire.set_trap(
                committed, lambda sent: about.search(sent) and self._balancer.writes_at(node)
            )
            await until(f"{node.name} to commit", lambda: trap.session)
            await self._write_stuck_at(node)
            yield trap
            trap.released.set()
        else:
            await self._freeze(node, writing=True)
            await self._write_stuck_at(node)
            yield None
            node.thaw()

    async def _freeze(self, node, writing):
        async def caught():
            if writing and not self._balancer.writes_at(node):
                return False
            node.freeze()
            await asyncio.sleep(0.005)  # for what it has just sent to pass the wire
            if self._cluster.is_writing(node) == writing:
                return True
            node.thaw()
            return False

        await until(f"the moment to stop {node.name}", caught, every_s=0.001)

    async def _write_stuck_at(self, node):
        """Replies that were already on their way are given a moment to arrive."""
        await asyncio.sleep(0.02)
        self.in_flight |= await until(f"a write to reach {node.name}", lambda: self._balancer.writes_at(node))

    async def _one_fails(self):
        since = len(self._balancer.ended)
        await until(
            "a write to fail",
            lambda: any(
                each.writes and each.failed for each in (*self.in_flight, *self._balancer.ended[since:])
            ),
        )
