"""The HTTP rules for a server: a VTN, or a VEN that takes pushes."""

from http import HTTPStatus

from lxml import etree

from gridshed.openadr.codec import parse
from gridshed.openadr.messages import Message
from gridshed.openadr.services import EVENT
from gridshed.probe.caller import Caller
from gridshed.probe.peer import Peer


async def check_refusals(peer: Peer, caller: Caller, harmless: Message, misdirected: Message) -> None:
    """`harmless` is a message that EiEvent takes, and `misdirected` one that only the peer should send."""
    card = peer.card
    for method in ("GET", "PUT"):
        got = await caller.post(EVENT, b"", method=method, may_hang_up=True)
        card.check("s9.1", got.received.status == HTTPStatus.NOT_IMPLEMENTED, f"{method} gets HTTP 501", got)

    got = await caller.post("EiNoSuchService", harmless, may_hang_up=True)
    card.check("s9.1.5", got.received.status == HTTPStatus.NOT_FOUND, "an unknown service gets HTTP 404", got)

    as_text = {"Content-Type": "text/plain"}
    got = await caller.post(EVENT, harmless, label="as text/plain", headers=as_text, may_hang_up=True)
    card.check("s9.1.5", got.received.status == HTTPStatus.NOT_ACCEPTABLE, "text/plain gets HTTP 406", got)

    got = await caller.post(EVENT, b"This is not XML.", may_hang_up=True)
    card.check("s9.1.5", got.received.status == HTTPStatus.NOT_ACCEPTABLE, "broken XML gets HTTP 406", got)

    # Rule 33 asks for an application error where s9.1.5 asks for 406, so either will do.
    got = await caller.post(EVENT, _gutted(peer, harmless), label="against the schema", may_hang_up=True)
    refused = got.received.status == HTTPStatus.NOT_ACCEPTABLE or got.refused
    card.check("s9.1.5", refused, "a message against the schema gets HTTP 406 or a 4xx code", got)

    got = await caller.post(EVENT, misdirected, may_hang_up=True)
    refused = 400 <= (got.received.status or 0) < 500 or got.refused
    rules = "33" if card.role == "vtn" else "23 33"
    card.check(rules, refused, "the other side's message gets a 4xx code or status", got)


def _gutted(peer: Peer, message: Message) -> bytes:
    root = parse(peer.inspector.envelope.seal(message, peer.card.profile, sign=False))
    del next(root.iter(f"{{*}}{message.tag.partition(':')[2]}"))[:]
    return peer.inspector.envelope.seal(etree.tostring(root), peer.card.profile)
