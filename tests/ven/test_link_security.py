"""TLS, pins, signatures and the push listener: the whole VEN against a scripted VTN."""

import socket
from dataclasses import replace
from datetime import timedelta

import pytest

from gridshed import GridshedError
from gridshed.openadr import encode
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http.client import Client, LinkError
from gridshed.openadr.messages.common import Outcome, Poll, Response, accepted
from gridshed.openadr.messages.events import DistributeEvent, RequestEvent
from gridshed.openadr.messages.registration import CancelPartyRegistration, RequestReregistration
from gridshed.openadr.messages.reports import CreateReport
from gridshed.openadr.profiles import Profile
from gridshed.openadr.signatures import Signer
from gridshed.security.tls import server_context
from gridshed_ven import gateway
from gridshed_ven.site import load_site
from gridshed_ven.state import State
from tests.support.modbus import METER
from tests.support.processes import eventually, free_port
from tests.support.scripted_vtn import http_error, report_request, wire
from tests.support.values import level_event

SHED = wire(level_event(2, start=0), "active")
PUSHED = DistributeEvent(request_id="pushed", vtn_id="VTN1", events=(SHED,))


@pytest.fixture
async def secure(serve_script, pki):
    script = await serve_script(server_context([pki.vtn_rsa.identity], pki.ca, require_client=True))
    script.events = (SHED,)
    return script


def tls_keys(pki, holder=None):
    holder = holder or pki.ven_ecc
    return {"ca": pki.ca, "cert": holder.cert, "key": holder.key}


@pytest.mark.parametrize("holder", ["ven_rsa", "ven_ecc"])
async def test_rule_68_fault_34_mutual_tls_needs_no_signatures(secure, ven, plant, pki, holder):
    pins = [pki.vtn_ecc.fingerprint, pki.vtn_rsa.fingerprint.lower()]
    async with ven(secure.url, fingerprint=pins, **tls_keys(pki, getattr(pki, holder))):
        await eventually(lambda: plant.setpoint_is(800))
    assert not secure.heard[0].xml_signature
    assert not any(b"SignatureValue" in body for body in secure.bodies)


async def test_fault_35_nothing_is_sent_to_a_vtn_that_is_not_the_pinned_one(secure, ven, pki, caplog):
    async with ven(secure.url, fingerprint=pki.vtn_ecc.fingerprint, **tls_keys(pki)):
        await eventually(lambda: f"{pki.vtn_rsa.fingerprint}, but {pki.vtn_ecc.fingerprint}" in caplog.text)
    assert secure.heard == []


async def test_nothing_is_sent_to_a_vtn_of_another_authority(secure, ven, pki, caplog):
    async with ven(secure.url, **tls_keys(pki) | {"ca": pki.stranger_ca}):
        await eventually(lambda: "its certificate is not trusted" in caplog.text)
    assert secure.heard == []


async def test_fault_38_it_warns_of_unused_certificates_and_daily_of_expiring_ones(
    script, ven, pki, clock, caplog
):
    async with ven(script.url, **tls_keys(pki, pki.expiring)):
        await eventually(lambda: script.all("Poll"))
        assert "vtn.cert and vtn.ca are not used" in caplog.text
        assert caplog.text.count(str(pki.expiring.cert)) == 1
        clock.jump_to(clock.now() + timedelta(days=1))
        await eventually(lambda: caplog.text.count(str(pki.expiring.cert)) == 2)


async def test_a_missing_key_or_a_taken_port_stops_the_start_with_its_cause(write_site, clock, pki):
    url = "http://127.0.0.1:1"
    with pytest.raises(GridshedError, match=r"lost\.key"):
        await gateway.run(load_site(write_site(url, sign_cert=pki.ven_ecc.cert, sign_key="lost.key")), clock)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = load_site(write_site(url, f"[vtn.push]\nport = {taken.getsockname()[1]}"))
        with pytest.raises(GridshedError, match=r"choose another port with vtn\.push\.port"):
            await gateway.run(site, clock)


async def test_rule_514_it_signs_and_takes_what_the_pinned_signer_signed(script, ven, plant, pki):
    script.events, script.seal = (SHED,), Signer(pki.vtn_rsa.identity).sign
    keys = {"sign_cert": pki.ven_ecc.cert, "sign_key": pki.ven_ecc.key, "require_signatures": True}
    async with ven(script.url, signer_fingerprint=pki.vtn_rsa.fingerprint, **keys):
        await eventually(lambda: plant.setpoint_is(800))
    envelope = Envelope(require_signature=True)
    assert {envelope.open(body).signer for body in script.bodies} == {pki.ven_ecc.certificate}
    assert script.heard[0].xml_signature


@pytest.mark.parametrize(
    ("signer", "check", "cause"),
    [
        (None, "signer_fingerprint", "is not signed"),
        ("other_ven", "signer_fingerprint", "is pinned"),
        ("stranger", "signature_ca", "not to be trusted"),
    ],
)
async def test_rule_514_a_reply_that_the_vtn_did_not_sign_is_not_acted_on(
    secure, ven, pki, caplog, signer, check, cause
):
    if signer:
        secure.seal = Signer(getattr(pki, signer).identity).sign
    keys = {check: pki.ca if check == "signature_ca" else pki.vtn_rsa.fingerprint}
    async with ven(secure.url, require_signatures=True, **keys, **tls_keys(pki)):
        await eventually(lambda: cause in caplog.text)
    assert secure.names() == ["CreatePartyRegistration"]


class Listener:
    def __init__(self, xsd):
        self.port, self.xsd = free_port(), xsd
        self.table = f"\n[vtn.push]\nport = {self.port}\n"

    async def push(self, message, service="EiEvent", tls=None, profile=Profile.B, signer=None):
        path = "Simple/2.0b" if profile is Profile.B else "Simple"
        url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/OpenADR2/{path}/{service}"
        async with Client(Envelope(xsd=self.xsd, strict=True, signer=signer), tls=tls) as client:
            reply = await client.post(url, message, profile)
        return reply and reply.message


@pytest.fixture
def listener(xsd):
    return Listener(xsd)


async def started(script):
    await eventually(lambda: script.all("RequestEvent"))


async def test_rule_37_62_402_pushed_messages_are_taken_and_answered_and_it_never_polls(
    script, ven, plant, listener
):
    async with ven(script.url, METER + listener.table):
        await started(script)
        assert await listener.push(PUSHED) is None
        (created,) = await eventually(lambda: script.all("CreatedEvent"))
        await eventually(lambda: plant.setpoint_is(800))

        reply = await listener.push(
            CreateReport(request_id="q", requests=(report_request(back=0),)), "EiReport"
        )
        assert (reply.outcome, reply.pending) == (accepted("q"), ("a",))
        await eventually(script.intervals)

        reply = await listener.push(RequestReregistration(ven_id="ven"), "EiRegisterParty")
        assert reply == Response(outcome=accepted(), ven_id="ven")
        await eventually(lambda: len(script.all("CreatePartyRegistration")) == 2)

        assert (
            await listener.push(CancelPartyRegistration(registration_id="reg"), "EiRegisterParty")
        ).outcome.ok
        await eventually(lambda: plant.setpoint_is(720))
        assert (await listener.push(PUSHED)).outcome.code == 463
    address = f"http://127.0.0.1:{listener.port}/OpenADR2/Simple/2.0b"
    assert (script.heard[0].pull, script.heard[0].transport_address) == (False, address)
    assert (created.responses[0].request_id, script.all("Poll")) == ("pushed", [])


@pytest.mark.parametrize("status", [404, 500])
async def test_pushes_are_answered_although_the_vtn_fails_every_fetch(script, ven, listener, command, status):
    script.replies["oadrRequestEvent"] = http_error(status)
    async with ven(script.url, listener.table):
        await started(script)
        await listener.push(PUSHED)
        await eventually(lambda: script.all("CreatedEvent"))
        await command("opt-out")
        await eventually(lambda: script.all("CreateOpt"))


async def test_a_2_0a_vtn_can_push(script_2_0a, ven, plant, listener):
    async with ven(script_2_0a.url, listener.table, profile="2.0a", ven_id="ven"):
        await started(script_2_0a)
        assert await listener.push(PUSHED, profile=Profile.A) is None
        await eventually(lambda: plant.setpoint_is(800))
        assert (await eventually(lambda: script_2_0a.all("CreatedEvent")))[0].responses[0].opt == "optIn"


async def test_rule_23_33_s9_1_5_the_listener_refuses_what_a_vtn_does_not_push(script, ven, plant, listener):
    script.events = (SHED,)
    async with ven(script.url, listener.table):
        await eventually(lambda: plant.setpoint_is(800))
        assert (await listener.push(RequestEvent(ven_id="ven"))).outcome.code == 453
        assert (await listener.push(PUSHED, "EiReport")).outcome.code == 453
        assert (
            await listener.push(replace(PUSHED, events=(), outcome=Outcome(code=463)))
        ).outcome.code == 454
        for message, service, status in ((b"<a", "EiEvent", 406), (Poll(ven_id="ven"), "OadrPoll", 404)):
            with pytest.raises(LinkError) as refused:
                await listener.push(message, service)
            assert refused.value.status == status
        assert await plant.setpoint_is(800)


async def test_only_the_pinned_vtn_may_push_and_not_another_ven_of_its_authority(
    secure, ven, plant, pki, listener
):
    secure.events = ()
    async with ven(secure.url, listener.table, fingerprint=pki.vtn_rsa.fingerprint, **tls_keys(pki)):
        await started(secure)
        for holder, status in ((pki.other_ven, 403), (pki.stranger, None), (None, None)):
            with pytest.raises(LinkError) as refused:
                await listener.push(PUSHED, tls=pki.client(holder))
            assert refused.value.status == status
        assert (secure.all("CreatedEvent"), await plant.setpoint_is(720)) == ([], True)
        await listener.push(PUSHED, tls=pki.client(pki.vtn_rsa))
        await eventually(lambda: plant.setpoint_is(800))


async def test_rule_514_a_push_must_be_signed_by_the_vtn_and_is_good_only_once(
    script, ven, plant, pki, listener
):
    script.seal = Signer(pki.vtn_rsa.identity).sign
    signed = script.seal(encode(PUSHED))
    keys = {"require_signatures": True, "signer_fingerprint": pki.vtn_rsa.fingerprint}
    async with ven(script.url, listener.table, **keys):
        await started(script)
        for signer in (None, Signer(pki.other_ven.identity)):
            assert (await listener.push(PUSHED, signer=signer)).outcome.code == 463
        assert await listener.push(signed) is None
        await eventually(lambda: plant.setpoint_is(800))
    async with ven(script.url, listener.table, **keys):
        await eventually(lambda: len(script.all("RequestEvent")) == 2)
        assert (await listener.push(signed)).outcome.code == 463


async def test_a_push_is_answered_although_a_fetch_of_an_older_list_follows_at_once(
    script, ven, listener, clock, monkeypatch
):
    async def save_slowly(state, bookings):
        fetches = len(script.all("RequestEvent"))
        if bookings[0].withdrawn:
            await script.until(lambda: len(script.all("RequestEvent")) > fetches, step_s=600)
        await save(state, bookings)

    def answers():
        return [each for created in script.all("CreatedEvent") for each in created.responses]

    event, save = level_event(2, start=99), State.save_bookings
    script.events, gone = (wire(event),), wire(replace(event, modification_number=1), "cancelled")
    monkeypatch.setattr(State, "save_bookings", save_slowly)
    async with ven(script.url, listener.table):
        await eventually(answers)
        await listener.push(replace(PUSHED, events=(gone,)))
        await eventually(lambda: answers()[1:])
    assert (answers()[1].request_id, answers()[1].modification_number) == ("pushed", 1)
