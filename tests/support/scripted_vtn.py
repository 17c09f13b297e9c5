"""A VTN that does what a test tells it to, and checks all that the VEN sends against the XSD."""

import asyncio
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from aiohttp import web

from gridshed.openadr import decode, encode
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.messages.common import ActivePeriod, Outcome, Response, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.opts import CanceledOpt, CreatedOpt
from gridshed.openadr.messages.registration import OUR_PROFILES, CreatedPartyRegistration
from gridshed.openadr.messages.reports import (
    CreateReport,
    RegisteredReport,
    ReportRequest,
    RequestedPoint,
    UpdatedReport,
)
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import SERVICE_OF
from gridshed.openadr.translate.events import to_wire
from gridshed.openadr.translate.profiles import profile_of, to_2_0a, to_2_0b
from tests.support.processes import eventually
from tests.support.values import at

HANG = object()


def wire(event, status="far", **changes):
    return replace(to_wire(event, status, "ven"), **changes)


def refusal(code):
    return Response(outcome=Outcome(code=code, description="no"))


def http_error(status, text="", **headers):
    return lambda _: web.Response(status=status, text=text, content_type="text/html", headers=headers)


def report_request(id="a", report="meter-usage", rids=("meter",), every=60, back=60, hours=None, unit=None):
    """`hours` is the reportInterval's start, from noon, and its length."""
    return ReportRequest(
        report_request_id=id,
        specifier_id=report,
        granularity=timedelta(seconds=every),
        report_back=timedelta(seconds=back),
        period=hours and ActivePeriod(start=at(hours[0]), duration=timedelta(hours=hours[1])),
        points=tuple(RequestedPoint(rid=rid, unit=unit) for rid in rids),
    )


class ScriptedVtn:
    """`replies` overrides its usual answer to a message, by name: a message, bytes, a function or HANG."""

    def __init__(self, xsd, clock):
        self.xsd, self.clock = xsd, clock
        self.events, self.queue, self.requests, self.replies = (), [], (), {}
        self.registration_id, self.poll_s, self.seal = "reg", 10, lambda data: data
        self.heard, self.times, self.bodies, self.headers, self.faults = [], [], [], [], []

    async def handle(self, request):
        body = await request.read()
        try:
            self.xsd.check(parse(body))
            sent = decode(body, strict=True)
            message = to_2_0b(sent)
            assert request.match_info["service"] == SERVICE_OF.get(type(message), "EiRegisterParty")
        except Exception as fault:
            self.faults.append(fault)
            raise
        self.heard.append(message)
        self.times.append(self.clock.now())
        self.bodies.append(body)
        self.headers.append(request.headers)
        reply = self.replies.get(name_of(message), self.usual_reply)
        if reply is HANG:
            await asyncio.Future()
        reply = reply(message) if callable(reply) else reply
        if isinstance(reply, web.Response):
            return reply
        if not isinstance(reply, bytes):
            reply = encode(to_2_0a(reply) if profile_of(sent) is Profile.A else reply)
        return web.Response(body=self.seal(reply), content_type="application/xml")

    def usual_reply(self, message):
        outcome = accepted(getattr(message, "request_id", ""))
        match name_of(message):
            case "oadrCreatePartyRegistration" | "oadrQueryRegistration":
                ids = {"registration_id": self.registration_id, "ven_id": "ven", "vtn_id": "VTN1"}
                every = timedelta(seconds=self.poll_s)
                return CreatedPartyRegistration(
                    outcome=outcome, profiles=OUR_PROFILES, poll_every=every, **ids
                )
            case "oadrRequestEvent":
                return replace(self.distribution(), outcome=outcome)
            case "oadrPoll" if self.queue:
                return self.queue.pop(0)
            case "oadrRegisterReport":
                return RegisteredReport(outcome=outcome, requests=self.requests)
            case "oadrUpdateReport":
                return UpdatedReport(outcome=outcome)
            case "oadrCreateOpt":
                return CreatedOpt(outcome=outcome, opt_id=message.opt_id)
            case "oadrCancelOpt":
                return CanceledOpt(outcome=outcome, opt_id=message.opt_id)
        return Response(outcome=outcome)

    def distribution(self, request_id="list"):
        return DistributeEvent(request_id=request_id, vtn_id="VTN1", events=tuple(self.events))

    def all(self, name):
        return [message for message in self.heard if name_of(message) == f"oadr{name}"]

    def names(self):
        return [name_of(message).removeprefix("oadr") for message in self.heard]

    def pauses(self, *names):
        """The seconds between those messages, on the test's clock."""
        times = [time for time, name in zip(self.times, self.names(), strict=True) if name in names]
        return [(later - earlier).total_seconds() for earlier, later in pairwise(times)]

    def reports(self, request_id="a"):
        sent = [report for update in self.all("UpdateReport") for report in update.reports]
        return [report for report in sent if report.report_request_id == request_id]

    def intervals(self, request_id="a"):
        return [interval for report in self.reports(request_id) for interval in report.intervals]

    async def until(self, look, step_s=2):
        """Step the clock until `look` finds something."""

        async def stepping():
            found = look()
            if not (found := await found if asyncio.iscoroutine(found) else found):
                self.clock.jump_to(self.clock.now() + timedelta(seconds=step_s))
            return found

        return await eventually(stepping)

    async def next(self, name, step_s=2):
        before = len(self.all(name))
        return (await self.until(lambda: self.all(name)[before:], step_s))[0]

    async def exchange(self, message, reply_name):
        """Give `message` in answer to a poll, and return the VEN's next message of that name."""
        await self.until(lambda: self.all("Poll"))
        self.queue.append(message)
        return await self.next(reply_name)

    async def distribute(self, *events, request_id="list"):
        await self.until(lambda: self.all("Poll"))
        self.events = events
        return await self.exchange(self.distribution(request_id), "CreatedEvent")

    async def confirmation(self):
        """Of `requests`, with the clock standing still."""
        before = len(self.all("CreatedReport"))
        return (await eventually(lambda: self.all("CreatedReport")[before:]))[0]

    async def ask(self, *requests):
        return await self.exchange(CreateReport(request_id="ask", requests=requests), "CreatedReport")

    async def two_more_polls(self):
        """Long enough for the VEN to have said whatever it was going to."""
        await self.until(lambda: not self.queue)
        for _ in range(2):
            await self.next("Poll", step_s=5)
