"""The well-behaved VTN that serves the VEN between the checks, and judges each request as it comes."""

from dataclasses import replace
from datetime import timedelta

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from gridshed.openadr.codec import CONTENT_TYPE
from gridshed.openadr.errors import Code, MessageError
from gridshed.openadr.http import codings
from gridshed.openadr.http.server import respond
from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import Outcome, Poll, Response, accepted
from gridshed.openadr.messages.events import DistributeEvent, RequestEvent
from gridshed.openadr.messages.opts import CanceledOpt, CancelOpt, CreatedOpt, CreateOpt
from gridshed.openadr.messages.registration import (
    OUR_PROFILES,
    CanceledPartyRegistration,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    CreatePartyRegistration,
    QueryRegistration,
    RequestReregistration,
)
from gridshed.openadr.services import BASE_PATHS, SERVICE_OF
from gridshed.probe.evidence import Exchange, Packet, new_id
from gridshed.probe.tls import check_client
from gridshed.probe.ven.link import Parcel, Ven


class Host:
    def __init__(self, ven: Ven) -> None:
        self._ven = ven
        self._card = ven.card

    async def handle(self, request: web.Request) -> web.Response:
        ven = self._ven
        if request.method != hdrs.METH_POST and not request.body_exists:
            raise web.HTTPNotImplemented(text="This is gridshed probe ven, waiting for a VEN's POST.")
        if ven.flooded:
            raise web.HTTPServiceUnavailable
        packet = await self._read(request)
        ven.receive(packet)
        if packet.message is None:
            raise web.HTTPNotAcceptable(text="That is not an OpenADR message.")
        if ven.trap and (spoiled := await ven.trap(request, packet)) is not None:
            return spoiled
        if ven.is_poll(packet) and ven.queue and (ven.registration_id or not ven.is_2_0b):
            return respond(request, self._hand_over(ven.queue.popleft(), packet))
        if ven.is_poll(packet):
            ven.idle_polls.append(packet)
        try:
            reply = ven.inspector.write("reply", self._answer(packet, packet.message))
        except MessageError as error:  # such as a 2.0b request in a 2.0a run
            raise web.HTTPNotAcceptable(text=str(error)) from None
        return respond(request, reply.data)

    async def _read(self, request: web.Request) -> Packet:
        ven, heading = self._ven, f"{request.method} {request.path[:200]}"
        try:
            coding = codings.coding_named(request.headers.get(hdrs.CONTENT_ENCODING, ""))
            data = codings.decompress(await codings.read_bounded(request.content), coding)
        except codings.CodingError as error:
            self._card.fail("schema", str(error), Exchange(None, Packet(heading)))
            raise web.HTTPBadRequest from None
        except (HttpProcessingError, web.RequestPayloadError, ConnectionError):
            raise web.HTTPBadRequest from None
        if not ven.address and (profile := ven.inspector.profile_of(data)):
            self._card.profile, ven.address = profile, request.remote or "?"
        now_s = ven.settings.clock.now().timestamp()
        packet = ven.inspector.read(Packet(heading, data, at_s=now_s, headers=request.headers))
        self._judge_http(request, packet)
        self._judge_sender(packet)
        check_client(ven, request.transport)
        return packet

    def _judge_http(self, request: web.Request, packet: Packet) -> None:
        card, headers = self._card, request.headers

        def showing(header: str) -> Exchange:
            shown = f"{header}: {headers[header][:100]}" if header in headers else f"no {header}"
            return Exchange(None, replace(packet, heading=f"{packet.heading} ({shown})"))

        card.check("s9.1", request.method == hdrs.METH_POST, "requests are POSTs", Exchange(None, packet))
        for header in ("Host", "Content-Length"):
            card.check("53", header in headers, f"requests have {header}", showing(header))
        is_xml = request.content_type == CONTENT_TYPE and (request.charset or "utf-8").lower() == "utf-8"
        card.check("53", is_xml, "requests are application/xml, in UTF-8", showing("Content-Type"))
        accept = headers.get("Accept", CONTENT_TYPE).partition(";")[0].strip().lower()
        card.check(
            "s9.1.9.1", accept == CONTENT_TYPE, "Accept is absent or application/xml", showing("Accept")
        )
        chunked = "chunked" in headers.get("Transfer-Encoding", "").lower()
        card.check("s9.1.9.4-6", not chunked, "requests are not chunked", showing("Transfer-Encoding"))
        if packet.message and (service := SERVICE_OF.get(type(packet.message))):
            path = f"{BASE_PATHS[card.profile]}/{service}"
            card.check("511", request.path.endswith(path), f"requests go to {path}", Exchange(None, packet))

    def _judge_sender(self, packet: Packet) -> None:
        ven, message = self._ven, packet.message
        if message is None or isinstance(message, QueryRegistration | CreatePartyRegistration):
            return
        ven_id = getattr(message, "ven_id", None)
        ven.ven_id = ven.ven_id or ven_id or ""
        if ven.registration_id and not ven.dismissed:
            self._card.check(
                "508", ven_id == ven.ven_id, "messages have the VEN's venID", Exchange(None, packet)
            )

    def _hand_over(self, parcel: Parcel, poll: Packet) -> bytes:
        body = parcel.body
        if isinstance(body, DistributeEvent) and isinstance(poll.message, RequestEvent):
            body = replace(body, outcome=accepted(poll.message.request_id))
        heading = "reply to a poll" + f" ({parcel.label})" * bool(parcel.label)
        parcel.poll, parcel.collected = poll, self._ven.inspector.write(heading, body)
        self._ven.collected.append(parcel)
        self._ven.stir()
        return parcel.collected.data

    def _answer(self, packet: Packet, message: Message) -> Message:
        ven = self._ven
        request_id = getattr(message, "request_id", "")
        if ven.dismissed:
            return Response(outcome=Outcome(code=Code.NOT_REGISTERED, request_id=request_id))
        match message:
            case QueryRegistration() | CreatePartyRegistration():
                return self._register(message)
            case Poll() if not ven.registration_id:
                return RequestReregistration(ven_id=message.ven_id)  # it was talking to another VTN here
            case RequestEvent():
                ven.request_ids.add(own_id := new_id("request"))
                vtn_id = ven.stage.vtn_id
                return DistributeEvent(
                    outcome=accepted(request_id), request_id=own_id, vtn_id=vtn_id, events=ven.listed
                )
            case CreateOpt() | CancelOpt():
                return self._take_opt(message, Exchange(None, packet))
            case CancelPartyRegistration():
                self._card.saw("s8.4", "the VEN cancelled its registration")
                ven.registration_id = ""
                return CanceledPartyRegistration(
                    outcome=accepted(request_id), registration_id=message.registration_id, ven_id=ven.ven_id
                )
        return ven.desk.answer(packet, ven.ven_id) or Response(outcome=accepted(), ven_id=ven.ven_id or None)

    def _register(self, message: QueryRegistration | CreatePartyRegistration) -> CreatedPartyRegistration:
        ven = self._ven
        if isinstance(message, CreatePartyRegistration):
            ven.registration = message
            ven.ven_id = ven.ven_id or message.ven_id or new_id("ven")
            ven.registration_id = message.registration_id or new_id("registration")
            ven.stir()
        return CreatedPartyRegistration(
            outcome=accepted(message.request_id),
            registration_id=ven.registration_id or None,
            ven_id=ven.ven_id if ven.registration_id else None,
            vtn_id=ven.stage.vtn_id,
            profiles=OUR_PROFILES,
            poll_every=timedelta(seconds=ven.stage.poll_s),
        )

    def _take_opt(self, opt: CreateOpt | CancelOpt, evidence: Exchange) -> Message:
        self._card.check("208", opt.opt_id, "opts name their optID", evidence)
        if isinstance(opt, CancelOpt):
            return CanceledOpt(outcome=accepted(opt.request_id), opt_id=opt.opt_id)
        about = opt.event and self._ven.unwithdrawn.get(opt.event.event_id)
        if about:
            self._card.require(
                "206", about.response_required == "always", "no opt for a `never` event", evidence
            )
        return CreatedOpt(outcome=accepted(opt.request_id), opt_id=opt.opt_id)
