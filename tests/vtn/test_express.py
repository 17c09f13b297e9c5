"""A lane answers as aiohttp would, and leaves to aiohttp whatever is not plain."""

import asyncio
import gzip
import http.client
import socket
import time

import pytest

from gridshed.openadr import encode
from gridshed.openadr.messages.common import Poll
from gridshed_vtn.doors import Door
from gridshed_vtn.express import heads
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
