"""EiEvent at a VEN."""

from dataclasses import replace
from datetime import timedelta

from gridshed.domain.events import Opt
from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import CreatedEvent, ResponseRequired
from gridshed.openadr.units import KILOWATTS
from gridshed.probe.evidence import Exchange, Packet, new_id
from gridshed.probe.ven import samples
from gridshed.probe.ven.distributions import distribute
from gridshed.probe.ven.link import Ven
from gridshed.probe.ven.samples import LEAD, LENGTH, NORMAL, Samples, cancelled, moved, revised, signal


async def check_events(ven: Ven) -> None:
    make = Samples(ven)
    if not await _life_of_an_event(ven, make):
        ven.card.skip_section("EiEvent", "the VEN did not take an ordinary event")
        return
    await _nonsense(ven, make)
    await _events_to_take(ven, make)
    await _events_to_refuse(ven, make)
    await _origins(ven, make)
    await _never(ven, make)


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
        card.check("25", not got.refused(first), "a partial failure names the event at fault", got.exchange)
    card.check(
        "19", got.took(first) and got.took(last), "the events around a bad one are taken", got.exchange
    )
    card.check("62", all(map(got.to, (first, bad, last))), "three events get three answers", got.exchange)

    past = moved(make.event("in-the-past"), -LEAD - timedelta(days=1))
    got = await distribute(ven, past)
    card.check(
        "33", got.refused(past), "a new event that is far, yet in the past, gets a 4xx code", got.exchange
    )


async def _events_to_take(ven: Ven, make: Samples) -> None:
    stranger = new_id("stranger")
    several = Target(group_ids=(stranger,), ven_ids=(stranger, ven.ven_id))
    cases = [
        ("22", make.event("no-target", target=Target()), "an event with an empty target"),
        ("22", make.event("any-match", target=several), "an event with one match among its targets"),
        ("7", make.event("lower-case", replace(NORMAL, name="simple")), "the signal simple"),
    ]
    if ven.is_2_0b:
        cases += [
            ("510", make.event("price", samples.FREE), "ELECTRICITY_PRICE/price"),
            ("510", make.event("dispatch", samples.UNLIMITED), "LOAD_DISPATCH/setpoint"),
        ]
    got = await distribute(ven, *(event for _, event, _ in cases))
    for rules, event, what in cases:
        ven.card.check(rules, got.took(event), f"{what} is taken", got.exchange)


async def _events_to_refuse(ven: Ven, make: Samples) -> None:
    stranger, mismatch, unsupported = new_id("stranger"), Code.TARGET_MISMATCH, Code.SIGNAL_UNSUPPORTED
    elsewhere = make.event("wrong-target", target=Target(ven_ids=(stranger,)))
    cases = [("21 48", elsewhere, mismatch, "an event for another venID")]
    if ven.stage.market_context:
        foreign = make.event("wrong-context", market_context=f"urn:gridshed:{stranger}")
        cases.append(("48", foreign, mismatch, "an event of another market context"))
    if ven.is_2_0b and ven.ven_id.swapcase() != ven.ven_id:
        swapped = make.event("wrong-case", target=Target(ven_ids=(ven.ven_id.swapcase(),)))
        cases.append(("512", swapped, mismatch, "an event for the venID in the other case"))
    if ven.is_2_0b:
        private = make.event("unknown-signal", signal("x-gridshedProbe", "level"))
        in_watts = make.event("wrong-unit", NORMAL, signal("ELECTRICITY_PRICE", "price", KILOWATTS))
        cases.append(("48", private, unsupported, "an unknown signal"))
        cases.append(("109", in_watts, unsupported, "SIMPLE beside a price in watts"))
    got = await distribute(ven, *(event for _, event, _, _ in cases))
    for rules, event, code, what in cases:
        response = got.to(event)
        refused = response and ven.is_code(response.code, code) and response.opt == Opt.OUT
        ven.card.check(rules, refused, f"{what} gets {code:d} and optOut", got.exchange)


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
