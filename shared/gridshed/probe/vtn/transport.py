"""The HTTP rules that only a VTN has."""

from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.services import EVENT
from gridshed.probe.evidence import Exchange
from gridshed.probe.serving import check_refusals
from gridshed.probe.vtn.link import Vtn


async def check_transport(vtn: Vtn) -> None:
    card = vtn.card

    async def request(header: str, value: str | None) -> Exchange:
        label = f"{header}: {value}" if value else f"no {header}"
        return await vtn.caller.post(EVENT, vtn.event_request(), label=label, headers={header: value})

    await check_refusals(
        vtn, vtn.caller, vtn.event_request(), DistributeEvent(request_id="0", vtn_id=vtn.name)
    )
    got = await request("Content-Type", "application/xml; charset=utf-8")
    card.check("53", got.served, "a type with a charset is served", got)
    for accept in (None, "application/xml"):
        got = await request("Accept", accept)
        card.check("s9.1.9.1", got.served, f"Accept: {accept or '(none)'} is served", got)
    for coding in ("gzip", "deflate", "identity") if vtn.is_2_0b else ():
        got = await request("Accept-Encoding", coding)
        used = got.received.headers.get("Content-Encoding", "identity").lower()
        card.check("s9.1.9.2-3", got.served and used == coding, f"asking for {coding} brings it", got)
