"""What is cached for polls never gives another answer than the database would."""

import weakref
from datetime import timedelta

from gridshed.openadr import encode
from gridshed.openadr.messages.events import RequestEvent
from gridshed_vtn.openadr import distributions, encoding
from gridshed_vtn.services import delivery, mailboxes, vens
from gridshed_vtn.services.caching import VenCache
from tests.support.values import at
from tests.support.vtn import ids


def test_what_changed_while_it_was_being_read_is_not_kept():
    cache = VenCache()
    with cache.reading("ab"):
        cache.forget(["a"])
        cache.keep({"a": "stale", "b": "fresh"})
    assert (cache.get("a"), cache.get("b")) == (None, "fresh")
    with cache.reading("a"):
        cache.forget([None])
        cache.keep({"a": "stale"})
    assert (len(cache), cache.likely_wanted(5)) == (0, ["b"])


async def test_a_kept_event_changes_status_on_the_second(vtn, program, ven):
    await vtn.event(program, 1, 2)
    seen = []
    for moment in (at(1) - timedelta(microseconds=1), at(1), at(2), at(1) - timedelta(milliseconds=500)):
        vtn.clock.jump_to(moment)
        (event,) = await vtn.poll(ven)
        seen.append((event.descriptor.status, event.signals[0].current_value))
    assert seen == [("far", 0), ("active", 1), ("active", 2), ("far", 0)]


async def test_a_cancellation_is_delivered_after_the_clock_has_been_far_ahead(vtn, program, ven):
    event = await vtn.event(program, 1)
    await vtn.answer(ven, event)
    await vtn.api("POST", f"/events/{event}/cancel")
    vtn.clock.jump_to(at(100))
    assert await vtn.poll(ven) is None
    vtn.clock.jump_to(at(0))
    assert [each.descriptor.status for each in await vtn.poll(ven)] == ["cancelled"]


async def test_an_event_that_is_made_longer_is_listed_for_longer(vtn, program, ven):
    event = await vtn.event(program, 1)
    signals = [{"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": 5 * 3600, "value": 1}]}]
    await vtn.api("PATCH", f"/events/{event}", {"signals": signals})
    vtn.clock.jump_to(at(4))
    assert ids(await vtn.poll(ven)) == [event]


async def test_a_request_id_is_not_kept_once_it_is_answered(vtn, program, ven):
    class Text(str):
        """A plain one takes no weak reference."""

    await vtn.event(program, 1)
    mailbox = await vtn.core.glance(lambda tx: mailboxes.of(tx, vens.get(tx, ven)))
    kept = weakref.ref(request_id := Text("a long id"))
    reply = distributions.distribution("vtn", mailbox.ven, mailbox.mail.listing(at(0)), request_id)
    del request_id
    assert (b">a long id<" in reply.data, kept()) == (True, None)


async def test_a_second_cancellation_is_sent_thrice_whatever_became_of_the_first(vtn, program, ven):
    await vtn.event(program, 1, response_required=False)
    await vtn.poll(ven)
    await vtn.api("DELETE", f"/vens/{ven}/programs/{program}")
    assert [bool(await vtn.poll(ven)) for _ in range(2)] == [True, True]
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})  # another node may tell it so
    await vtn.api("DELETE", f"/vens/{ven}/programs/{program}")
    assert [bool(await vtn.poll(ven)) for _ in range(4)] == [True, True, True, False]


async def test_counts_of_cancellations_to_vens_that_fell_silent_are_bounded(vtn, program, monkeypatch):
    monkeypatch.setattr(delivery, "MOST_COUNTED", 2)
    *silent, last = [await vtn.registered_ven(program, name) for name in "abc"]
    event = await vtn.event(program, 1, response_required=False)
    await vtn.api("POST", f"/events/{event}/cancel")
    for ven in (*silent, last):
        await vtn.poll(ven)
    assert len(vtn.core.memory.cancellations_sent) == 1
    assert [bool(await vtn.poll(last)) for _ in range(3)] == [True, True, False]


async def test_own_price_events_share_their_bytes_but_for_their_ids(vtn, program, monkeypatch):
    sites = [await vtn.ven(program, name, ven_id=f"<{name}&amp;>") for name in "abc"]
    for number, (name, ven) in enumerate(zip("abc", sites, strict=True)):
        await vtn.register(name)
        await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.2 + number / 100})
    prices = {"start": "2026-07-16", "interval_s": 3600, "prices": [0.1, 0.3]}
    await vtn.api("POST", f"/programs/{program}/prices", prices)
    encoded = []
    monkeypatch.setattr(encoding, "encode", lambda message: encoded.append(message) or encode(message))
    for ven in sites:
        reply = await vtn.send(RequestEvent(request_id=f"{ven}\r?", ven_id=ven))
        (event,), (stored,) = reply.events, await vtn.items(f"/vens/{ven}/events")
        assert (reply.outcome.request_id, event.target.ven_ids) == (f"{ven}\r?", (ven,))
        assert event.descriptor.event_id == stored["id"]
    assert len(encoded) == 1
