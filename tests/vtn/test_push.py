import asyncio
from datetime import timedelta
from itertools import pairwise

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridshed import GridshedError
from gridshed.openadr import decode, encode
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.registration import CanceledPartyRegistration
from gridshed.openadr.messages.reports import RegisteredReport, RegisterReport
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate.profiles import profile_of, to_2_0b
from gridshed_vtn.services import registration
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.store.vens import Ven
from tests.support.processes import eventually
from tests.support.values import at
from tests.support.vtn import ids


class ListeningVen:
    """Answers with its `replies` in turn, and then with an empty 200."""

    def __init__(self, vtn):
        self.vtn, self.replies, self.requests, self.times = vtn, [], [], []

    async def serve(self, request):
        self.requests.append((request.path, request.headers, await request.read()))
        self.times.append(self.vtn.clock.now())
        reply = self.replies.pop(0) if self.replies else web.Response()
        return (
            reply
            if isinstance(reply, web.Response)
            else web.Response(body=encode(reply), content_type="application/xml")
        )

    async def message(self, number, step_s=0):
        """The push of that number, from 1, while the clock moves on in steps."""

        def arrived():
            if len(self.requests) < number:
                self.vtn.clock.jump_to(self.vtn.clock.now() + timedelta(seconds=step_s))
            return len(self.requests) >= number

        await eventually(arrived)
        message = decode(body := self.requests[number - 1][2])
        if profile_of(message) is Profile.B:
            self.vtn.xsd.check(parse(body))
        return to_2_0b(message)

    async def register(self, program, name="office", address=None):
        ven = await self.vtn.ven(program, name, push_url=self.url)
        assert (await self.vtn.register(name, pull=False, transport_address=address or self.url)).outcome.ok
        return ven


@pytest.fixture
async def listener(vtn, monkeypatch):
    monkeypatch.setattr(registration, "_SETTLING_S", 0)
    found, app = ListeningVen(vtn), web.Application()
    app.router.add_post("/{path:.*}", found.serve)
    async with TestServer(app) as server:
        found.url = str(server.make_url("/ven"))
        yield found


@pytest.mark.parametrize("suffix", ["", "/", "/OpenADR2/Simple/2.0b", "/OpenADR2/Simple/2.0b/"])
async def test_rule_37_53_511_s9_1_9_3_an_event_is_pushed_plainly_to_its_service(
    vtn, program, listener, suffix
):
    await listener.register(program, address=listener.url + suffix)
    event = await vtn.event(program, 1)
    message = await listener.message(1)
    path, headers, body = listener.requests[0]
    assert (ids(message.events), message.outcome, path) == (
        [event],
        None,
        "/ven/OpenADR2/Simple/2.0b/EiEvent",
    )
    assert headers["Content-Type"].startswith("application/xml")
    assert (headers["Content-Length"], headers.get("Content-Encoding")) == (str(len(body)), None)


async def test_an_event_is_pushed_again_until_it_is_answered_even_across_a_restart(vtn, program, listener):
    ven, event = await listener.register(program), await vtn.event(program, 1)
    await listener.message(2, step_s=2)
    assert listener.times[1] - listener.times[0] >= timedelta(seconds=9)
    await vtn.restart()
    await listener.message(3)
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(0.5))
    await vtn.api("POST", f"/events/{event}/cancel")
    assert (await listener.message(4)).events[0].descriptor.status == "cancelled"


async def test_rule_s9_1_7_failures_back_off_and_retry_after_is_obeyed(vtn, program, listener):
    listener.replies = [web.Response(status=500) for _ in range(4)] + [
        web.Response(status=503, headers={"Retry-After": "60"})
    ]
    await vtn.event(program, 1)
    await vtn.ven(program)
    await vtn.restart(push_allow=["127.0.0.1"])
    await vtn.register(pull=False, transport_address=listener.url)
    await listener.message(6, step_s=1)
    gaps = [(later - earlier).total_seconds() for earlier, later in pairwise(listener.times)]
    assert all(gap >= least for gap, least in zip(gaps, (0.9, 1.8, 3.6, 7.2, 60), strict=True))


async def test_rule_s9_1_5_what_a_ven_cannot_take_is_not_sent_again(vtn, program, listener):
    listener.replies = [web.Response(status=406), web.Response(status=404)]
    ven, event = await listener.register(program), await vtn.event(program, 1)
    await listener.message(1)
    await vtn.api("POST", f"/vens/{ven}/reregister")
    assert name_of(await listener.message(2, step_s=10)) == "oadrRequestReregistration"

    async def given_up():
        return not await vtn.items(f"/vens/{ven}/queue")

    await eventually(given_up)
    await vtn.api("PATCH", f"/events/{event}", {"priority": 2})
    assert (await listener.message(3)).events[0].descriptor.modification_number == 1


@pytest.mark.parametrize("status", [400, 500, 200])
async def test_a_message_that_the_ven_fails_on_holds_up_no_other_and_is_given_up(
    vtn, program, listener, status
):
    listener.replies = [web.Response(status=status, text="no") for _ in range(50)]
    ven = await listener.register(program)
    await vtn.send(RegisterReport(ven_id=ven))
    await vtn.api("POST", f"/vens/{ven}/reregister")
    await listener.message(13, step_s=300)
    names = [name_of(decode(body)) for _, _, body in listener.requests]
    assert "oadrRequestReregistration" in names[:4]
    assert names.count("oadrRegisterReport") == 3


async def test_a_redirect_is_not_followed(vtn, program, listener):
    listener.replies = [web.Response(status=307, headers={"Location": "/elsewhere"})]
    await listener.register(program)
    await vtn.event(program, 1)
    await listener.message(2, step_s=1)
    assert {path for path, _, _ in listener.requests} == {"/ven/OpenADR2/Simple/2.0b/EiEvent"}


async def test_a_reply_to_a_push_acknowledges_it_unless_it_is_another_vens(vtn, program, listener):
    ven = await listener.register(program)
    await vtn.api("PATCH", f"/vens/{ven}", {"log_messages": True})
    listener.replies = [
        RegisteredReport(outcome=accepted(), ven_id=ven),
        CanceledPartyRegistration(outcome=accepted(), ven_id="other"),
        CanceledPartyRegistration(outcome=accepted(), ven_id=ven),
    ]
    await vtn.send(RegisterReport(ven_id=ven))
    await listener.message(1)
    await vtn.api("POST", f"/vens/{ven}/cancel-registration")
    await listener.message(3, step_s=1)

    async def gone():
        return not (await vtn.api("GET", f"/vens/{ven}"))["registered"]

    await eventually(gone)
    assert [path.rpartition("/")[2] for path, _, _ in listener.requests] == [
        "EiReport",
        "EiRegisterParty",
        "EiRegisterParty",
    ]
    assert [each["name"] for each in await vtn.items(f"/vens/{ven}/messages")][:2] == [
        "oadrCanceledPartyRegistration",
        "oadrCancelPartyRegistration",
    ]


async def test_a_ven_that_hangs_delays_no_other(vtn, program, listener):
    held = []
    async with await asyncio.start_server(lambda _, writer: held.append(writer), "127.0.0.1", 0) as silent:
        address = f"http://127.0.0.1:{silent.sockets[0].getsockname()[1]}"
        await vtn.ven(program, "hanging", push_url=address)
        await vtn.register("hanging", pull=False, transport_address=address)
        event = await vtn.event(program, 1)
        await eventually(lambda: held)
        await listener.register(program)
        assert ids((await listener.message(1)).events) == [event]
        assert len(held) == 1
        held[0].close()


async def test_a_2_0a_ven_is_pushed_to_where_its_operator_says(vtn, program, listener):
    await vtn.ven(program, profile="2.0a", push_url=listener.url)
    event = await vtn.event(program, 1)
    assert ids((await listener.message(1)).events) == [event]
    path, _, body = listener.requests[0]
    assert (path, profile_of(decode(body))) == ("/ven/OpenADR2/Simple/EiEvent", Profile.A)


async def test_nothing_is_pushed_to_an_address_that_is_not_allowed_or_no_longer_is(
    vtn, program, listener, caplog
):
    ven = await vtn.ven(program)
    assert (await vtn.register(pull=False, transport_address=listener.url)).outcome.code == 451
    await vtn.restart(push_allow=["127.0.0.1"])
    assert (await vtn.register(pull=False, transport_address=listener.url)).outcome.ok
    await vtn.restart()
    await vtn.event(program, 1)
    await eventually(lambda: "has not allowed" in caplog.text)
    assert listener.requests == []
    listener.replies = [Response(outcome=accepted(), ven_id=ven)]
    await vtn.api("PATCH", f"/vens/{ven}", {"push_url": listener.url})
    await listener.message(1)


@pytest.mark.parametrize(
    ("address", "allowed"),
    [
        ("https://ven.example/site", True),
        ("https://VEN.example:443/site/a", True),
        ("https://192.0.2.9:8443", True),
        ("http://192.0.2.9:8443", False),
        ("https://192.0.3.9", False),
        ("https://ven.example/site2", False),
        ("https://ven.example/site/../admin", False),
        ("https://ven.example/site/%2e%2e/admin", False),
        ("https://ven.example/site?x=", False),
        ("https://ven.example:8443/site", False),
        ("https://ven.example:99999/site", False),
        ("https://ven.example.other.example/site", False),
        ("https://ven.example@other.example/site", False),
        ("ftp://ven.example/site", False),
    ],
)
def test_the_policy_judges_addresses_as_text_alone(address, allowed):
    policy = PushPolicy.allowing(["https://ven.example/site", "192.0.2.0/24"])
    if allowed:
        assert policy.check(address, Ven("v", "v")).scheme == "https"
    else:
        with pytest.raises(GridshedError, match=r"not allowed|not an address|only over https"):
            policy.check(address, Ven("v", "v"))


async def test_an_opt_out_made_at_the_vtn_is_pushed_at_once(vtn, program, listener):
    ven, event = await listener.register(program), await vtn.event(program, 2)
    await listener.message(1)
    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"event": event})
    (sent,) = (await listener.message(2)).events
    assert (sent.descriptor.status, sent.descriptor.modification_number) == ("cancelled", 1)
