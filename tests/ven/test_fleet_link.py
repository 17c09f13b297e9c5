"""Simulated VENs against a server that misbehaves on cue."""

import asyncio
import re
import time
from collections import defaultdict, deque
from datetime import timedelta

import pytest

from gridshed.domain.events import Status
from gridshed.errors import GridshedError
from gridshed.openadr import decode, encode
from gridshed.openadr.codec import MAX_MESSAGE_BYTES, name_of
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.registration import OUR_PROFILES, CreatedPartyRegistration
from gridshed.openadr.translate.events import to_wire
from gridshed_ven.fleet.connections import Address, NoReplyError, Pool, Timeouts
from tests.support.fleets import JournalledFleet
from tests.support.processes import eventually, free_port
from tests.support.values import level_event

HANG_UP, SILENCE = (), None


def http(message):
    body = encode(message)
    return [b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)]


def distribution(event_id="evt-1", **changes):
    wire = to_wire(level_event(1, id=event_id, **changes), Status.FAR)
    return http(DistributeEvent(vtn_id="VTN", request_id="r", events=(wire,)))


class Server:
    """`script` holds, by message, the next replies: each a list of writes, which may end in HANG_UP."""

    def __init__(self):
        self.script, self.heard, self.connections = defaultdict(deque), defaultdict(list), 0

    async def serve(self, reader, writer):
        self.connections += 1
        try:
            while True:
                head = await reader.readuntil(b"\r\n\r\n")
                body = await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
                name = name_of(message := decode(body)) if body else ""
                self.heard[name].append((head.split()[1].decode(), body, time.monotonic()))
                for part in (self.script[name].popleft() if self.script[name] else self.usual(message)) or ():
                    if part == HANG_UP:
                        return
                    writer.write(part)
                    await asyncio.sleep(0.001)  # so that it arrives by itself
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()

    def usual(self, message):
        if not (name := getattr(message, "ven_name", None)):
            return http(Response(outcome=accepted()))
        ids = {"ven_id": f"<{name}&>", "registration_id": "reg", "profiles": OUR_PROFILES}
        return http(CreatedPartyRegistration(outcome=accepted(), poll_every=timedelta(seconds=7), **ids))


@pytest.fixture
async def server():
    server = Server()
    async with await asyncio.start_server(server.serve, "127.0.0.1", 0) as listener:
        server.url = f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        yield server


async def test_an_answer_is_sent_again_byte_for_byte_to_each_address_until_acknowledged(server, tmp_path):
    busy = [b"HTTP/1.1 503 Busy\r\nRetry-After: 0.2\r\nContent-Length: 0\r\n\r\n"]
    page = [b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\n<html/>"]
    server.script["oadrPoll"].append(distribution("a&b"))
    server.script["oadrCreatedEvent"] += [[HANG_UP], busy, SILENCE, page]
    async with JournalledFleet(
        tmp_path, f"{server.url}/a", f"{server.url}/b", vens=1, timeout_s=0.5
    ) as fleet:
        (line,) = await fleet.noted(1, "answered")

    paths, bodies, times = zip(*server.heard["oadrCreatedEvent"], strict=True)
    assert "".join(path[1] for path in paths) in ("ababa", "babab")
    assert len(set(bodies)) == 1
    assert (decode(bodies[0]).ven_id, line["event_id"]) == ("<fleet-00001&>", "a&b")
    assert times[2] - times[1] >= 0.2
    assert [cause.partition(":")[0] for cause in fleet.summary()["errors"]] == [
        "it closed the connection",
        "HTTP 503 with Retry-After",
        "it did not answer in time",
        "its reply was unreadable",
    ]


async def test_what_is_never_acknowledged_is_journalled_as_unsettled(server, tmp_path):
    server.script["oadrPoll"].append(distribution())
    server.script["oadrCreatedEvent"] += [[HANG_UP]] * 1000
    async with JournalledFleet(tmp_path, server.url, vens=1, timeout_s=0.3) as fleet:
        await eventually(lambda: server.heard["oadrCreatedEvent"])
    assert fleet.lines("answered") == []
    assert [line["event_id"] for line in fleet.lines("unsettled", message="oadrCreatedEvent")] == ["evt-1"]
    assert fleet.summary()["events"][0]["all_acknowledged_s"] is None
    assert "the VTN never acknowledged 1 answers, opts or reports" in fleet.summary()["warnings"]


async def test_a_stall_counts_against_every_poll_that_fell_due_during_it(server, tmp_path):
    async with JournalledFleet(tmp_path, server.url, vens=1, poll_s=0.01) as fleet:
        await fleet.joined()
        server.script["oadrPoll"].append([b"HTTP/1.1 503 \r\nRetry-After: 0.3\r\nContent-Length: 0\r\n\r\n"])
        await eventually(lambda: fleet.tally.traffic.errors)
        before = len(server.heard["oadrPoll"])
        await eventually(lambda: len(server.heard["oadrPoll"]) > before + 1)
    polls = fleet.summary()["polls"]
    assert polls["count"] >= len(server.heard["oadrPoll"]) + 25
    assert polls["max_ms"] >= 295


async def test_a_version_that_steps_back_is_journalled_and_a_repeat_is_answered_again(server, tmp_path):
    server.script["oadrPoll"] += [distribution(modification_number=number) for number in (1, 0)]
    async with JournalledFleet(tmp_path, server.url, vens=1) as fleet:
        answers = await fleet.noted(2, "answered")
    assert [line["modification_number"] for line in fleet.lines("seen")] == [1, 0]
    assert [(line["modification_number"], line["again"]) for line in answers] == [(1, False), (1, True)]


@pytest.mark.parametrize(("connections", "opened"), [(None, 6), (2, 2)])
async def test_connections_are_one_each_or_pooled_and_the_vtn_sets_the_pace(
    server, tmp_path, connections, opened
):
    async with JournalledFleet(tmp_path, server.url, vens=6, connections=connections, poll_s=None) as fleet:
        await fleet.joined()
    assert server.connections == opened
    assert {routine.ven.voice.poll_s for routine in fleet._routines} == {7}


async def test_one_address_that_answers_is_enough_to_start(server, tmp_path):
    dead = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(GridshedError, match=f"^no answer from a VTN at {dead}: connection refused$"):
        await JournalledFleet(tmp_path, dead).run()
    async with JournalledFleet(tmp_path, dead, server.url) as fleet:
        await fleet.joined()
    assert list(fleet.summary()["errors"]) == ["connection refused"]


@pytest.mark.parametrize(
    ("writes", "connections"),
    [
        ([b"HTTP/1.1 200 OK\r\ncontent-LENGTH:5\r", b"\n\r\nhe", b"llo"], 1),
        ([b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200\r\nContent-Length: 5\r\n\r\nhello"], 1),
        (
            [
                b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nhe\r",
                b"\n3\r\nllo\r\n0\r\n",
                b"\r\n",
            ],
            1,
        ),
        ([b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 5\r\n\r\nhello"], 2),
        ([b"HTTP/1.0 200 OK\r\n\r\nhel", b"lo", HANG_UP], 2),
    ],
)
async def test_every_framing_of_a_reply_is_read(server, writes, connections):
    pool = Pool(Address(server.url), None, Timeouts(30), 1)
    server.script[""] += [writes, writes]
    assert [(await pool.post("OadrPoll", b""))[1] for _ in range(2)] == [b"hello", b"hello"]
    assert server.connections == connections
    pool.close()


@pytest.mark.parametrize(
    ("writes", "cause"),
    [
        ([b"SSH-2.0\r\n\r\n"], "not HTTP"),
        ([b"HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n"], "not HTTP"),
        ([b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhello", HANG_UP], "closed the connection"),
        (
            [b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n", HANG_UP],
            "closed the connection",
        ),
        ([b"HTTP/1.1 200 OK\r\n\r\n", bytes(MAX_MESSAGE_BYTES + 1)], "too large"),
    ],
)
async def test_a_broken_reply_is_no_reply(server, writes, cause):
    server.script[""].append(writes)
    with pytest.raises(NoReplyError, match=cause):
        await Pool(Address(server.url), None, Timeouts(30), 1).post("OadrPoll", b"")
