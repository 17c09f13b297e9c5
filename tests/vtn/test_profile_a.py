import pytest
from lxml import etree

from gridshed.openadr import decode, encode
from gridshed.openadr.messages.common import accepted
from gridshed.openadr.messages.events import CreatedEvent, EventResponse, RequestEvent
from gridshed.openadr.translate.profiles import to_2_0a, to_2_0b
from tests.support.values import at
from tests.support.vtn import XML, ids

PATH = "/OpenADR2/Simple/EiEvent"


@pytest.fixture
async def ask(vtn, shared):
    await vtn.restart(xsd=None)
    schema = etree.XMLSchema(etree.parse(shared / "openadr/schemas/2.0a/oadr_20a.xsd"))

    async def send(message):
        reply = await vtn.http.post(
            PATH, data=message if isinstance(message, bytes) else encode(to_2_0a(message)), headers=XML
        )
        body = await reply.read()
        assert reply.status == 200, body
        schema.assertValid(etree.fromstring(body))
        return to_2_0b(decode(body))

    return send


async def test_rule_7_a_2_0a_ven_gets_the_same_events_with_the_simple_signal_alone(vtn, program, ask):
    ven = await vtn.ven(program)
    level = {"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": 3600, "value": 2}]}
    price = level | {"name": "ELECTRICITY_PRICE", "type": "price"}
    event = await vtn.event(program, signals=[price, level])
    await vtn.event(program, signals=[price], start=at(3))
    await vtn.event(program, 1, start=at(5), targets={"group_names": ["north"]})
    vtn.clock.jump_to(at(1))
    reply = await ask(RequestEvent(request_id="a1", ven_id=ven))
    assert (reply.outcome.request_id, ids(reply.events)) == ("a1", [event])
    assert [(each.name.lower(), each.current_value) for each in reply.events[0].signals] == [("simple", 2)]
    answer = EventResponse(code=200, event_id=event, modification_number=0, opt="optOut")
    assert (await ask(CreatedEvent(outcome=accepted(), responses=(answer,), ven_id=ven))).outcome.ok
    assert [each["opt"] for each in await vtn.items(f"/events/{event}/responses")] == ["optOut"]
    assert ids((await ask(RequestEvent(ven_id=ven))).events) == [event]
    assert (await vtn.api("GET", f"/vens/{ven}"))["profile"] == "2.0a"


async def test_another_vendors_2_0a_ven_waits_for_approval_and_is_then_served(vtn, program, ask, shared):
    request = (shared / "openadr/messages/avob/2.0a/oadrRequestEvent.xml").read_bytes()
    event = await vtn.event(program, 1)
    assert (await ask(request)).outcome.code == 463
    (waiting,) = await vtn.items("/applicants")
    await vtn.api("POST", f"/applicants/{waiting['id']}/approve", {"programs": [program]})
    assert ids((await ask(request)).events) == [event]


async def test_rule_511_each_profile_has_its_own_address(vtn, ven):
    await vtn.restart(xsd=None)
    request = RequestEvent(ven_id=ven)
    for path, message, status in [
        (PATH, request, 406),
        ("/OpenADR2/Simple/2.0b/EiEvent", to_2_0a(request), 406),
        ("/OpenADR2/Simple/OadrPoll", to_2_0a(request), 404),
    ]:
        assert (await vtn.http.post(path, data=encode(message), headers=XML)).status == status


async def test_an_opt_out_made_at_the_vtn_reaches_a_2_0a_ven(vtn, program, ask):
    ven, event = await vtn.ven(program), await vtn.event(program, 1, 2)
    heard = []
    for wish in ({"mode": "high"}, {"event": event}):
        await vtn.api("POST", f"/vens/{ven}/opt-outs", wish)
        (sent,) = (await ask(RequestEvent(ven_id=ven))).events
        heard.append((sent.descriptor.status, [each.value for each in sent.signals[0].intervals]))
    assert heard == [("far", [1, 0]), ("cancelled", [1, 2])]
