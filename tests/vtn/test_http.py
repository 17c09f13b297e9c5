import gzip
import zlib

import pytest

from gridshed.openadr import decode, encode
from gridshed.openadr.codec import MAX_MESSAGE_BYTES
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.services import BASE_PATH
from gridshed_vtn.openadr import endpoint
from gridshed_vtn.store import messages
from tests.support.vtn import XML

POLL = encode(Poll(ven_id="v"))
QUIRKY = POLL.replace(b"ei:schemaVersion", b"schemaVersion")
EVENTS = encode(DistributeEvent(outcome=accepted(), vtn_id="VTN1"))
GZIP = XML | {"Content-Encoding": "gzip"}


async def post(vtn, data, headers=XML, **options):
    return await vtn.http.post(f"{BASE_PATH}/OadrPoll", data=data, headers=headers, **options)


@pytest.mark.parametrize(
    ("method", "service", "data", "headers", "status", "cause"),
    [
        ("GET", "OadrPoll", None, {}, 501, "POST"),
        ("POST", "Nothing", POLL, XML, 404, "EiOpt"),
        ("POST", "OadrPoll", POLL, {"Content-Type": "text/plain"}, 406, "application/xml"),
        ("POST", "OadrPoll", POLL[:-9], XML, 406, "not well-formed"),
        ("POST", "OadrPoll", QUIRKY, XML, 406, "against the XSD"),
        ("POST", "EiEvent", POLL, XML, 406, "does not take oadrPoll"),
        ("POST", "EiEvent", EVENTS, XML, 406, "does not take oadrDistributeEvent"),
        ("POST", "OadrPoll", POLL.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>'), XML, 406, "DOCTYPE"),
        ("POST", "OadrPoll", gzip.compress(b" " * MAX_MESSAGE_BYTES + POLL), GZIP, 413, "4 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.no_new_sql
async def test_rule_s9_1_s9_1_5_511_bad_http_is_refused_with_its_cause(
    vtn, method, service, data, headers, status, cause
):
    reply = await vtn.http.request(method, f"{BASE_PATH}/{service}", data=data, headers=headers)
    assert reply.status == status
    assert cause in await reply.text()


@pytest.mark.parametrize(("strict", "status"), [(False, 200), (True, 406)])
async def test_field_a_quirk_is_accepted_unless_the_vtn_is_strict(vtn, strict, status):
    await vtn.restart(xsd=None, strict=strict)
    assert (await post(vtn, QUIRKY)).status == status


@pytest.mark.parametrize(
    ("coding", "decompress"), [("gzip", gzip.decompress), ("deflate", zlib.decompress), ("identity", bytes)]
)
async def test_rule_s9_1_9_2_s9_1_9_4_replies_are_coded_as_asked_and_never_chunked(
    vtn, ven, coding, decompress
):
    data = gzip.compress(encode(Poll(ven_id=ven)))
    reply = await post(vtn, data, GZIP | {"Accept-Encoding": coding}, auto_decompress=False)
    body = await reply.read()
    assert (reply.headers.get("Content-Encoding", "identity"), reply.content_length) == (coding, len(body))
    assert decode(decompress(body)).outcome.ok


async def test_a_ven_that_sends_too_fast_is_told_to_wait_and_its_neighbour_is_not(vtn, ven):
    await vtn.restart(rate=1)
    for _ in range(100):
        if (reply := await post(vtn, POLL)).status != 200:
            break
    assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
    assert await vtn.poll(ven) is None


async def test_a_sender_that_keeps_changing_its_id_meets_the_limit_of_its_address(vtn, monkeypatch):
    monkeypatch.setattr(endpoint, "VENS_PER_ADDRESS", 2)
    await vtn.restart(rate=1)
    assert 503 in {(await post(vtn, encode(Poll(ven_id=f"v{number}")))).status for number in range(30)}


async def test_the_message_log_is_off_until_switched_on_and_bounded(vtn, program, monkeypatch):
    monkeypatch.setattr(messages, "MOST_KEPT", 6)
    monkeypatch.setattr(messages, "LONGEST_BODY", 2000)
    ven, other = await vtn.registered_ven(program), await vtn.registered_ven(program, "other")
    await vtn.poll(ven)
    assert await vtn.items(f"/vens/{ven}/messages") == []
    await vtn.api("PATCH", f"/vens/{ven}", {"log_messages": True})
    for each in (ven, ven, other, ven):
        await vtn.poll(each)
    await vtn.register(registration_id="wrong")
    await post(vtn, encode(Poll(ven_id=ven))[:-9] + b"x" * 5000)
    await vtn.api("PATCH", f"/vens/{ven}", {"log_messages": False})
    await vtn.poll(ven)
    logged = await vtn.items(f"/vens/{ven}/messages")
    assert [(each["direction"], each["name"]) for each in logged] == [
        ("sent", "HTTP 406"),
        ("received", "unreadable"),
        ("sent", "oadrCreatedPartyRegistration"),
        ("received", "oadrCreatePartyRegistration"),
        ("sent", "oadrResponse"),
        ("received", "oadrPoll"),
    ]
    assert len(logged[1]["body"]) == 2000 < logged[1]["size"]
    assert logged[-1]["body"].encode() == encode(Poll(ven_id=ven))
    assert await vtn.items(f"/vens/{other}/messages") == []
