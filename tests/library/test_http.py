"""The HTTP transport: our server under curl and bare sockets, and our client under awkward servers."""

import asyncio
import gzip
import subprocess
import tracemalloc
import zlib
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import aiohttp
import pytest

from gridshed.openadr import encode
from gridshed.openadr.codec import MAX_MESSAGE_BYTES
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http import client, codings, server
from gridshed.openadr.http.client import Client, LinkError
from gridshed.openadr.http.pacing import Backoff, RateLimit, retry_after_s
from gridshed.openadr.messages.common import Poll
from tests.support.http import serving
from tests.support.processes import free_port

POLL = Poll(ven_id="ven-ü")
BODY = encode(POLL)
XML = {"Content-Type": "application/xml"}
HEAD = b"POST / HTTP/1.1\r\nHost: x\r\nContent-Type: application/xml\r\n"
BOMB = gzip.compress(bytes(16 * MAX_MESSAGE_BYTES), 1)
CODED = [
    ("gzip", gzip.compress(BODY)),
    ("GZIP", gzip.compress(BODY[:9]) + gzip.compress(BODY[9:])),
    ("deflate", zlib.compress(BODY)),
    ("deflate", zlib.compress(BODY, wbits=-15)),
    ("UTF-8", BODY),
]
CODED_IDS = ["gzip", "two members", "deflate", "bare deflate", "a charset"]


@pytest.fixture
async def echo():
    async def handle(request):
        return server.respond(request, await server.read_request(request))

    async with serving(handle) as url:
        yield url


async def send(url, data=BODY, method="POST", **headers):
    headers = XML | {name.replace("_", "-"): value for name, value in headers.items()}
    async with aiohttp.request(method, url, data=data, headers=headers) as reply:
        return reply.status, reply.headers, await reply.read()


async def first_line(url, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", url.rpartition(":")[2])
    writer.write(request)
    line = await reader.readline()
    writer.close()
    return line.decode()


@asynccontextmanager
async def answering(reply, heard=None):
    """A server that says exactly these bytes, or nothing at all for None."""

    async def handle(reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(len(BODY))
        if heard is not None:
            heard.append((head.decode(), body))
        writer.write(await reader.read() if reply is None else reply)
        writer.close()

    async with await asyncio.start_server(handle, "127.0.0.1", 0) as listener:
        yield f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}/EiEvent"


def http(status, body=b"", *headers):
    lines = [f"HTTP/1.1 {status} X", "Connection: close", f"Content-Length: {len(body)}", *headers]
    return "\r\n".join([*lines, "", ""]).encode() + body


async def ask(reply, heard=None, envelope=None, **options):
    async with answering(reply, heard) as url, Client(envelope or Envelope(), **options) as ours:
        return await ours.post(url, POLL)


async def refusal(reply, heard=None, **options):
    with pytest.raises(LinkError) as caught:
        await ask(reply, heard, **options)
    assert str(caught.value).isprintable()
    return caught.value


async def test_rule_53_s9_1_9_1_s9_1_9_4_fault_6_a_request_is_plain_xml_of_known_length():
    heard, tapped = [], []
    received = await ask(http(200, BODY), heard, tap=lambda out, _, data: tapped.append((out, data)))
    ((head, body),) = heard
    headers = dict(line.split(": ") for line in head.splitlines()[1:-1])
    assert head.startswith("POST /EiEvent HTTP/1.1")
    assert headers.pop("Host").startswith("127.0.0.1:")
    assert headers == {
        "Content-Type": "application/xml",
        "Content-Length": str(len(BODY)),
        "Accept": "application/xml",
        "Accept-Encoding": "gzip, deflate",
        "User-Agent": "gridshed",
    }
    assert (body, received.message, tapped) == (BODY, POLL, [(True, BODY), (False, BODY)])


@pytest.mark.parametrize("method", ["GET", "PUT", "DELETE", "HEAD", "OPTIONS"])
async def test_rule_s9_1_only_post_is_implemented(echo, method):
    assert (await send(echo, None, method))[0] == 501


@pytest.mark.parametrize(
    ("kind", "status"),
    [("Application/XML; charset=UTF-8", 200), ("text/xml", 200), ("application/json", 406), ("", 406)],
)
async def test_rule_53_s9_1_5_the_content_type_must_be_xml(echo, kind, status):
    assert (await send(echo, Content_Type=kind))[0] == status


@pytest.mark.parametrize(("status", "resend"), [(404, False), (406, False), (501, False), (500, True)])
async def test_rule_s9_1_5_some_refusals_are_not_worth_a_resend(status, resend):
    error = await refusal(http(status))
    assert (error.status, error.resend, error.retry_after_s) == (status, resend, None)


async def test_rule_s9_1_6_time_outs_are_at_least_five_seconds_and_do_end():
    assert min(client.TIMEOUT_S, client.CONNECT_TIMEOUT_S, server.BODY_TIMEOUT_S) >= 5
    assert "did not answer in time" in str(await refusal(None, timeout_s=0.05))


def test_rule_s9_1_7_back_off_doubles_to_a_ceiling_with_jitter():
    backoff = Backoff()
    waits = [backoff.next_s() for _ in range(2000)]
    assert waits[:9] == pytest.approx([1, 2, 4, 8, 16, 32, 64, 128, 256], rel=0.1)
    assert 270 <= min(waits[9:]) < 275 < 295 < max(waits) <= 300
    backoff.reset()
    assert backoff.next_s() <= 1.1


@pytest.mark.parametrize(
    ("asked", "coding"),
    [
        ("gzip", "gzip"),
        ("Deflate", "deflate"),
        ("gzip;q=0.2, deflate; q=0.8", "deflate"),
        ("*, gzip;q=0", "deflate"),
        ("br", None),
        ("identity, gzip;q=0.5", None),
        ("gzip;q=x", None),
        ("", None),
    ],
)
async def test_rule_s9_1_9_2_s9_1_9_3_s9_1_9_5_s9_1_9_6_replies_are_coded_as_asked_and_not_chunked(
    echo, asked, coding
):
    _, headers, body = await send(echo, Accept_Encoding=asked)
    assert (headers.get("Content-Encoding"), body) == (coding, BODY)
    assert "Content-Length" in headers
    assert "Transfer-Encoding" not in headers


async def test_curl_may_send_chunks_and_reads_our_gzip(echo, tool):
    command = [tool("curl"), "-sf", "--noproxy", "*", "--compressed", "--data-binary", "@-", echo]
    command += ["-H", "Content-Type: application/xml", "-H", "Transfer-Encoding: chunked"]
    assert (await asyncio.to_thread(subprocess.run, command, input=BODY, capture_output=True)).stdout == BODY


@pytest.mark.parametrize(("coding", "data"), CODED, ids=CODED_IDS)
async def test_both_ends_take_compressed_bodies(echo, coding, data):
    assert (await send(echo, data, Content_Encoding=coding))[2] == BODY
    assert (await ask(http(200, data, f"Content-Encoding: {coding}"))).message == POLL


@pytest.mark.parametrize(
    ("coding", "data", "status", "cause"),
    [
        ("br", BODY, 415, "must be gzip or deflate"),
        ("gzip, gzip", gzip.compress(gzip.compress(BODY)), 415, "must be gzip or deflate"),
        ("gzip", BODY, 400, "not whole gzip"),
        ("gzip", gzip.compress(BODY)[:-4], 400, "not whole gzip"),
        ("gzip", BOMB, 413, "larger than 4 MiB"),
    ],
    ids=["brotli", "twice", "not gzip", "cut short", "bomb"],
)
async def test_both_ends_refuse_bad_codings(echo, coding, data, status, cause):
    answered, _, text = await send(echo, data, Content_Encoding=coding)
    assert (answered, cause in text.decode()) == (status, True)
    assert cause in str(await refusal(http(200, data, f"Content-Encoding: {coding}")))


def test_decompression_stops_at_the_limit():
    assert len(codings.decompress(gzip.compress(bytes(MAX_MESSAGE_BYTES)), "gzip")) == MAX_MESSAGE_BYTES
    tracemalloc.start()
    with pytest.raises(codings.TooLargeError):
        codings.decompress(BOMB, "gzip")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4 * MAX_MESSAGE_BYTES


async def test_a_large_body_is_refused_by_its_header_or_as_soon_as_it_is_too_large(echo):
    size = MAX_MESSAGE_BYTES + 1
    assert " 413 " in await first_line(echo, HEAD + b"Content-Length: %d\r\n\r\n" % size)
    endless = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n" % (2 * size) + bytes(size)
    assert " 413 " in await first_line(echo, HEAD + endless)
    for reply in (b"Content-Length: %d\r\n\r\n" % size, endless):
        assert "larger than 4 MiB" in str(await refusal(b"HTTP/1.1 200 OK\r\n" + reply))


async def test_slow_and_broken_requests_are_refused_without_a_traceback(echo, monkeypatch, caplog):
    monkeypatch.setattr(server, "BODY_TIMEOUT_S", 0.05)
    assert " 408 " in await first_line(echo, HEAD + b"Content-Length: 9\r\n\r\n<a")
    assert " 400 " in await first_line(echo, HEAD + b"Content-Length: nine\r\n\r\n")
    assert " 400 " in await first_line(echo, b"\x16\x03\x01 not HTTP\r\n\r\n")
    assert "Traceback" not in caplog.text


async def test_headers_that_never_end_lose_their_connection(monkeypatch):
    monkeypatch.setattr(server, "IDLE_TIMEOUT_S", 0.05)
    async with serving(None) as url:
        assert await first_line(url, HEAD) == ""


async def test_fault_1_an_html_error_page_is_quoted_as_a_person_would_read_it():
    page = b"<!DOCTYPE html><style>p {}</style><h1>Access&nbsp;denied</h1>\n<p>Sign in\x1b[2J" + b" now" * 999
    error = await refusal(http(401, page, "Content-Type: text/html", 'WWW-Authenticate: Basic realm="dr"'))
    assert "HTTP 401: 'Access denied Sign in" in str(error)
    assert "it asks for 'Basic realm" in str(error)
    assert (error.resend, len(str(error)) < 400) == (True, True)
    assert "a web page, 'Access denied" in str(await refusal(http(200, page)))


@pytest.mark.parametrize("status", [301, 302, 307, 308])
async def test_a_redirect_is_named_and_not_followed(status):
    heard = []
    error = await refusal(http(status, b"", "Location: /elsewhere"), heard)
    assert "a redirect to '/elsewhere'" in str(error)
    assert len(heard) == 1


async def test_a_proxy_in_the_environment_is_not_used(monkeypatch):
    heard = []
    async with answering(http(502), heard) as proxy:
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("no_proxy", "")
        assert (await ask(http(200, BODY))).message == POLL
    assert heard == []


@pytest.mark.parametrize("reply", [http(204), http(200), http(200, b"\r\n")])
async def test_field_an_empty_reply_is_no_error(reply):
    assert await ask(reply) is None


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "closed the connection"),
        (b"SSH-2.0\r\n\r\n", "was not HTTP"),
        (http(200, BODY)[:-9], "cut short"),
        (http(200, b"{}"), "unreadable reply"),
    ],
    ids=["nothing", "ssh", "cut short", "json"],
)
async def test_other_failures_are_named(reply, cause):
    assert cause in str(await refusal(reply))


async def test_an_unsigned_reply_is_refused_where_signatures_are_required():
    assert "not signed" in str(await refusal(http(200, BODY), envelope=Envelope(require_signature=True)))


async def test_bad_addresses_are_named_without_their_password():
    async with Client(Envelope(), peer="the VEN") as ours:
        with pytest.raises(LinkError, match=r"the VEN at http://127.0.0.1:\d+/x: connection refused"):
            await ours.post(f"http://user:secret@127.0.0.1:{free_port()}/x", POLL)
        for url in ("", "ftp://127.0.0.1/", "http://", "http://[", "http://127.0.0.1:99999/"):
            with pytest.raises(LinkError, match="is not an http"):
                await ours.post(url, POLL)


async def test_retry_after_is_read_in_both_forms_and_capped():
    assert (await refusal(http(503, b"", "Retry-After: 120"))).retry_after_s == 120
    now = datetime(2030, 1, 1, tzinfo=UTC)
    dates = ("Tue, 01 Jan 2030 00:01:30 GMT", "Mon, 01 Jan 2029 00:00:00 GMT")
    headers = (*dates, "9" * 400, "-1", "nan", "soon", "")
    assert [retry_after_s(each, now) for each in headers] == [90, 0, 3600, None, None, None, None]


def test_a_rate_limit_allows_a_burst_and_then_its_rate_for_each_key():
    now = 0.0
    limit = RateLimit(2, 3, monotonic=lambda: now, max_keys=2)
    assert [limit.wait_s("a") for _ in range(5)] == [0, 0, 0, 0.5, 0.5]
    now = 0.5
    assert [limit.wait_s(key) for key in "aab"] == [0, 0.5, 0]
    assert [limit.wait_s(key) for key in "acada"] == [0.5, 0, 0.5, 0, 0.5]
    assert [limit.wait_s(key) for key in "efa"] == [0, 0, 0], "the longest unseen key made room"
