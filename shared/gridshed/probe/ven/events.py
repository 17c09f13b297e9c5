"""EiEvent at a VEN."""

from dataclasses import replace
from datetime import timedelta

from gridshed.domain.events import Opt
from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import CreatedEvent, OadrEvent, ResponseRequired
from gridshed.openadr.units import KILOWATTS
from gridshed.probe.evidence import Exchange, Packet, new_id
from gridshed.probe.ven import samples
from gridshed.probe.ven.distributions import distribute, withdraw_events
from gridshed.probe.ven.link import Ven
from gridshed.probe.ven.samples import LEAD, LENGTH, NORMAL, Samples, cancelled, moved, revised, signal


async def check_events(ven: Ven) -> None:
    make = Samples(ven)
    if not await _life_of_an_event(ven, make):
        ven.card.skip_section("EiEvent", "the VEN did not take an ordinary event")
        return
    await _nonsense(ven, make)
    await _targets(ven, make)
    await _origins(ven, make)
    if ven.is_2_0b:
        await _signals(ven, make)
    await _never(ven, make)
    await withdraw_events(ven)


async def _life_of_an_event(ven: Ven, make: Samples) -> bool:
    card, event, request_id = ven.card, make.event("ordinary"), new_id("request")
    got = await distribute(ven, event, request_id=request_id)
    if got.code(event) == Code.TARGET_MISMATCH and not ven.stage.market_context:
        card.stopped = (
            "the VEN refused the probe's market context; name one that it takes with --market-context"
        )
        return False
    card.check("12", got.code(event), "an event that asks for an answer gets one", got.exchange)
    if not card.check(
        "46 56", got.took(event), "a new event with few optional elements is taken", got.exchange
    ):
        return False
    card.saw("1", "a time with a fraction of a second is taken")

    got = await distribute(ven, event, request_id=request_id)
    card.check("12 43", got.took(event), "the same list, sent again, is answered again", got.exchange)

    later = revised(moved(event, timedelta(seconds=1)))
    got = await distribute(ven, later)
    card.check("57", got.took(later), "a modification is taken under its new number", got.exchange)

    got = await distribute(ven, event)
    card.check(
        "58", ven.is_code(got.code(event), Code.OUT_OF_SEQUENCE), "a lower number gets 450", got.exchange
    )

    gone = cancelled(later)
    got = await distribute(ven, gone)
    card.check("36 59", got.took(gone), "a cancellation is acknowledged", got.exchange)

    unknown = cancelled(make.event("never-seen"))
    got = await distribute(ven, unknown)
    card.check("21 60", got.took(unknown), "an unknown cancelled event is answered with 200", got.exchange)
    card.require("36", not got.to(gone), "a cancelled event is not mentioned again", got.exchange)
    return True


async def _nonsense(ven: Ven, make: Samples) -> None:
    card = ven.card
    first, bad, last = make.event("good"), make.event("wrong-sum"), make.event("good")
    bad = replace(bad, period=replace(bad.period, duration=2 * LENGTH))
    got = await distribute(ven, first, bad, last)
    if card.check("33", got.refused(bad), "intervals that do not add up get a 4xx code", got.exchange):
        own = got.to(bad)
        card.check(
            "25", got.exchange.refused or (own and not own.ok), "a bad event's failure shows", got.exchange
        )
    card.check(
        "19", got.took(first) and got.took(last), "the events around a bad one are taken", got.exchange
    )
    card.check("62", all(map(got.to, (first, bad, last))), "three events get three answers", got.exchange)

    past = moved(make.event("in-the-past"), -LEAD - timedelta(days=1))
    got = await distribute(ven, past)
    card.check(
        "33", got.refused(past), "a new event that is far, yet in the past, gets a 4xx code", got.exchange
    )


async def _targets(ven: Ven, make: Samples) -> None:
    stranger = new_id("stranger")
    anyone = make.event("no-target", target=Target())
    either = make.event("any-match", target=Target(group_ids=(stranger,), ven_ids=(stranger, ven.ven_id)))
    got = await distribute(ven, anyone, either)
    ven.card.check("22", got.took(anyone), "an event with an empty target is taken", got.exchange)
    ven.card.check("22", got.took(either), "one match among several criteria is enough", got.exchange)

    elsewhere = make.event("wrong-target", target=Target(ven_ids=(stranger,)))
    await _refusal(ven, "21 48", elsewhere, Code.TARGET_MISMATCH, "an event for another venID")
    if ven.is_2_0b and ven.ven_id.swapcase() != ven.ven_id:
        swapped = make.event("wrong-case", target=Target(ven_ids=(ven.ven_id.swapcase(),)))
        await _refusal(ven, "512", swapped, Code.TARGET_MISMATCH, "an event for the venID in the other case")
    if ven.stage.market_context:
        foreign = make.event("wrong-context", market_context=f"urn:gridshed:{stranger}")
        await _refusal(ven, "48", foreign, Code.TARGET_MISMATCH, "an event of another market context")


async def _origins(ven: Ven, make: Samples) -> None:
    if not (ven.is_2_0b or ven.stage.given_vtn_id):
        return  # with no registration to learn it from, the VEN knows a vtnID only if the user has set one
    wrong = {"21 33": new_id("another-vtn"), "512": ven.stage.vtn_id.swapcase()}
    for rules, vtn_id in wrong.items():
        if vtn_id != ven.stage.vtn_id:
            event = make.event("wrong-vtn")
            got = await distribute(ven, event, vtn_id=vtn_id)
            refused = ven.is_code(got.code(event), Code.INVALID_ID)
            ven.card.check(rules, refused, "events under another vtnID get 452", got.exchange)


async def _signals(ven: Ven, make: Samples) -> None:
    old_spelling = make.event("lower-case", replace(NORMAL, name="simple"))
    price, dispatch = make.event("price", samples.FREE), make.event("dispatch", samples.UNLIMITED)
    got = await distribute(ven, old_spelling, price, dispatch)
    ven.card.check("7", got.took(old_spelling), "the signal simple is taken", got.exchange)
    ven.card.check("510", got.took(price), "ELECTRICITY_PRICE/price is taken", got.exchange)
    ven.card.check("510", got.took(dispatch), "LOAD_DISPATCH/setpoint is taken", got.exchange)

    private = make.event("unknown-signal", signal("x-gridshedProbe", "level"))
    await _refusal(ven, "48", private, Code.SIGNAL_UNSUPPORTED, "an unknown signal")
    priced_in_watts = make.event("wrong-unit", NORMAL, signal("ELECTRICITY_PRICE", "price", KILOWATTS))
    await _refusal(ven, "109", priced_in_watts, Code.SIGNAL_UNSUPPORTED, "SIMPLE beside a price in watts")


async def _refusal(ven: Ven, rules: str, event: OadrEvent, code: Code, what: str) -> None:
    got = await distribute(ven, event)
    response = got.to(event)
    refused = response and ven.is_code(response.code, code) and response.opt == Opt.OUT
    ven.card.check(rules, refused, f"{what} gets {code:d} and optOut", got.exchange)


async def _never(ven: Ven, make: Samples) -> None:
    event = make.event("no-answer", answer=ResponseRequired.NEVER)
    got = await distribute(ven, event)
    await ven.linger()

    def mentions(packet: Packet) -> bool:
        created = packet.as_a(CreatedEvent)
        return bool(created and any(each.event_id == event.descriptor.event_id for each in created.responses))

    answered = ven.heard(mentions)
    evidence = Exchange(got.exchange.sent, answered[0]) if answered else None
    ven.card.check("12", not answered, "an event that asks for no answer gets none", evidence)
