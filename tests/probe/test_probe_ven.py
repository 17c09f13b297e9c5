"""`probe ven` passes our VEN, and fails it for each fault that a proxy puts in."""

import asyncio
import json
import re
from contextlib import AsyncExitStack, suppress
from datetime import timedelta

import pytest

from gridshed.clock import Clock
from gridshed.openadr import decode
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.profiles import Profile
from gridshed.probe.parts import Part
from gridshed.probe.settings import Settings
from gridshed.probe.ven.link import Stage
from gridshed.probe.ven.run import probe_ven
from gridshed_ven import gateway
from gridshed_ven.site import load_site
from tests.probe.rig import Fault, InReplies, InRequests, Mangler, Meddle, failed, passed, proxy, rules, shown
from tests.support.modbus import METER
from tests.support.processes import free_port
from tests.support.values import NOON

TICK_S = 0.004


class TickingClock(Clock):
    """Moves only when the event loop turns, so that a busy machine does not look like a slow VEN."""

    longest_nap_s = TICK_S

    def __init__(self, speed):
        self.speed, self._now = speed, NOON

    def now(self):
        return self._now

    async def run(self):
        while True:
            await asyncio.sleep(TICK_S)
            self._now += timedelta(seconds=TICK_S * self.speed)


async def stop(task):
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


@pytest.fixture
def probe(tmp_path, plant, xsd):
    """Runs the probe, and the whole VEN. `site` holds keys of its [vtn] table."""

    async def run(fault=None, only=Part, *, speed=10, site=None, more="", stage=None, **settings):
        clock, told = TickingClock(speed), asyncio.Queue()
        schemas = xsd if xsd.has(settings.get("profile", Profile.B)) else None  # openleadr has no 2.0a set
        settings = Settings(
            clock=clock, parts=frozenset(only), xsd=schemas, tell=told.put_nowait, **{"wait_s": 30} | settings
        )
        async with AsyncExitStack() as stack:
            stack.push_async_callback(stop, asyncio.create_task(clock.run()))
            run.task = probing = asyncio.create_task(probe_ven(stage or Stage(), settings))
            stack.push_async_callback(stop, probing)
            origin, path = re.search(r"(http\S+?)(/OpenADR2\S+)", await told.get()).groups()
            between = fault and await stack.enter_async_context(proxy(lambda: origin, fault))
            file = plant.write_site(tmp_path, (between.url if between else origin) + path, METER + more)
            keys = {"max_polls_per_minute": 6000, "profile": settings.profile, **(site or {})}
            lines = "".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in keys.items())
            file.write_text(file.read_text().replace("[vtn]\n", f"[vtn]\n{lines}"))
            stack.push_async_callback(stop, asyncio.create_task(gateway.run(load_site(file), clock)))
            card = await asyncio.shield(probing)
            assert await plant.setpoint_is(720)
        card.legs = between.legs if between else []
        return card

    return run


def lists_sent(card):
    replies = [decode(reply.body) for _, reply in card.legs if reply.status == 200]
    return [reply for reply in replies if isinstance(reply, DistributeEvent)]


def assert_none_left(lists):
    sent = sorted(
        (event.descriptor for each in lists for event in each.events),
        key=lambda each: each.modification_number,
    )
    assert {each.status for each in {each.event_id: each for each in sent}.values()} == {"cancelled"}
    assert lists[-1].events == ()


async def test_our_pull_ven_passes_and_is_sent_nothing_that_could_shed(probe):
    card = await probe(Fault(), stage=Stage(market_context="urn:a"), site={"market_contexts": ["urn:a"]})
    assert card.clean, shown(card)
    assert passed(card) >= {rule for expected, _, _ in FAULTS for rule in expected.split()}
    assert not passed(card) & rules("6 18 30 31 32 47 61 65 66 67 68 514")
    lists = lists_sent(card)
    assert_none_left(lists)
    for event in (event for each in lists for event in each.events):
        assert event.descriptor.test_event == "true"
        assert not NOON - timedelta(hours=12) < event.period.start < NOON + timedelta(days=29)
        for signal in event.signals:
            assert [each.value for each in signal.intervals] == [1e9 if signal.name == "LOAD_DISPATCH" else 0]


async def test_our_vens_periodic_reports_pass(probe):
    card = await probe(only=[Part.REPORTS], speed=200, stage=Stage(poll_s=10))
    assert card.clean, shown(card)
    assert passed(card) >= rules("317 325 328 329 336 345")


async def test_our_push_ven_passes(probe):
    card = await probe(more=f"[vtn.push]\nport = {free_port()}\n")
    assert card.clean, shown(card)
    assert passed(card) >= rules("12 19 23 48 58 301 324 400 407 s8.4 s9.1 s9.1.5 s9.1.6 s9.1.7")
    assert not passed(card) & rules("37 54 55 64 500")


@pytest.mark.parametrize("push", [False, True])
async def test_our_ven_passes_in_2_0a(probe, push):
    port = free_port()
    stage = Stage(given_vtn_id="VTN1", push_url=f"http://127.0.0.1:{port}" if push else None)
    more = f"[vtn.push]\nport = {port}\n" * push
    site = {"ven_id": "v1", "vtn_id": "VTN1", "poll_s": 1}
    card = await probe(profile=Profile.A, ven_id="v1", stage=stage, site=site, more=more)
    assert card.clean, shown(card)
    assert passed(card) >= rules("7 12 19 21 22 33 36 42 48 56 57 58 59 60 511")


@pytest.mark.parametrize("push", [False, True])
async def test_our_ven_passes_with_mutual_tls_and_signatures(probe, pki, push):
    mine, theirs = pki.vtn_rsa, pki.ven_ecc
    site = {
        "ca": pki.ca,
        "cert": theirs.cert,
        "key": theirs.key,
        "sign_cert": theirs.cert,
        "sign_key": theirs.key,
    }
    site |= {"require_signatures": True, "fingerprint": [mine.fingerprint, pki.vtn_ecc.fingerprint]}
    card = await probe(
        only=[Part.SECURITY],
        site=site,
        more=f"[vtn.push]\nport = {free_port()}\n" * push,
        identities=(mine.identity, pki.vtn_ecc.identity),
        ca=pki.ca,
        signer=mine.identity,
        signature_ca=pki.ca,
    )
    assert card.clean, shown(card)
    assert passed(card) >= rules("67 68 514 replay" + " client-cert" * push)


async def test_a_ven_that_checks_no_signature_and_shows_no_certificate_fails(probe, pki):
    mine = pki.vtn_ecc.identity
    card = await probe(only=[Part.SECURITY], site={"ca": pki.ca}, identities=(mine,), ca=pki.ca, signer=mine)
    assert failed(card) == rules("68 514 replay"), shown(card)


def code(old, new, of=""):
    return InRequests(f"responseCode>{old}<", f"responseCode>{new}<", of)


def code_of(purpose, new):
    inside = "(?:(?!</ei:eventResponse>).)*"
    return InRequests(rf"(<ei:eventResponse><ei:responseCode>)\d+({inside}probe-{purpose})", rf"\g<1>{new}\2")


def header(name, value):
    return Meddle(request=lambda request: request.headers.update({name: value}))


def _hide_failures(_, reply):
    if reply.status in (500, 503):  # so the VEN polls on at its usual pace
        reply.status, reply.body = 200, b""


class Resends(Fault):
    """Repeats a request that got 406, in place of the VEN's next."""

    again = None

    def request(self, request):
        if self.again:
            request.body, request.path, self.again = self.again.body, self.again.path, None

    def reply(self, request, reply):
        if reply.status == 406:
            self.again = request


class NeverLeaves(Fault):
    """Confirms the cancellation in the VEN's name, without telling it."""

    confirmation = None

    def reply(self, request, reply):
        if b"oadrCanceledPartyRegistration" in request.body and not self.confirmation:
            self.confirmation = request
        if b"oadrCancelPartyRegistration" in reply.body:
            reply.body = reply.body.replace(b"probe-registration", b"probe-other")
        if b">463<" in reply.body:
            reply.body = b""

    def request(self, request):
        if self.confirmation:
            request.body = request.body.replace(b"responseCode>452<", b"responseCode>200<")


OPENING = Part.SECURITY  # with nothing to secure, this runs only what every run does

FAULTS = [
    ("12", Part.EVENTS, InReplies(">never<", ">always<")),
    ("19 25", Part.EVENTS, code_of("good", 459)),
    ("21 33 512", Part.EVENTS, InReplies("<ei:vtnID>[^<]*", "<ei:vtnID>GRIDSHED_PROBE")),
    ("21 60", Part.EVENTS, code_of("never-seen", 452)),
    ("22", Part.EVENTS, code_of("any-match", 469)),
    ("33", Part.EVENTS, code_of("wrong-sum", 200)),
    (
        "42",
        Part.EVENTS,
        InRequests("<pyld:requestID/>", "<pyld:requestID>x</pyld:requestID>", "oadrCreatedEvent"),
    ),
    ("48 109", Part.EVENTS, code(460, 200)),
    ("58", Part.EVENTS, code(450, 200)),
    ("510", Part.EVENTS, code_of("dispatch", 469)),
    ("303", OPENING, InRequests("requestID>probe-", "requestID>other-", "oadrRegisteredReport")),
    ("304", Part.REPORTS, code(452, 200, "oadrCreatedReport")),
    (
        "312",
        OPENING,
        InRequests("(<oadr:oadrReport>)<xcal:duration>.*?</xcal:duration></xcal:duration>", r"\1"),
    ),
    ("324", Part.REPORTS, InRequests("(<ei:interval>.*?</ei:interval>)", r"\1\1", "oadrUpdateReport")),
    ("329", Part.REPORTS, InRequests("(<oadr:oadrPendingReports>).*(</oadr:oadrPendingReports>)", r"\1\2")),
    ("336", Part.REPORTS, code("4..", 200, "oadrCanceledReport")),
    ("340", Part.REPORTS, code(454, 200)),
    (
        "344",
        Part.REPORTS,
        InReplies("<oadr:oadrReportRequest>.*</oadr:oadrReportRequest>", "", "oadrRegisterReport"),
    ),
    ("400", Part.REGISTRATION, code(452, 469)),
    (
        "402 s8.4",
        Part.REGISTRATION,
        InRequests("<ei:registrationID>[^<]*</ei:registrationID>", "", "oadrCreateParty"),
    ),
    ("407", Part.REGISTRATION, NeverLeaves()),
    ("508", OPENING, InRequests("<ei:venID>[^<]*</ei:venID>", "", "oadrRegisteredReport")),
    (
        "511",
        OPENING,
        Meddle(request=lambda request: setattr(request, "path", "/OpenADR2/Simple/2.0b/EiEvent")),
    ),
    ("53", OPENING, header("Content-Type", "text/xml")),
    ("s9.1.5", Part.HTTP, Resends()),
    ("s9.1.7 retry-after", Part.HTTP, Meddle(reply=_hide_failures)),
    ("s9.1.9.1", OPENING, header("Accept", "*/*")),
    ("53 s9.1.9.4-6", OPENING, Meddle(request=lambda request: setattr(request, "chunked", True))),
]


@pytest.mark.parametrize(("expected", "part", "fault"), FAULTS, ids=[case[0] for case in FAULTS])
async def test_a_fault_fails_its_own_rules_and_no_others(probe, expected, part, fault):
    card = await probe(fault, [part])
    assert (failed(card), card.stopped) == (rules(expected), None), shown(card)


async def test_polling_faster_than_asked_fails(probe):
    card = await probe(InReplies(">PT20S<", ">PT1S<"), [OPENING], stage=Stage(poll_s=20))
    assert failed(card) == rules("55 500"), shown(card)


async def test_a_ven_limited_to_other_programs_stops_the_run_with_advice(probe):
    card = await probe(only=[Part.EVENTS], site={"market_contexts": ["urn:a"]})
    assert "--market-context" in card.stopped
    assert not failed(card)


async def test_an_interrupted_run_leaves_no_event_behind(probe):
    def interrupt(_, reply):
        if b"probe-wrong-sum" in reply.body and b">cancelled<" not in reply.body:
            probe.task.cancel()

    card = await probe(Meddle(reply=interrupt))
    assert (card.stopped, card.notes) == ("interrupted", [])
    assert_none_left(lists_sent(card))


async def test_a_push_address_on_another_machine_is_not_called(probe):
    elsewhere = InRequests(
        "(<oadr:oadrReportOnly>.*<oadr:oadrHttpPullModel>)true",
        r"<oadr:oadrTransportAddress>https://elsewhere.invalid</oadr:oadrTransportAddress>\1false",
    )
    assert "allow that with --push-url" in (await probe(elsewhere)).stopped


@pytest.mark.parametrize("seed", range(2))
async def test_mangled_requests_never_crash_the_probe(probe, caplog, seed):
    mangler = Mangler(seed, after=3)
    card = await probe(
        Meddle(request=mangler.mangle), [Part.EVENTS, Part.REPORTS], speed=100, timeout_s=0.3, wait_s=2
    )
    assert failed(card)
    assert [record for record in caplog.records if record.exc_info] == []
