"""The console's pages for opting out."""

import pytest

from gridshed.domain.timekeeping import FOREVER, Span
from tests.support.forms import page_at
from tests.support.values import at
from tests.vtn.test_opts import opt

FORMULA = '=HYPERLINK("x")<img src=x>'
KNOWN, UNKNOWN = "has acknowledged this", "has not acknowledged this yet"


@pytest.fixture
async def manager(vtn, ven):
    return await vtn.console_as("site_manager", sites=[ven])


@pytest.fixture
async def event(vtn, program, ven):
    """Moderate from 13:00, and High from 14:00 to 15:00."""
    event = await vtn.event(program, 1, 2)
    await vtn.answer(ven, event)
    return event


@pytest.fixture
def site(manager, ven):
    return lambda: page_at(manager, f"/vens/{ven}/opt-outs")


def stances(page):
    return page.texts("//*[@class='stance']")


async def heard(vtn, ven):
    """The status of the one event that the VEN is now sent, and acknowledges."""
    (sent,) = await vtn.poll(ven)
    await vtn.answer(ven, sent.descriptor.event_id, sent.descriptor.modification_number)
    return sent.descriptor.status


async def test_out_mid_event_and_back_in_with_the_buildings_acknowledgement(vtn, ven, event, site):
    vtn.clock.jump_to(at(1.5))
    page = await site()
    assert "Running now, until 15:00 UTC" in page.text("ahead")
    page = await page.press("Opt out", reason=FORMULA)
    assert (stances(page), UNKNOWN in page.text("ahead"), UNKNOWN in page.text("in-force")) == (
        ["Opted out"],
        True,
        True,
    )
    assert (FORMULA in page.text("in-force"), page.root.xpath("//main//img")) == (True, [])
    assert await heard(vtn, ven) == "cancelled"
    assert KNOWN in (await site()).text("in-force")

    vtn.clock.jump_to(at(1.75))
    page = await page.press("Opt back in")
    assert (stances(page), UNKNOWN in page.text("ahead")) == (["Taking part"], True)
    assert await heard(vtn, ven) == "active"
    (row,) = await page.export("opt-outs")
    assert (row["Reason"], row["Withdrawn"], row["Event id"]) == (f"'{FORMULA}", at(1.75).isoformat(), event)


async def test_out_of_a_mode_and_withdrawn(vtn, ven, event, site):
    page = await (await site()).press("Opt out of this mode", mode="high")
    assert (stances(page), "Out 14:00 UTC to 15:00 UTC" in page.text("ahead")) == (["Partly out"], True)
    page = await (await page.press("Opt out")).press("Opt back in")
    assert ("Another opt-out still keeps" in page.text(), stances(page)) == (True, ["Partly out"])
    assert page.texts("//*[@class='held']//b") == ["High hours"]
    assert stances(await page.press("Withdraw")) == ["Taking part"]


async def test_dates_cover_events_made_later_and_opting_back_in_withdraws_them(vtn, program, ven, site):
    await (await site()).press("Opt out of these dates", first_day="2026-07-15", last_day="2026-07-17")
    await vtn.event(program, 1, start=at(59))
    await vtn.event(program, 1, start=at(60))
    page = await site()
    assert page.texts("//*[@class='held']//b") == ["Wed 15 Jul 2026 to Fri 17 Jul 2026 (UTC)"]
    assert (stances(page), UNKNOWN in page.text("in-force")) == (["Opted out", "Taking part"], False)
    assert "for other events too" in page.text("ahead")
    assert stances(await page.press("Opt back in")) == ["Taking part"] * 2


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [
        ("2026-07-20", "2026-07-19", "Last day: is before the first day"),
        ("2026-07-01", "2026-07-02", "is past"),
    ],
)
async def test_refused_dates_stay_in_their_own_form(site, first, last, cause):
    page = await (await site()).press(
        "Opt out of these dates", 422, first_day=first, last_day=last, reason="Works"
    )
    assert cause in page.text("refusal")
    assert (page.value("last_day"), page.root.xpath("//input[@name='reason']/@value")) == (
        last,
        ["Works", ""],
    )


async def test_a_tap_after_the_event_is_over_is_refused(vtn, event, site):
    before = await site()
    out = await before.press("Opt out")
    vtn.clock.jump_to(at(4))
    assert "nothing to opt out of" in (await before.press("Opt out", 409)).text("refusal")
    assert "nothing to opt back in to" in (await out.press("Opt back in", 409)).text("refusal")


async def test_those_made_at_the_building_show_as_such(vtn, program, ven, event, site):
    await vtn.answer(ven, event, opt="optOut")
    await vtn.event(program, 1, 1, start=at(24))
    await vtn.send(opt(ven, windows=(Span(at(25), FOREVER),)))
    page = await site()
    assert stances(page) == ["Opted out at the building", "Partly out"]
    assert "Made at the building" in page.text("in-force")
    assert "Withdraw" not in page.buttons()
    assert [(row[0], row[2]) for row in page.rows("opt-outs")] == [
        ("From Thu 16 Jul 2026, 13:00 UTC on", "At the building"),
        ("The event of Wed 15 Jul 2026, 13:00 UTC", "At the building"),
    ]


async def test_one_tap_returns_to_our_own_pages_only(manager, ven, event):
    for wanted, given in (
        (f"/events/{event}", f"/events/{event}"),
        ("//elsewhere.invalid", f"/vens/{ven}/opt-outs"),
    ):
        reply = await manager.post(f"/vens/{ven}/opt-outs", {"event": event, "next": wanted})
        assert reply.headers["Location"] == given


async def test_each_role_sees_and_changes_only_its_share(vtn, program, ven, event, manager):
    other, third = await vtn.ven(program, "Neighbour"), await vtn.ven(program, "Annex")
    made = [await vtn.api("POST", f"/vens/{each}/opt-outs", {"mode": "high"}) for each in (ven, other, third)]
    await vtn.api("POST", f"/vens/{third}/opt-outs/{made[2]['id']}/withdraw")
    reader = await vtn.console_as("read_only")
    assert sorted(row[0] for row in (await page_at(reader, "/opt-outs")).rows("opt-outs")) == [
        "Neighbour",
        "office",
    ]
    assert (await page_at(reader, f"/vens/{ven}/opt-outs")).buttons() == []

    of_two = await page_at(await vtn.console_as("site_manager", sites=[ven, third]), "/opt-outs")
    assert ([row["Site"] for row in await of_two.export("opt-outs")], "Neighbour" in of_two.text()) == (
        ["office"],
        False,
    )
    assert (await manager.request("GET", "/opt-outs")).headers["Location"] == f"/vens/{ven}/opt-outs"
    await manager.post(f"/vens/{other}/opt-outs/rejoin", {"event": event, "also": made[1]["id"]}, 404)
    await manager.post(f"/vens/{ven}/opt-outs/{made[1]['id']}/withdraw", expect=404)
    assert (await vtn.items(f"/vens/{other}/opt-outs"))[0]["withdrawn_at"] is None
