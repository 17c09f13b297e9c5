"""Readiness, metrics, the watchdog's probe, and stopping."""

import asyncio
import socket
import threading
from contextlib import AsyncExitStack, contextmanager
from datetime import timedelta

import pytest
from aiohttp import ClientSession
from aiohttp.test_utils import TestClient, TestServer

from gridshed.openadr import decode, encode
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.services import BASE_PATH
from gridshed_vtn import listening
from gridshed_vtn.app import METRICS_TOKEN, build_app
from gridshed_vtn.monitoring import health, metrics
from gridshed_vtn.monitoring.health import Health
from gridshed_vtn.monitoring.metrics import Monitor
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.services import batching, presence
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.services.registration import Admission
from gridshed_vtn.store import pulse
from gridshed_vtn.traffic import Traffic
from tests.support.metrics import scrape
from tests.support.processes import eventually
from tests.support.vtn import TOKEN, XML, RunningVtn, registration


def new_endpoint(vtn):
    exchange = Exchange(vtn.core, "VTN1", timedelta(seconds=1), Admission(True, PushPolicy.allowing(())))
    return Endpoint(exchange, Envelope(), Gate())


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(health, "FRESH_S", 0.01)
    monkeypatch.setattr(health, "PATIENCE_S", 0.05)
    monkeypatch.setattr(metrics, "FLEET_FRESH_S", 0)


@contextmanager
def hanging(start):
    """One of the database's threads is stuck meanwhile."""
    released = threading.Event()
    task = asyncio.create_task(start(lambda _: released.wait()))
    try:
        yield task
    finally:
        released.set()


async def readiness(vtn):
    reply = await vtn.http.get("/readyz")
    return reply.status, sorted(name for name, passed in (await reply.json())["checks"].items() if not passed)


async def becomes(vtn, *expected):
    async def is_so():
        return await readiness(vtn) == expected

    await eventually(is_so)


async def test_a_flood_of_readiness_checks_costs_one_query(vtn, monkeypatch):
    asked, answers = [], pulse.answers
    monkeypatch.setattr(health, "FRESH_S", 600)
    monkeypatch.setattr(pulse, "answers", lambda connection: asked.append(1) or answers(connection))
    await vtn.restart()
    assert await asyncio.gather(*(readiness(vtn) for _ in range(30))) == [(200, [])] * 30
    assert (await readiness(vtn), len(asked)) == ((200, []), 1)


async def test_without_its_database_a_node_is_not_ready_but_alive_and_still_measured(
    postgres, tmp_path, xsd, impatient, monkeypatch
):
    monkeypatch.setenv(METRICS_TOKEN, "for-metrics")
    vtn = RunningVtn(tmp_path, xsd, url := postgres.new_database())
    await vtn.start()
    name = url.rpartition("/")[2]
    async with AsyncExitStack() as stack:
        stack.push_async_callback(vtn.stop)
        admin = stack.enter_context(postgres.connect())
        await becomes(vtn, 200, [])
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
        await becomes(vtn, 503, ["database", "in_step"])
        assert await (await vtn.http.get("/healthz")).json() == {"status": "ok"}
        await vtn.api("GET", "/programs", expect=503)
        await Health(vtn.core.database, Traffic()).probe()
        figures = await scrape(vtn.http, "for-metrics")
        assert (figures.total("ready", check="database"), figures.total("vens")) == (0, None)
        assert figures.total("turned_away_total", cause="database") == 1
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        await becomes(vtn, 200, [])


@pytest.mark.parametrize("thread", ["run", "glance"])
async def test_the_probe_hangs_for_as_long_as_a_thread_does(vtn, impatient, thread):
    with hanging(getattr(vtn.core.database, thread)):
        probe = asyncio.create_task(Health(vtn.core.database, Traffic()).probe())
        assert not (await asyncio.wait([probe], timeout=0.2))[0]
    await probe


async def test_the_probe_does_not_blame_a_node_for_anothers_lock(two_nodes, impatient):
    ours, other = (node.core.database for node in two_nodes)
    locked = threading.Event()
    with hanging(lambda hang: other.run(lambda connection: locked.set() or hang(connection))):
        await eventually(locked.is_set)
        await Health(ours, Traffic()).probe()
        assert ours.backlog


async def test_metrics_are_for_staff_and_for_a_token_that_opens_nothing_else(vtn, monkeypatch):
    async def status(headers, path="/metrics"):
        return (await vtn.cookieless.get(vtn.http.make_url(path), headers=headers)).status

    own = {"Authorization": "Bearer for-metrics"}
    closed = [{}, {"Authorization": "Bearer "}, own, (await vtn.console_as()).headers]
    assert [await status(each) for each in closed] == [401] * 4
    assert [await status((await vtn.api_as(role)).headers) for role in ("read_only", "site_manager")] == [
        200,
        403,
    ]
    monkeypatch.setenv(METRICS_TOKEN, "for-metrics")
    await vtn.restart()
    assert (await status(own), await status(own, "/api/v1/vens"), await status({})) == (200, 401, 401)


async def test_what_is_served_is_counted_under_labels_that_no_client_chooses(vtn):
    program = await vtn.program()
    ven = await vtn.registered_ven(program)
    await vtn.ven(program, "absent")
    await vtn.poll(ven), await vtn.poll(ven), await vtn.send(Poll(ven_id="chosen"))
    await vtn.event(program, 1)
    await vtn.poll(ven)
    for path in ("/chosen", "/api/v1/chosen", f"{BASE_PATH}/chosen", "/vens"):
        await vtn.http.get(path, allow_redirects=False)
    await presence.flush(vtn.core)

    figures = await scrape(vtn.http, TOKEN)
    polls = figures.matching("gridshed_messages_total", message="oadrPoll")
    assert {(each.labels["reply"], each.labels["code"]): each.value for each in polls} == {
        ("oadrResponse", "200"): 2,
        ("oadrResponse", "463"): 1,
        ("oadrDistributeEvent", "200"): 1,
    }
    assert [figures.total("requests_total", status=each) for each in ("201", "303", "404")] == [4, 1, 3]
    assert figures.total("request_seconds_bucket", face="openadr", le="+Inf") == 6
    assert figures.total("request_seconds_sum", face="api") > 0
    assert [figures.total("vens", health=each) for each in ("online", "never_connected", "silent")] == [
        1,
        1,
        0,
    ]
    assert [figures.total(each) for each in ("cached_vens", "requests_under_way", "notices", "ready")] == [
        1,
        1,
        0,
        3,
    ]
    assert figures.total("cache_loads_total") == 2  # before the event and after it
    assert figures.matching("process_resident_memory_bytes")[0].value > 2**20
    assert "chosen" not in str(figures.samples)


async def test_a_fleet_that_takes_long_to_count_is_still_shown(vtn, monkeypatch):
    monkeypatch.setattr(metrics, "FLEET_FRESH_S", 0)
    monkeypatch.setattr(metrics, "FLEET_PATIENCE_S", 0)
    await vtn.restart()
    await vtn.ven(await vtn.program())

    async def counted():
        return (await scrape(vtn.http, TOKEN)).total("vens")

    assert await eventually(counted) == 1


async def test_refusals_are_counted_by_cause(vtn, monkeypatch):
    await vtn.restart(rate=1)
    monkeypatch.setattr(batching, "MOST_WAITING", 1)

    async def send(path, message):
        return (await vtn.http.post(f"{BASE_PATH}/{path}", data=encode(message), headers=XML)).status

    limited = [await send("OadrPoll", Poll(ven_id="eager")) for _ in range(20)].count(503)
    with hanging(vtn.core.database.run):
        sent = [
            asyncio.create_task(send("EiRegisterParty", registration(ven_id=str(each)))) for each in range(30)
        ]
        await asyncio.wait(sent, return_when=asyncio.FIRST_COMPLETED)
    overloaded, figures = (await asyncio.gather(*sent)).count(503), await scrape(vtn.http, TOKEN)
    assert min(limited, overloaded) > 0
    assert [figures.total("turned_away_total", cause=each) for each in ("rate_limit", "overload")] == [
        limited,
        overloaded,
    ]


async def test_any_worker_answers_for_all_that_are_alive(vtn, tmp_path):
    folder, clients = tmp_path / ("long" * 40), []
    async with AsyncExitStack() as stack:
        for worker in (0, 1):
            monitor = Monitor(vtn.core, endpoint := new_endpoint(vtn), {"prices"} if worker else ())
            await stack.enter_async_context(monitor.as_worker(worker, folder))
            server = TestServer(build_app(vtn.core, endpoint, None, monitor))
            clients.append(await stack.enter_async_context(TestClient(server)))
        (folder / "metrics/2.sock").touch()  # left by one that was killed
        for client in (clients[0], clients[1], clients[1]):
            await client.get("/api/v1/vens")
        for client in clients:
            figures = await scrape(client, TOKEN)
            assert [figures.total("requests_total", status="401", worker=each) for each in "012"] == [
                1,
                2,
                None,
            ]
            assert [each.labels for each in figures.matching("gridshed_job_held")] == [
                {"name": "prices", "worker": "1"}
            ]
            assert len(figures.matching("gridshed_vens")) == 3


@pytest.fixture
async def listeners(vtn):
    endpoint = new_endpoint(vtn)
    ports = listening.Listeners(endpoint)
    ports.traffic, listener = endpoint.traffic, socket.create_server(("127.0.0.1", 0))
    ports.address = listener.getsockname()
    ports.url = await ports.open(build_app(vtn.core, endpoint), "127.0.0.1", listener, None)
    yield ports
    await ports.close()


async def half_sent(listeners, message):
    """Gives a way to send the rest, and the reader."""
    body, (reader, writer) = encode(message), await asyncio.open_connection(*listeners.address)
    head = f"POST {BASE_PATH}/EiRegisterParty HTTP/1.1\r\nHost: vtn\r\nContent-Type: application/xml\r\n"
    writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body[:100])
    return lambda: writer.write(body[100:]), reader


async def test_stopping_takes_nothing_new_and_answers_what_is_queued_or_still_arriving(vtn, listeners):
    idle = await asyncio.open_connection(*listeners.address)
    async with ClientSession(listeners.url) as balancer:
        assert (await (await balancer.get("/readyz")).json())["status"] == "ready"
        with hanging(vtn.core.database.run):
            (finish_queued, queued), (finish_slow, slow) = [
                await half_sent(listeners, registration(name)) for name in ("queued", "slow")
            ]
            finish_queued()
            await eventually(lambda: listeners.traffic.under_way == 2)
            stopping = asyncio.create_task(listeners.close())
            reply = await balancer.get("/readyz")
            assert (reply.status, (await reply.json())["checks"]["accepting"]) == (503, False)
            with pytest.raises(ConnectionRefusedError):
                await asyncio.open_connection(*listeners.address)
            await asyncio.wait([stopping], timeout=0.25)
    finish_slow()
    for reader in (queued, slow):
        head, _, body = (await reader.read()).partition(b"\r\n\r\n")
        assert (b"Connection: close" in head, decode(body).outcome.ok) == (True, True)
    await stopping
    assert (await idle[0].read(), len(await vtn.items("/vens"))) == (b"", 2)


async def test_stopping_does_not_wait_for_ever_for_a_client(listeners, monkeypatch, caplog):
    monkeypatch.setattr(listening, "FINISH_WITHIN_S", 0)
    monkeypatch.setattr(listening, "_LAST_BYTES_S", 0.01)
    _, reader = await half_sent(listeners, registration())
    await eventually(lambda: listeners.traffic.under_way)
    await listeners.close()
    assert (await reader.read(), "1 requests unanswered" in caplog.text) == (b"", True)
