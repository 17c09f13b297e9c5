"""A lane answers as aiohttp would, and leaves to aiohttp whatever is not plain."""

import asyncio
import gc
import gzip
import http.client
import socket
import ssl
import time
import weakref
from types import SimpleNamespace

import pytest
from aiohttp import web

from gridshed import garbage
from gridshed.openadr import encode
from gridshed.openadr.messages.common import Poll
from gridshed_vtn.doors import Door
from gridshed_vtn.express import heads
from gridshed_vtn.listening import Listeners
from gridshed_vtn.overload import Files
from tests.support.processes import eventually

pytestmark = pytest.mark.no_new_sql

PATH = "/OpenADR2/Simple/2.0b/OadrPoll"
PLAIN = f"POST {PATH} HTTP/1.1\r\nHost: vtn\r\nContent-Type: application/xml\r\nContent-Length: 5"


def request(body, more=""):
    return f"{PLAIN[:-1]}{len(body)}{more}\r\n\r\n".encode() + body


async def reply_from(reader):
    head = await reader.readuntil(b"\r\n\r\n")
    length = int(head.lower().partition(b"content-length: ")[2].partition(b"\r")[0])
    return int(head[9:12]), await reader.readexactly(length)


@pytest.fixture
async def wire(vtn):
    reader, writer = await asyncio.open_connection("127.0.0.1", vtn.port)
    yield reader, writer
    writer.close()


def lane_of(vtn, writer):
    own = writer.get_extra_info("sockname")
    return next((each for each in vtn.server.lanes.open if each.get_extra_info("peername") == own), None)


@pytest.mark.parametrize(
    "head",
    [
        *(PLAIN + more for more in ("\r\nContent-Length: 5", "\r\ncontent-length: 6", "\r\n folded", "0000")),
        *(f"{PLAIN}\r\n{line}" for line in ("Transfer-Encoding: chunked", "Transfer-Encoding : chunked")),
        *(
            f"{PLAIN}\r\n{line}"
            for line in ("Expect: 100-continue", "Content-Encoding: gzip", "Upgrade: h2c")
        ),
        *(
            f"{PLAIN}\r\n{line}"
            for line in ("A: b\nTransfer-Encoding: chunked", "A: é", "Connection: TE", "A")
        ),
        *(PLAIN.replace(": 5", length) for length in (": +5", ": 5, 5", ": -1", ":", ": 0x5")),
        *(
            PLAIN.replace(*change)
            for change in (("1.1", "1.0"), ("Poll", "Poll?a"), ("Host", "X"), ("xml", "json"))
        ),
    ],
)
def test_what_could_be_read_in_two_ways_is_not_plain(head):
    assert (heads.read(PLAIN.encode()).length, heads.read(head.encode())) == (5, None)


@pytest.mark.parametrize("coding", ["identity", "gzip"])
@pytest.mark.parametrize("readable", [True, False])
async def test_a_lane_and_aiohttp_give_the_same_reply(vtn, ven, coding, readable):
    def exchange(path):
        connection = http.client.HTTPConnection("127.0.0.1", vtn.port)
        body = encode(Poll(ven_id=ven)) if readable else b"<no"
        connection.request("POST", path, body, {"Content-Type": "text/xml", "Accept-Encoding": coding})
        with connection.getresponse() as reply:
            data, headers = reply.read(), dict(reply.headers)
        connection.close()
        assert headers.pop("Date").endswith(" GMT")
        data = gzip.decompress(data) if "Content-Encoding" in headers else data
        return headers.pop("Server", None) is None, reply.status, headers, data

    by_lane, by_aiohttp = [await asyncio.to_thread(exchange, path) for path in (PATH, f"{PATH}?")]
    assert (by_lane[:2], by_aiohttp[0]) == ((True, 200 if readable else 406), False)
    assert by_lane[1:] == by_aiohttp[1:]


async def test_a_request_may_come_in_pieces_and_be_followed_by_any_other(vtn, ven, wire):
    (reader, writer), data = wire, request(encode(Poll(ven_id=ven)))
    writer.write(data[:-40])
    await eventually(lambda: (lane := lane_of(vtn, writer)) and lane.pending)
    writer.write(data[-40:])
    status, idle = await reply_from(reader)
    assert (status, b"oadrResponse" in idle, bool(lane_of(vtn, writer))) == (200, True, True)
    writer.write(data + b"GET /healthz HTTP/1.1\r\nHost: vtn\r\n\r\n" + data)
    assert [await reply_from(reader) for _ in range(3)] == [
        (200, idle),
        (200, b'{"status": "ok"}'),
        (200, idle),
    ]


async def test_a_request_that_comes_while_another_is_served_is_answered_after_it(vtn, ven, wire, monkeypatch):
    (reader, writer), release, answer = wire, asyncio.Event(), vtn.exchange.answer

    async def held(*arguments):
        await release.wait()
        return await answer(*arguments)

    monkeypatch.setattr(vtn.exchange, "answer", held)
    writer.write(request(encode(Poll(ven_id=ven))))
    await eventually(lambda: vtn.server.lanes.answering)
    writer.write(request(b"<no", "\r\nConnection: close"))
    await eventually(lambda: lane_of(vtn, writer).pending)
    release.set()
    assert [(await reply_from(reader))[0] for _ in range(2)] == [200, 406]
    assert await reader.read() == b""


async def test_a_slow_request_goes_to_aiohttp_and_an_idle_connection_is_closed(vtn, ven, wire):
    (reader, writer), data = wire, request(encode(Poll(ven_id=ven)))
    idle_reader, idle_writer = await asyncio.open_connection("127.0.0.1", vtn.port)
    writer.write(data[:-40])
    await eventually(lambda: (lane := lane_of(vtn, writer)) and lane.pending and lane_of(vtn, idle_writer))
    vtn.server.lanes.sweep(time.monotonic() + 10, 2)
    assert (bool(lane_of(vtn, writer)), bool(lane_of(vtn, idle_writer))) == (False, True)
    vtn.server.lanes.sweep(time.monotonic() + 100, 2)
    writer.write(data[-40:])
    assert ((await reply_from(reader))[0], await idle_reader.read()) == (200, b"")
    idle_writer.close()


@pytest.fixture
async def clogged(vtn, ven, wire, monkeypatch):
    """A lane whose next reply is more than the connection holds, since the client does not read."""
    (_, writer), answer = wire, vtn.server.lanes.endpoint.answer

    async def padded(*arguments):
        return await answer(*arguments) + b" " * 2**20

    monkeypatch.setattr(vtn.server.lanes.endpoint, "answer", padded)
    writer.transport.pause_reading()
    await eventually(lambda: lane_of(vtn, writer))
    lane = lane_of(vtn, writer)
    lane.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**16)
    return lane


async def test_aiohttp_is_told_of_a_client_that_does_not_read(ven, wire, clogged):
    (reader, writer), data = wire, request(encode(Poll(ven_id=ven)))
    writer.write(data)
    await eventually(clogged.transport.get_write_buffer_size)
    writer.write(data)
    await eventually(lambda: clogged.transport.get_protocol() is not clogged)
    assert clogged.transport.get_protocol().writing_paused
    writer.transport.resume_reading()
    assert [(await reply_from(reader))[0] for _ in range(2)] == [200, 200]


async def test_nothing_is_served_after_the_last_reply(vtn, ven, wire, clogged):
    (reader, writer), poll = wire, encode(Poll(ven_id=ven))
    clogged.data_received(request(poll, "\r\nConnection: close"))
    clogged.data_received(request(poll))
    await eventually(clogged.transport.is_closing)
    vtn.server.lanes.sweep(time.monotonic() + 10, 2)
    assert clogged.transport.get_protocol() is clogged
    writer.transport.resume_reading()
    assert ((await reply_from(reader))[0], await reader.read()) == (200, b"")


async def test_a_door_leaves_the_last_files_alone(monkeypatch, caplog):
    made = []

    class Guest(asyncio.Protocol):
        def connection_made(self, transport):
            made.append(transport)

    door = Door(listener := socket.create_server(("127.0.0.1", 0)), Guest, None)
    guests = [socket.create_connection(listener.getsockname()) for _ in range(5)]
    with monkeypatch.context() as patch:
        patch.setattr(Files, "are_spent", lambda *_: True)
        await eventually(lambda: caplog.text.count("the limit on open files is near") >= 5)
        while_spent = len(made)
    await eventually(lambda: len(made) == 5)
    door.close()
    for each in (*made, *guests):
        each.close()
    assert while_spent == 1  # the one that showed it


async def test_stopping_ends_a_handshake_that_is_under_way(vtn):
    listeners, listener = Listeners(vtn.server.lanes.endpoint), socket.create_server(("127.0.0.1", 0))
    await listeners.open(web.Application(), "127.0.0.1", listener, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    reader, writer = await asyncio.open_connection(*listener.getsockname())
    await eventually(lambda: listeners._doors[0].greetings)
    await listeners.close()
    await eventually(reader.at_eof)
    writer.close()


def test_old_garbage_is_collected_as_soon_as_memory_has_doubled(monkeypatch):
    class Knot:
        pass

    calls, knot = [], Knot()
    knot.itself, seen = knot, weakref.ref(knot)
    loop = SimpleNamespace(
        call_soon=lambda *call: calls.append(call), call_later=lambda _, *call: calls.append(call)
    )

    def is_kept_at(memory):
        monkeypatch.setattr(garbage, "_peak_memory", lambda: memory)
        collect, *arguments = calls.pop()
        collect(*arguments)
        return seen() is not None

    monkeypatch.setattr(garbage, "_peak_memory", lambda: 100)
    try:
        garbage.collect_by_the_clock(loop)
        assert is_kept_at(100)
        del knot
        assert [is_kept_at(memory) for memory in (190, 210)] == [True, False]
    finally:
        gc.enable()


async def test_a_door_takes_every_waiting_connection_in_one_turn():
    made = []

    class Guest(asyncio.Protocol):
        def connection_made(self, transport):
            made.append(transport)

    door = Door(listener := socket.create_server(("127.0.0.1", 0)), Guest, None)
    guests = [socket.create_connection(listener.getsockname()) for _ in range(30)]
    for _ in range(10):
        await asyncio.sleep(0)
    door.close()
    for each in (*made, *guests):
        each.close()
    assert len(made) == 30
