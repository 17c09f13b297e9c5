"""Waits for the moment to strike, and for the signs that all goes on."""

import asyncio
import re
from contextlib import asynccontextmanager
from itertools import cycle

from benchmarks.faults.checks import standing
from benchmarks.faults.cluster import until

# What marks a transaction on the wire: the action in its audit entry, or a VEN's id and no such action.
CHANGES_AN_EVENT = re.compile(rb"event\.(create|edit|cancel)\b")
IS_FOR_VENS = re.compile(rb"\A(?!.*event\.).*ven-", re.DOTALL)


class Watch:
    def __init__(self, cluster, balancer, clients):
        self._cluster, self._balancer, self._clients = cluster, balancer, clients
        self._prey = cycle((CHANGES_AN_EVENT, IS_FOR_VENS))
        self.in_flight = set()  # the writes that the latest fault found under way

    async def carries_on(self, notices=False, but=None):
        """Every kind of client gets something more done, and every node in service takes a write."""
        clients, balancer = self._clients, self._balancer
        since, before = len(balancer.ended), clients.tally()
        for what, count in before.items():
            await until(f"{what} to go on", lambda what=what, count=count: clients.tally()[what] > count + 1)

        def all_write():
            wrote = {each.node for each in balancer.ended[since:] if each.writes and each.outcome == 200}
            return wrote >= set(balancer.nodes) - {but}

        await until("every node to take writes", all_write)
        if notices:
            told = len(clients.webhook.received)
            await until("notices to go on", lambda: len(clients.webhook.received) > told)

    async def catches_up(self, node, mend):
        """The operator pauses meanwhile, since each change would renew a cache that had missed the last."""
        clients = self._clients

        async def is_right():
            latest = standing(await clients.api.items("/events"))
            return await clients.listed_by(node, clients.silent_ven) == latest

        clients.operator.paused = True
        await until("the operator to pause", lambda: not clients.operator.busy)
        mend()
        await until(f"{node.name} to list what changed while it was away", is_right, every_s=0.1)
        clients.operator.paused = False

    async def job_holder(self):
        async def holder():
            listed = await self._clients.api.items("/nodes")
            jobs = {each["pid"]: len(each["jobs"]) for each in listed if each["jobs"]}
            running = [node for node in self._cluster.nodes if node.process.pid in jobs]
            return max(running, key=lambda node: jobs[node.process.pid], default=None)

        return await until("a node to take the jobs", holder, every_s=0.1)

    @asynccontextmanager
    async def caught_writing(self, node, committed, about=None):
        """The node stands still in a transaction, with a client's write that it cannot yet have answered."""
        if node.wire:
            about = about or next(self._prey)
            trap = node.wire.set_trap(
                committed, lambda sent: about.search(sent) and self._balancer.writes_at(node)
            )
            await until(f"{node.name} to commit", lambda: trap.session)
            await self.write_stuck_at(node)
            yield trap
            trap.released.set()
        else:
            await self.freeze(node, writing=True)
            await self.write_stuck_at(node)
            yield None
            node.thaw()

    async def freeze(self, node, writing):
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

    async def write_stuck_at(self, node):
        """Replies that were already on their way are given a moment to arrive."""
        for _ in range(10):  # a reply takes several turns of the event loop, however long each is
            await asyncio.sleep(0.002)
        self.in_flight |= await until(f"a write to reach {node.name}", lambda: self._balancer.writes_at(node))

    async def one_fails(self):
        since = len(self._balancer.ended)
        await until(
            "a write to fail",
            lambda: self.failed_writes(since) or any(each.failed for each in self.in_flight),
        )

    def failed_writes(self, since):
        return {each for each in self._balancer.ended[since:] if each.writes and each.failed}
