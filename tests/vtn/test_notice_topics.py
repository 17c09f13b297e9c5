"""Who is told what, and when."""

import json
import re
from datetime import UTC, datetime

import pytest

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed.openadr.messages.opts import CancelOpt
from gridshed.openadr.translate.opts import to_wire
from gridshed_vtn.services import alerts
from gridshed_vtn.services.notices import event_news, lookout, ven_news
from gridshed_vtn.store import outbox
from tests.support.environment import ROOT
from tests.support.values import NOON, at
from tests.support.vtn import event_body

EVENTS = ("scheduled", "started", "ended", "cancelled")


async def thresholds(vtn, program, ven, moderate=0.1, high=0.2):
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": moderate, "high": high})


async def prices(vtn, program, dear, day="2026-07-16", count=24, interval_s=3600):
    values = [dear.get(n, 0.05) for n in range(count)]
    await vtn.api(
        "POST", f"/programs/{program}/prices", {"start": day, "interval_s": interval_s, "prices": values}
    )


def sheds(notice):
    rows = notice["data"]["intervals"]
    return {row["start"][11:16]: row["mode"] for row in rows if row["mode"] != "normal"}


async def test_an_events_life_is_told_once_with_a_restart_at_every_step(vtn, post, program, ven):
    hook = await post.hook(ven, *EVENTS)
    event = await vtn.event(program, 1, 2, test=True)
    await post.restart()
    (first,) = await hook.news()
    assert (first["type"], first["timestamp"]) == ("event.scheduled", NOON.isoformat())
    assert (
        first["data"]["subject"]
        == "[TEST] office: Event scheduled, Wed 15 Jul 2026, 13:00 UTC to 15:00 UTC (Program)"
    )
    assert (first["data"]["event_id"], first["data"]["test"]) == (event, True)
    assert [each["mode"] for each in first["data"]["modes"]] == ["moderate", "high"]
    assert first["data"]["url"] == f"https://vtn.example/vens/{ven}/opt-outs"
    await vtn.api("PATCH", f"/events/{event}", {"start": at(2).isoformat()})
    for hours, expected in [
        (0, ["event.changed"]),
        (1.9, []),
        (2, ["event.started"]),
        (3, []),
        (4, ["event.ended"]),
    ]:
        assert await hook.types(hours) == expected
        await post.restart()
        assert await hook.types() == []


async def test_a_failure_halfway_loses_nothing_and_repeats_nothing(vtn, post, program, monkeypatch):
    monkeypatch.setattr(lookout, "BATCH", 2)
    hooks = [await post.hook(await vtn.ven(program, f"site {n}")) for n in range(5)]
    await post.round()
    await vtn.event(program, 1)
    add, calls = outbox.add, []

    def failing(connection, notices):
        add(connection, notices)
        calls.append(None)
        assert len(calls) != 2

    monkeypatch.setattr(outbox, "add", failing)
    with pytest.raises(AssertionError):
        await post.round()
    assert [await hook.types() for hook in hooks] == [["event.scheduled"]] * 5


async def test_a_fault_with_one_contact_holds_up_no_other_and_loses_nothing(vtn, post, program, monkeypatch):
    unlucky, other = [await post.hook(await vtn.ven(program, name)) for name in "ab"]
    compare = event_news.compare

    def failing(look, *given):
        compare(look, *given)
        if look.contact.id == unlucky.id and look.now == NOON:
            raise OverflowError

    monkeypatch.setattr(event_news, "compare", failing)
    await vtn.event(program, 1)
    assert (await unlucky.types(), await other.types()) == ([], ["event.scheduled"])
    assert await unlucky.types(0.1) == ["event.scheduled"]


async def test_a_new_contact_or_topic_gets_no_backlog(vtn, post, program, ven):
    early = await post.hook(ven, "ended")
    await vtn.event(program, 1, start=at(0))
    await prices(vtn, program, {})
    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "critical"})
    await post.settle_presence(0.5)
    await post.round()
    await vtn.api("PATCH", f"/contacts/{early.id}", {"topics": [*EVENTS, "day_ahead", "silent", "opt_outs"]})
    hooks = [early, await post.hook(ven), await post.hook()]
    await post.restart()
    assert [await hook.types() for hook in hooks] == [[]] * 3
    assert [await hook.types(1) for hook in hooks] == [["event.ended"]] * 3


@pytest.mark.parametrize(("hours", "expected"), [(1.5, ["event.started"]), (3, ["event.ended"]), (9, [])])
async def test_after_downtime_only_what_still_matters_is_told_with_its_true_time(
    vtn, post, program, ven, hours, expected
):
    hook = await post.hook(ven, "started", "ended")
    await vtn.event(program, 1)
    await post.round()
    await post.restart()
    news = await hook.news(hours)
    assert [each["type"] for each in news] == expected
    true = {"event.started": at(1).isoformat(), "event.ended": at(2).isoformat()}
    assert all(each["data"]["at"] == true[each["type"]] for each in news)


@pytest.mark.parametrize("hours", [0.5, 1.5])
async def test_a_cancelled_event_neither_starts_nor_ends(vtn, post, program, ven, hours):
    hook, only_ends = await post.hook(ven, "cancelled", "ended"), await post.hook(ven, "ended")
    event = await vtn.event(program, 1)
    await post.round(hours)
    await vtn.api("POST", f"/events/{event}/cancel")
    (told,) = await hook.news()
    assert (told["type"], told["data"]["at"]) == ("event.cancelled", at(hours).isoformat())
    assert await only_ends.types() == ["event.cancelled"] * (hours > 1)
    assert await hook.types(1.7) + await hook.types(3) == []


async def test_an_event_without_modes_or_an_end_is_told_too(vtn, post, program, ven):
    hook = await post.hook(ven)
    await post.email(ven)
    signal = {"name": "LOAD_DISPATCH", "type": "setpoint", "intervals": [{"duration_s": 0, "value": 250}]}
    event = (await vtn.api("POST", "/events", event_body(program) | {"signals": [signal]}))["id"]
    (told,) = await hook.news()
    assert (told["data"]["end"], told["data"]["signals"][0]["intervals"][0]["value"]) == (None, 250)
    assert await hook.types(1) + await hook.types(500) == ["event.started"]
    await vtn.api("POST", f"/events/{event}/cancel")
    assert await hook.types() == ["event.cancelled"]
    assert len(post.mail.mails) == 3


@pytest.mark.parametrize("way", ["vtn", "mode", "dates", "answer", "opt", "schedule", "dropped"])
@pytest.mark.no_new_sql
async def test_a_site_that_is_out_is_not_told_of_a_start(vtn, post, program, ven, way):
    other = await vtn.ven(program, "other")
    out, stays = await post.hook(ven, *EVENTS), await post.hook(other, *EVENTS)
    event = await vtn.event(program, 2)
    assert await out.types() == ["event.scheduled"]
    wishes = {"vtn": {"event": event}, "mode": {"mode": "high"}, "dates": {"last_day": "2026-07-20"}}
    choices = {"opt": {"event_id": event}, "schedule": {"windows": (Span(at(0), at(9)),)}}
    if way in wishes:
        await vtn.api("POST", f"/vens/{ven}/opt-outs", wishes[way])
    elif way in choices:
        await vtn.send(to_wire(Choice("o", Opt.OUT, "emergency", NOON, **choices[way]), ven, "r"))
    elif way == "answer":
        await vtn.answer(ven, event, opt="optOut")
    else:
        await vtn.api("DELETE", f"/vens/{ven}/programs/{program}")
    assert await out.types(1) + await out.types(2) == ["event.cancelled"] * (way == "dropped")
    assert await stays.types() == ["event.scheduled", "event.started", "event.ended"]


async def test_opting_out_and_back_in_during_an_event(vtn, post, program, ven):
    hook = await post.hook(ven, "started", "ended", "opt_outs")
    event = await vtn.event(program, 2, 2, start=at(0))
    assert await hook.types(0.5) == ["event.started"]
    made = await vtn.api("POST", f"/vens/{ven}/opt-outs", {"event": event, "reason": "Open day"})
    ended, opted = await hook.news()
    assert (ended["type"], ended["data"]["opted_out"], ended["data"]["at"]) == (
        "event.ended",
        True,
        at(0.5).isoformat(),
    )
    assert (opted["type"], opted["data"]["vens"][0]["reason"]) == ("ven.opted_out", "Open day")
    await post.round(1)
    await vtn.api("POST", f"/vens/{ven}/opt-outs/{made['id']}/withdraw")
    started, back = await hook.news()
    assert (started["type"], started["data"]["at"], back["type"]) == (
        "event.started",
        at(1).isoformat(),
        "ven.opted_in",
    )


async def test_an_opt_at_the_building_is_told_when_it_changes(vtn, post, program, ven):
    hook = await post.hook(ven, "opt_outs")
    await post.email(ven, "opt_outs")
    event = await vtn.event(program, 2)
    for opt, expected in [
        ("optIn", []),
        ("optOut", ["ven.opted_out"]),
        ("optOut", []),
        ("optIn", ["ven.opted_in"]),
    ]:
        await vtn.answer(ven, event, opt=opt)
        assert await hook.types() == expected
    await vtn.send(to_wire(Choice("o", Opt.OUT, "emergency", NOON, windows=(Span(at(3), at(9)),)), ven, "r"))
    ((told,),) = [each["data"]["vens"] for each in await hook.news()]
    assert (told["where"], told["start"], told["reason"]) == ("building", at(3).isoformat(), "emergency")
    await vtn.send(CancelOpt(request_id="r", opt_id="o", ven_id=ven))
    assert await hook.types() == ["ven.opted_in"]
    assert len(post.mail.mails) == 4


async def test_the_day_ahead_table_comes_again_only_if_the_modes_change(vtn, post, program, ven):
    await thresholds(vtn, program, ven)
    hook = await post.hook(ven, "day_ahead", "scheduled")
    await prices(vtn, program, {14: 0.1, 15: 0.2, 3: -0.01})
    (table,) = await hook.news()
    assert sheds(table) == {"14:00": "moderate", "15:00": "high"}
    assert (len(table["data"]["intervals"]), table["data"]["intervals"][3]["price"]) == (24, -0.01)
    await prices(vtn, program, {14: 0.11, 15: 0.25})
    assert await hook.news() == []
    await thresholds(vtn, program, ven, 0.2, 0.3)
    (table,) = await hook.news()
    assert (table["data"]["revised"], sheds(table)) == (True, {"15:00": "moderate"})
    for hour in range(16, 22):
        await prices(vtn, program, {hour: 0.5})
        await post.round()
    assert [sheds(each) for each in await hook.news()] == [{"16:00": "high"}]
    assert [sheds(each) for each in await hook.news(1)] == [{"21:00": "high"}]
    assert await hook.news(13) + await hook.news(35) == []


async def test_a_quiet_day_has_its_table_and_later_days_wait_their_turn(vtn, post, program, ven):
    hook = await post.hook(ven)
    await post.round()
    await prices(vtn, program, {}, count=49)
    assert [each["data"]["subject"] for each in await hook.news()] == [
        "office: Prices for Thu 16 Jul 2026, Normal all day (Program)"
    ]
    assert [each["data"]["date"] for each in await hook.news(12)] == ["2026-07-17"]
    assert await hook.news(36) == []


async def test_a_day_of_25_hours_has_25_rows_and_marks_opt_outs(vtn, post):
    vtn.clock.jump_to(datetime(2026, 10, 31, 16, tzinfo=UTC))
    program = await vtn.program("America/New_York")
    await thresholds(vtn, program, ven := await vtn.ven(program))
    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "high"})
    hook = await post.hook(ven)
    await prices(vtn, program, {1: 0.1, 2: 0.2}, "2026-11-01", 25)
    (table,) = await hook.news()
    rows = table["data"]["intervals"]
    assert (len(rows), table["data"]["complete"]) == (25, True)
    assert [(row["mode"], row["opted_out"]) for row in rows[1:3]] == [("moderate", False), ("high", True)]


async def test_a_price_event_that_is_remade_midway_is_still_one_event(vtn, post, program, ven):
    await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.1, "high": 0.2})
    hook = await post.hook(ven, *EVENTS)
    await prices(vtn, program, {13: 0.1, 15: 0.1}, "2026-07-15")
    assert await hook.types() + await hook.types(1.5) == ["event.scheduled", "event.started"]
    await thresholds(vtn, program, ven)
    assert await hook.types() + await hook.types(2.5) + await hook.types(3.5) == []
    assert await hook.types(4) == ["event.ended"]


async def test_a_cancelled_price_event_that_comes_back_is_told_though_its_table_waits(
    vtn, post, program, ven
):
    await thresholds(vtn, program, ven)
    hook = await post.hook(ven)
    for dear in ({13: 0.2}, {14: 0.2}, {}):
        await prices(vtn, program, dear)
        told = await hook.types()
    assert told == ["prices.day_ahead", "event.cancelled"]
    await prices(vtn, program, {14: 0.2})
    assert await hook.types() == ["event.scheduled"]


async def test_a_shed_during_downtime_has_its_end_told_though_the_site_is_out_of_the_rest(
    vtn, post, program, ven
):
    await thresholds(vtn, program, ven)
    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "high"})
    hook = await post.hook(ven, "started", "ended")
    await prices(vtn, program, {13: 0.1, 14: 0.2}, "2026-07-15")
    assert await hook.types() == []
    (ended,) = await hook.news(2.5)
    assert (ended["type"], ended["data"]["at"]) == ("event.ended", at(2).isoformat())
    assert await hook.types(4) == []


async def test_the_fleet_hears_of_price_events_in_one_notice_each_time(vtn, post, program):
    await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.15, "high": None})
    for number in range(7):
        ven = await vtn.ven(program, f"site {number}")
        if number < 5:
            await thresholds(vtn, program, ven, 0.1, 0.2 if number < 3 else 0.9)
    hook = await post.hook()
    await post.email()
    await prices(vtn, program, {14: 0.1, 15: 0.2})
    (table,) = await hook.news()
    assert [row["sites"] for row in table["data"]["intervals"][14:16]] == [
        {"moderate": 5, "high": 0, "critical": 0},
        {"moderate": 4, "high": 3, "critical": 0},
    ]
    (started,) = await hook.news(26)
    assert (started["type"], started["data"]["sites"]) == ("event.started", 7)
    assert await hook.types(27) + await hook.types(28) == ["event.ended"]
    assert len(post.mail.mails) == 3


async def test_silent_vens_are_told_singly_to_sites_and_in_summaries_to_the_fleet(
    vtn, post, program, monkeypatch
):
    monkeypatch.setattr(ven_news, "MOST_NAMED", 3)
    vens = [await vtn.registered_ven(program, f"site {n}") for n in range(5)]
    fleet, site = await post.hook(), await post.hook(vens[0])
    await post.email()
    await post.settle_presence(1)
    (summary,) = await fleet.news()
    assert (summary["data"]["subject"], len(summary["data"]["vens"])) == ("5 VENs have gone silent", 3)
    (own,) = await site.news()
    assert (own["type"], own["data"]["vens"][0]["last_seen_at"]) == ("ven.silent", NOON.isoformat())
    for ven in vens[:2]:
        await vtn.poll(ven)
        await post.settle_presence(1)
        assert await fleet.news() == []
    assert await site.types() == ["ven.back"]
    await post.restart()
    assert [each["data"]["subject"] for each in await fleet.news(1.1)] == ["2 VENs are back online"]
    assert len(post.mail.mails) == 2


async def test_late_prices_are_told_once_to_those_in_the_program(vtn, post, program, ven):
    elsewhere = await vtn.ven(await vtn.program(name="Other"), "elsewhere")
    hooks = [await post.hook(each, "prices_late") for each in (None, ven, elsewhere)]
    await post.email()
    await prices(vtn, program, {}, "2026-07-15")
    await vtn.api("PUT", f"/programs/{program}/prices/due", {"due_by": "13:00"})
    await post.round(1.5)
    await vtn.core.run(alerts.review)
    assert [await hook.types() for hook in hooks] == [["prices.late"], ["prices.late"], []]
    await post.restart()
    assert await hooks[0].types(2) == []
    assert post.mail.mails[-1]["Subject"] == "Prices for Thu 16 Jul 2026 are late (Program)"


async def test_the_manuals_example_is_what_is_sent(vtn, post):
    (text,) = re.findall(r"```json\n(.*?)```", (ROOT / "docs/vtn-notices.md").read_text(), re.DOTALL)
    await post.restart(public_url="https://vtn.example.com")
    program = await vtn.program("America/New_York", "Peak")
    hook = await post.hook(await vtn.ven(program, "Office A", ven_id="office-a"), "started")
    event = await vtn.event(program, 2)
    shown = re.sub(r"prg-\w+", program, re.sub(r"evt-\w+", event, text))
    assert await hook.news(1 + 1 / 3600) == [json.loads(shown)]
