"""No VEN can read, answer or report for another: by TLS, behind a proxy, or by signature."""

import base64

import aiohttp
import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.openadr import decode, encode
from gridshed.openadr.codec import parse
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.messages import events, opts, reports
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    QueryRegistration,
)
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from gridshed.openadr.signatures import Signer, Verifier, is_signed
from gridshed.openadr.translate.opts import to_wire
from gridshed.openadr.translate.profiles import to_2_0a
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.proxy import Proxies
from tests.support.processes import GRIDSHED, one_line_failure
from tests.support.values import HOUR, NOON
from tests.support.vtn import TOKEN, XML, Operator, ids, registration

PROXY = Gate(proxies=Proxies.at(["127.0.0.0/8"], "Client-Cert"))


def forwarded(holder):
    return {"Client-Cert": f":{base64.b64encode(holder.certificate.public_bytes(Encoding.DER)).decode()}:"}


def signed(holder, message):
    return Signer(holder.identity).sign(encode(message))


@pytest.fixture(params=["certificate", "signature"])
async def send_as(request, vtn):
    if request.param == "certificate":
        await vtn.restart(gate=PROXY)
        return lambda holder, message: vtn.send(message, headers=forwarded(holder))
    await vtn.restart(require_signature=True)
    return lambda holder, message: vtn.send(message, signed(holder, message))


def everything_that_a_ven_sends(ven, registration_id, event):
    answer = events.EventResponse(code=200, event_id=event, modification_number=0, opt=Opt.OUT)
    request = reports.ReportRequest(
        report_request_id="r",
        specifier_id="METADATA",
        granularity=HOUR,
        report_back=HOUR,
        points=(reports.RequestedPoint(rid="0"),),
    )
    replies = (
        reports.RegisteredReport,
        reports.CreatedReport,
        reports.UpdatedReport,
        reports.CanceledReport,
        CanceledPartyRegistration,
    )
    messages = [
        *(
            kind(ven_id=ven)
            for kind in (Poll, events.RequestEvent, reports.RegisterReport, reports.UpdateReport)
        ),
        *(kind(outcome=accepted(), ven_id=ven) for kind in replies),
        events.CreatedEvent(outcome=accepted(), responses=(answer,), ven_id=ven),
        to_wire(Choice("o", Opt.OUT, "emergency", NOON, event), ven, "r"),
        opts.CancelOpt(opt_id="o", ven_id=ven),
        reports.CreateReport(requests=(request,), ven_id=ven),
        reports.CancelReport(report_request_ids=("r",), ven_id=ven),
        CancelPartyRegistration(registration_id=registration_id, ven_id=ven),
        CancelPartyRegistration(registration_id=registration_id),
        registration("office"),
        registration(None, ven_id=ven),
        registration(None, registration_id=registration_id),
    ]
    assert {type(each) for each in messages} == SERVICE_OF.keys() - {QueryRegistration}
    return messages


async def test_rule_517_no_ven_speaks_for_another(vtn, program, pki, send_as):
    ven = await vtn.ven(program, fingerprint=pki.ven_ecc.fingerprint)
    await vtn.ven(program, "other", fingerprint=pki.other_ven.fingerprint_2_0a)
    registration_id = (await send_as(pki.ven_ecc, registration())).registration_id
    assert (await send_as(pki.other_ven, registration("other"))).outcome.ok
    event = await vtn.event(program, 1)
    for holder, code in [(pki.other_ven, 452), (pki.ven_rsa, 463)]:
        for message in everything_that_a_ven_sends(ven, registration_id, event):
            reply = await send_as(holder, message)
            assert (reply.outcome.code, getattr(reply, "events", ())) == (code, ()), message
            assert "office" not in reply.outcome.description or message.ven_name == "office"
    assert await vtn.items(f"/events/{event}/responses") == []
    assert ids((await send_as(pki.ven_ecc, Poll(ven_id=ven))).events) == [event]


async def test_rule_404_an_idle_poll_and_a_query_also_go_by_the_certificate(vtn, program, pki, send_as):
    ven = await vtn.ven(program, fingerprint=pki.ven_ecc.fingerprint)
    await send_as(pki.ven_ecc, registration("whatever it calls itself"))
    holders = (pki.ven_ecc, pki.ven_ecc, pki.ven_rsa)
    assert [(await send_as(each, Poll(ven_id=ven))).outcome.code for each in holders] == [200, 200, 463]
    assert [(await send_as(each, QueryRegistration())).ven_id for each in holders] == [ven, ven, None]
    await vtn.api("PATCH", f"/vens/{ven}", {"fingerprint": pki.ven_rsa.fingerprint.lower()})
    assert [(await send_as(each, Poll(ven_id=ven))).outcome.code for each in holders] == [463, 463, 200]


async def test_a_certificate_counts_for_an_enrolled_name_only_once_approved(vtn, program, pki, send_as):
    ven = await vtn.ven(program)
    for holder in (pki.ven_ecc, pki.other_ven):
        assert holder.fingerprint in (await send_as(holder, registration())).outcome.description
    waiting = {each["fingerprint"]: each for each in await vtn.items("/applicants")}
    await vtn.api("POST", f"/applicants/{waiting[pki.ven_ecc.fingerprint]['id']}/approve")
    assert (await send_as(pki.ven_ecc, registration())).ven_id == ven
    (rival,) = await vtn.items("/applicants")
    assert rival["replaces_fingerprint"] == pki.ven_ecc.fingerprint
    await vtn.api("POST", "/vens", {"name": "twin", "fingerprint": pki.ven_ecc.fingerprint}, 409)


async def test_open_registration_binds_a_newcomer_and_lets_nobody_claim_a_known_ven(vtn, program, pki):
    await vtn.restart(gate=PROXY, open_registration=True)
    await vtn.ven(program, "enrolled")
    assert (await vtn.send(registration("enrolled"), headers=forwarded(pki.ven_rsa))).outcome.code == 463
    first, second = [
        await vtn.send(registration(), headers=forwarded(each)) for each in (pki.ven_ecc, pki.other_ven)
    ]
    assert (first.outcome.code, second.outcome.code) == (200, 463)
    await vtn.restart(open_registration=True)
    assert (
        (await vtn.register()).outcome.code == (await vtn.send(Poll(ven_id=first.ven_id))).outcome.code == 463
    )


async def post_2_0a(vtn, ven, headers=XML):
    data = encode(to_2_0a(events.RequestEvent(ven_id=ven)))
    reply = await vtn.http.post("/OpenADR2/Simple/EiEvent", data=data, headers=headers)
    return decode(await reply.read()).outcome.code


async def test_a_2_0a_ven_is_bound_by_its_sha_1_fingerprint(vtn, program, pki):
    await vtn.restart(gate=PROXY)
    ven = await vtn.ven(program, fingerprint=pki.ven_rsa.fingerprint_2_0a)
    assert [await post_2_0a(vtn, ven, XML | forwarded(each)) for each in (pki.ven_rsa, pki.other_ven)] == [
        200,
        463,
    ]


async def test_rule_514_an_unsigned_altered_or_replayed_message_is_refused(vtn, program, pki):
    await vtn.restart(require_signature=True)
    ven, unbound = (
        await vtn.ven(program, fingerprint=pki.ven_rsa.fingerprint),
        await vtn.ven(program, "unbound"),
    )
    good = signed(pki.ven_rsa, registration())
    assert (await vtn.register("unbound")).outcome.code == await post_2_0a(vtn, unbound) == 463
    codes = [
        (await vtn.send(registration(), data)).outcome.code
        for data in (good.replace(b">r1<", b">r2<"), good, good)
    ]
    assert codes == [463, 200, 463]
    assert "not signed" in (await vtn.send(Poll(ven_id=ven))).outcome.description


async def test_fault_34_signing_is_apart_from_tls_and_cannot_be_dropped(vtn, program, pki):
    await vtn.restart(gate=PROXY, verifier=Verifier(), signer=Signer(pki.vtn_rsa.identity))
    plain = await vtn.ven(program, "plain", fingerprint=pki.other_ven.fingerprint)
    ven = await vtn.ven(
        program, fingerprint=pki.ven_ecc.fingerprint, signer_fingerprint=pki.ven_rsa.fingerprint
    )
    await vtn.send(registration("plain"), headers=forwarded(pki.other_ven))
    await vtn.send(registration(), signed(pki.ven_rsa, registration()), forwarded(pki.ven_ecc))

    async def poll(data, holder=pki.ven_ecc):
        return await (
            await vtn.http.post(f"{BASE_PATH}/OadrPoll", data=data, headers=XML | forwarded(holder))
        ).read()

    assert not is_signed(parse(await poll(encode(Poll(ven_id=plain)), pki.other_ven)))
    message, reader = Poll(ven_id=ven), Envelope(verifier=Verifier(pki.ca), require_signature=True)
    for _ in range(2):  # a cached reply is signed anew
        assert reader.open(await poll(signed(pki.ven_rsa, message))).message.outcome.ok
    for data in (encode(message), signed(pki.other_ven, message)):
        assert decode(await poll(data)).outcome.code == 463


async def test_fault_38_a_certificate_header_counts_only_from_the_trusted_proxy(vtn, program, pki):
    await vtn.ven(program, fingerprint=pki.ven_ecc.fingerprint)
    header = forwarded(pki.ven_ecc)

    async def status(*headers):
        pairs = [pair for each in (XML, *headers) for pair in each.items()]
        return (
            await vtn.http.post(f"{BASE_PATH}/EiRegisterParty", data=encode(registration()), headers=pairs)
        ).status

    assert (await vtn.send(registration(), headers=header)).outcome.code == 463
    await vtn.restart(gate=Gate(proxies=Proxies.at(["127.0.0.2"], "Client-Cert")))
    assert await status(header, {"X-Forwarded-For": "127.0.0.2"}) == 403
    await vtn.restart(gate=PROXY)
    bad = [(), ({"Client-Cert": "junk"},), (forwarded(pki.expired),), (header, forwarded(pki.other_ven))]
    assert [await status(*each) for each in (*bad, (header,))] == [403, 403, 403, 403, 200]


async def test_behind_the_proxy_logins_are_throttled_for_each_client_and_cookies_are_secure(vtn):
    await vtn.restart(gate=PROXY)
    await vtn.allow_login()

    async def log_in(client, password):
        headers = {"X-Forwarded-For": f"made-up, {client}", "X-Forwarded-Proto": "https"}
        return await vtn.http.post(
            "/login", data={"username": "admin", "password": password}, headers=headers, allow_redirects=False
        )

    assert [(await log_in("a", "wrong")).status for _ in range(11)][-1] == 429
    assert "Secure" in (await log_in("b", "test-password")).headers["Set-Cookie"]


async def test_rule_67_68_vens_need_a_certificate_and_browsers_do_not(spawn, tmp_path, pki):
    options = [
        part
        for each in (pki.vtn_rsa, pki.expiring)
        for part in ("--tls-cert", each.cert, "--tls-key", each.key)
    ]
    options += ["--client-ca", pki.ca, "--port", 0, "--openadr-port", 0, "--data-dir", tmp_path, "--json"]
    process = spawn(GRIDSHED, "vtn", "serve", *options, env={"GRIDSHED_ADMIN_TOKEN": TOKEN})
    urls = await process.next_json()

    async def register(url, holder):
        async with aiohttp.request(
            "POST", f"{url}/EiRegisterParty", data=encode(registration()), headers=XML, ssl=pki.client(holder)
        ) as reply:
            return decode(await reply.read()).outcome.code if reply.ok else reply.status

    async with aiohttp.ClientSession(
        urls["url"], connector=aiohttp.TCPConnector(ssl=pki.client())
    ) as browser:
        assert (await browser.get("/login")).status == 200
        operator = Operator(browser)
        await operator.ven(await operator.program(), fingerprint=pki.expiring.fingerprint)
    shared, own = urls["url"] + BASE_PATH, urls["openadr_url"]
    assert [await register(shared, each) for each in (None, pki.other_ven, pki.expiring)] == [403, 463, 200]
    assert await register(own, pki.expiring) == 200
    for url, holder in [(own, None), (own, pki.expired), (shared, pki.stranger)]:
        with pytest.raises(aiohttp.ClientConnectionError):
            await register(url, holder)
    ours, theirs = [line for line in process.log.splitlines() if "expires" in line]
    assert "this VTN" in ours
    assert "the VEN 'office'" in theirs
    assert "Traceback" not in process.log


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--client-ca ca.crt", "needs --tls-cert"),
        ("--tls-cert missing.crt", "missing.crt"),
        ("--tls-key a.key", "one --tls-key for each"),
        ("--sign-key a.key", "needs --sign-cert"),
        ("--openadr-port 0", "needs --client-ca"),
        ("--trusted-proxy nginx", "IP address or a network"),
        ("--push-allow everywhere", "a URL, an IP address"),
    ],
)
def test_security_options_that_cannot_work_are_refused(tmp_path, options, cause):
    assert cause in one_line_failure("vtn", "serve", "--data-dir", tmp_path, "--port", 0, *options.split())
