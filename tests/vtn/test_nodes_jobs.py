"""Background jobs on a real PostgreSQL: one node runs each, and another takes over."""

import asyncio
import threading
from contextlib import AsyncExitStack, closing, suppress

import pytest
from sqlalchemy.exc import OperationalError

from gridshed_vtn import background
from gridshed_vtn.notices.courier import Courier
from gridshed_vtn.notices.options import Options, Post
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.pusher import Pusher
from gridshed_vtn.services import alerts, nodes, presence, pushes, roster
from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.notices.lookout import Lookout
from gridshed_vtn.services.plans import planner
from gridshed_vtn.services.settlement import verifier
from gridshed_vtn.store import attendance, engines
from gridshed_vtn.store import nodes as store
from gridshed_vtn.store.database import Database
from tests.support.processes import eventually
from tests.support.values import NOON, SteppedClock
from tests.vtn.test_push import listener  # noqa: F401

NO_MAIL = Options()


def member(vtn_id="VTN1", **options):
    given = {"host": "here", "port": 1, "pid": 2, "release": "1", "started_at": NOON}
    return store.Member(id=store.new_id(), vtn_id=vtn_id, options=options, **given)


class Running:
    """A node whose one job keeps the VTN that it was given."""

    def __init__(self, url, **identity):
        self.vtn = Vtn(Database(engines.url_of(url)), SteppedClock(frozen=True))
        self.node, self.given, self.starts = nodes.Node(self.vtn, member(**identity)), None, 0
        self.stack, self.joined = AsyncExitStack(), AsyncExitStack()
        self.stack.enter_context(closing(self.vtn.database))

    async def work(self, vtn):
        self.given, self.starts = vtn, self.starts + 1
        try:
            await asyncio.Event().wait()
        finally:
            self.given = None

    async def start(self, jobs=None):
        self.stack.push_async_callback(self.joined.aclose)
        await self.joined.enter_async_context(self.node.joined())
        self.task = asyncio.create_task(self.node.run(jobs or {"work": self.work}))
        self.stack.push_async_callback(self._cancel)
        return self

    async def _cancel(self):
        self.task.cancel()
        with suppress(asyncio.CancelledError, roster.MisfitError):
            await self.task

    async def rounds(self, count=3):
        """Until it has looked at the jobs that many times more."""
        review, done = self.node._review, []

        async def counted(jobs):
            await review(jobs)
            done.append(jobs)

        self.node._review = counted
        await eventually(lambda: len(done) >= count)


@pytest.fixture
async def start(monkeypatch):
    monkeypatch.setattr(nodes, "LOOK_EVERY_S", 0.02)
    monkeypatch.setattr(attendance, "SPEAK_EVERY_S", 0.05)
    async with AsyncExitStack() as stack:

        async def start(url, jobs=None, **identity):
            running = Running(url, **identity)
            stack.push_async_callback(running.stack.aclose)
            return await running.start(jobs)

        yield start


async def all_gone(database):
    async def nobody():
        return not await database.read(store.present)

    await eventually(nobody)


def write(tx):
    tx.record("test", "test")


async def test_one_of_many_runs_a_job_and_another_takes_over_when_it_leaves(start, postgres_url):
    many = await asyncio.gather(*(start(postgres_url) for _ in range(3)))
    await asyncio.gather(*(each.rounds() for each in many))
    while many:
        (holder,) = await eventually(lambda: [each for each in many if each.given])
        seen = await holder.given.run(roster.roster)
        assert {each.id for each in seen.nodes} == {each.node.id for each in many}
        assert (seen.jobs, list(holder.node.jobs)) == ({"work": holder.node.id}, ["work"])
        many.remove(holder)
        await holder.stack.aclose()
        assert (holder.given, holder.starts) == (None, 1)


async def test_a_node_that_falls_silent_loses_its_job_and_commits_no_more(start, postgres_url, monkeypatch):
    monkeypatch.setattr(attendance, "GONE_AFTER_S", 0.3)
    silent = await start(postgres_url)
    stale = await eventually(lambda: silent.given)
    monkeypatch.setattr(attendance, "SPEAK_EVERY_S", 600)
    await all_gone(silent.vtn.database)
    monkeypatch.setattr(attendance, "GONE_AFTER_S", 600)
    other = await start(postgres_url)
    await eventually(lambda: other.given and not silent.given)
    for attempt in (stale.run(write), stale.run_for(["ven"], write), stale.glance(roster.roster)):
        with pytest.raises(OperationalError, match="another node has taken the job over"):
            await attempt
    await other.given.run(write)


async def test_a_takeover_waits_for_a_transaction_that_the_job_has_begun(start, postgres_url, postgres):
    first, begun, go_on = await start(postgres_url), threading.Event(), threading.Event()
    await eventually(lambda: first.given)
    second = await start(postgres_url)
    slow = asyncio.create_task(first.given.run_for(["ven"], lambda _: (begun.set(), go_on.wait(30))))
    await eventually(begun.is_set)
    with postgres.connect(postgres_url) as admin:
        await first.joined.aclose()
        await eventually(lambda: admin.execute("SELECT FROM pg_locks WHERE NOT granted").fetchall())
    assert not second.given
    go_on.set()
    await slow
    await eventually(lambda: second.given and not first.given)


async def test_a_job_outlasts_a_restart_of_the_database_where_it_was(start, own_postgres, monkeypatch):
    monkeypatch.setattr(nodes, "GRACE_S", 600)
    url = own_postgres.new_database()
    holder = await start(url)
    await eventually(lambda: holder.given)
    other = await start(url)
    await asyncio.to_thread(own_postgres.stop)
    await eventually(lambda: not (holder.node.in_touch or other.node.in_touch))
    await asyncio.to_thread(own_postgres.start)
    await eventually(lambda: holder.node.in_touch and other.node.in_touch)
    await other.rounds()
    await holder.given.run(write)
    assert (holder.starts, other.starts) == (1, 0)
    assert len((await other.vtn.glance(roster.roster)).nodes) == 2


async def test_a_job_that_fails_is_started_again(start, sqlite_url, caplog):
    starts = []

    async def job(_):
        starts.append(None)
        raise ZeroDivisionError

    running = await start(sqlite_url, {"work": job})
    await eventually(lambda: len(starts) > 2)
    assert not running.task.done()
    assert "the job work failed" in caplog.text


async def test_on_sqlite_the_one_node_has_every_job_whoever_had_it_before(start, sqlite_url):
    for vtn_id in ("OLD", "NEW"):
        running = await start(sqlite_url, vtn_id=vtn_id)
        await running.rounds(1)
        seen = await running.given.glance(roster.roster)
        assert ([each.vtn_id for each in seen.nodes], seen.jobs) == ([vtn_id], {"work": running.node.id})
        await running.stack.aclose()


async def test_nodes_must_agree_on_the_vtn_id_and_are_warned_of_other_options(start, postgres_url, caplog):
    first = await start(postgres_url)
    with pytest.raises(roster.MisfitError, match="on here:1 serves this database with --vtn-id 'VTN1'"):
        await start(postgres_url, vtn_id="OTHER")
    second = await start(postgres_url, **{"--strict": "given"})
    assert "this node's --strict differs" in caplog.text
    for each in (first, second):
        await each.stack.aclose()
    with closing(Database(engines.url_of(postgres_url))) as database:
        await all_gone(database)
    await start(postgres_url, vtn_id="OTHER")


async def test_a_node_stops_and_writes_nothing_once_another_release_has_migrated(
    start, postgres_url, postgres
):
    running = await start(postgres_url)
    with postgres.connect(postgres_url) as admin:
        (ours,) = admin.execute("SELECT version_num FROM alembic_version").fetchone()
        admin.execute("UPDATE alembic_version SET version_num = '9999'")
        try:
            with pytest.raises(OperationalError, match="another release"):
                await running.vtn.run_for(["ven"], write)
            with pytest.raises(roster.MisfitError, match="format 9999"):
                await running.task
            assert not running.given
        finally:
            admin.execute("UPDATE alembic_version SET version_num = %s", [ours])


async def test_signatures_are_expected_for_as_long_as_any_node_checks_them(start, two_nodes, postgres):
    vtn = two_nodes[0]
    await vtn.registered_ven(await vtn.program())
    checking = await start(vtn.url, **{"--signature-ca": "given"})
    with postgres.connect(vtn.url) as admin:
        admin.execute("UPDATE vens SET signs = true")

        async def forgotten():
            await vtn.core.run(roster.review_signatures, member())
            return admin.execute("SELECT signs FROM vens").fetchall() == [(False,)]

        assert not await forgotten()
        (listed,) = await vtn.items("/nodes")
        assert (listed["id"], listed["options"]) == (checking.node.id, {"--signature-ca": "given"})
        await checking.stack.aclose()
        await eventually(forgotten)


async def test_every_job_outlives_a_database_that_is_away(vtn, monkeypatch):
    refused = []

    async def away(*_):
        refused.append(asyncio.current_task())
        raise OperationalError(None, None, Exception("away"))

    monkeypatch.setattr(verifier, "PAUSE_AT_START_S", 0)
    for way_in in ("change", "read", "glance"):
        monkeypatch.setattr(vtn.core.database, way_in, away)
    jobs = background.jobs(
        lambda own: Pusher(Exchange(own, "VTN1", None, None), None),
        Post(NO_MAIL).senders(vtn.core, "http://127.0.0.1"),
    )
    for name, job in jobs.items():
        refused.clear()
        task = asyncio.create_task(job(vtn.core))
        await eventually(lambda: refused, every_s=0.001)
        await asyncio.wait([task], timeout=0.005)
        assert task.cancel(), name
        await asyncio.wait([task])


async def test_idle_rounds_take_no_lock(vtn, program, ven, monkeypatch):
    await vtn.api("PUT", f"/programs/{program}/prices/due", {"due_by": "23:59"})
    await vtn.api("POST", "/contacts", {"url": "http://127.0.0.1:9/hook"}, 201)
    (sender,) = Post(NO_MAIL).senders(vtn.core, "http://127.0.0.1")
    lookout, courier = Lookout(vtn.core), Courier(vtn.core, sender)

    async def every_round():
        await presence.settle(vtn.core)
        await lookout.round()
        await courier.round()
        await sparingly(vtn.core, alerts.review)
        await verifier.catch_up(vtn.core)
        await planner.catch_up(vtn.core)

    await every_round()
    monkeypatch.setattr(vtn.core.database, "change", None)
    await every_round()


async def test_a_stir_makes_the_pusher_read_that_ven_alone(vtn, program, listener, monkeypatch):  # noqa: F811
    await listener.register(program, "first")
    await vtn.event(program, 1)
    await listener.message(1)
    read, needing_attention = set(), pushes.needing_attention
    monkeypatch.setattr(pushes, "candidates", None)
    monkeypatch.setattr(
        pushes, "needing_attention", lambda tx, ids: read.update(ids) or needing_attention(tx, ids)
    )
    second = await listener.register(await vtn.program(name="Other"), "second")
    assert await eventually(lambda: read) == {second}
