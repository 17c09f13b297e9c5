"""Whether a VEN really checks the signatures that it is sent."""

from gridshed.openadr.messages.events import DistributeEvent
from gridshed.probe import forgeries
from gridshed.probe.ven.distributions import distribute, gather, listing
from gridshed.probe.ven.link import Ven
from gridshed.probe.ven.samples import Samples


async def check_signatures(ven: Ven) -> None:
    signer, make = ven.settings.signer, Samples(ven)
    if not (signer and ven.is_2_0b):
        return
    event = make.event("signed")
    got = await distribute(ven, event)
    sent = got.exchange.sent
    if not (got.took(event) and sent and (good := sent.as_a(DistributeEvent))):
        ven.card.skip("514 replay", "the VEN did not take a well-signed event")
        return
    await _refuses(ven, "replay", "sent twice", good, sent.data)
    altered = listing(ven, make.event("altered"))
    await _refuses(ven, "514", "changed after signing", altered, forgeries.altered(altered, signer))
    stale = listing(ven, make.event("stale"))
    await _refuses(ven, "replay", "signed a day ago", stale, forgeries.stale(stale, signer))


async def _refuses(ven: Ven, rule: str, label: str, distribution: DistributeEvent, data: bytes) -> None:
    sent, since = await ven.deliver(data, label)
    await ven.linger()
    got = await gather(ven, distribution, sent, since, within_s=0)
    taken = got.took(distribution.events[0])
    ven.card.check(rule, not taken, f"an event that was {label} is not taken", got.exchange)
