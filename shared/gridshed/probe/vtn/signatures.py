"""Whether a VTN really checks the signatures that it is sent."""

from gridshed.openadr.services import EVENT
from gridshed.probe import forgeries
from gridshed.probe.vtn.link import Vtn


async def check_signatures(vtn: Vtn) -> None:
    card, signer = vtn.card, vtn.settings.signer
    if not (signer and vtn.is_2_0b):
        return
    good = await vtn.send(vtn.event_request())
    if not (card.require("514", good.served, "a signed request is served", good) and good.sent):
        return
    for rule, label, data in (
        ("514", "changed after signing", forgeries.altered(vtn.event_request(), signer)),
        ("replay", "sent twice", good.sent.data),
        ("replay", "signed a day ago", forgeries.stale(vtn.event_request(), signer)),
    ):
        got = await vtn.caller.post(EVENT, data, label=label, may_hang_up=True)
        card.check(rule, not got.served, f"a request that was {label} is refused", got)
