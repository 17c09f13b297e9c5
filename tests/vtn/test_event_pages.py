from datetime import timedelta

import pytest

from tests.support.markup import exported, send, shown, submit
from tests.support.values import at

NEW = "/events/new"


@pytest.fixture
async def web(vtn):
    return await vtn.console_as("operator", name="olga")


def rows(*steps):
    """Each is minutes and a mode, and perhaps a price."""
    fields = {}
    for number, (minutes, mode, *price) in enumerate(steps):
        row = {"duration_s": minutes, "duration_s:unit": "minutes", "mode": mode, "price": "".join(price)}
        fields |= {f"rows.{number}.{name}": value for name, value in row.items()}
    return fields


def signal(name, type, *steps):
    return {
        "name": name,
        "type": type,
        "intervals": [{"duration_s": 60 * each, "value": value} for each, value in steps],
    }


def minutes(event):
    return {
        each["name"]: [(step["duration_s"] / 60, step["value"]) for step in each["intervals"]]
        for each in event["signals"]
    }


async def test_the_form_schedules_in_the_programs_zone_with_its_defaults_and_only_once(vtn, web):
    await vtn.program("America/New_York", ramp_up_s=600, kind="critical_peak_price")
    typed = rows((90, 1, "0.25"), (30, 2, "-0,5")) | {"start": "2026-07-16T14:00"}
    fields = (await shown(web, NEW)).fields(NEW) | typed
    address = await send(web, NEW, fields)
    assert await send(web, NEW, fields) == address
    (event,) = await vtn.items("/events")
    assert (event["start"], event["ramp_up_s"], event["priority"]) == ("2026-07-16T18:00:00+00:00", 600, 2)
    assert minutes(event) == {"SIMPLE": [(90, 1), (30, 2)], "ELECTRICITY_PRICE": [(90, 0.25), (30, -0.5)]}
    assert (await shown(web, address)).rows("intervals") == [
        ["14:00 EDT", "15:30 EDT", "Moderate", "$0.25/kWh"],
        ["15:30 EDT", "16:00 EDT", "High", "-$0.50/kWh"],
    ]


async def test_at_once_sent_again_a_moment_later_is_the_same_event(vtn, web, program):
    fields = (await shown(web, NEW)).fields(NEW) | {"starts_now": "true", "open_ended": "true"}
    address = await send(web, NEW, fields)
    vtn.clock.jump_to(at(0.01))
    assert await send(web, NEW, fields) == address
    (event,) = await vtn.items("/events")
    assert (event["status"], event["start"], minutes(event)) == (
        "active",
        at(0).isoformat(),
        {"SIMPLE": [(0, 1)]},
    )
    assert "until cancelled" in (await shown(web, address)).text("summary")


async def test_a_preview_counts_targets_and_warns_but_keeps_nothing(vtn, web):
    program = await vtn.program(notification_s=86_400)
    await vtn.ven(program, "a / b", resources=["c / d"])
    await vtn.ven(program, "grouped", groups=["North"])
    await vtn.ven(program, "named")
    await vtn.ven(program, "left out")
    (resource,) = await (await web.request("GET", "/suggestions/resources?q=c")).json()
    typed = {
        "audience": "chosen",
        "vens": "named",
        "groups": "north",
        "resources": resource,
        "start": "2026-07-15T15:00",
    }
    page = await submit(web, NEW, typed, 200, to=f"{NEW}/preview")
    assert page.text("recipient-count") == "3 VENs"
    assert "3 h of notice, not 24 h" in page.text("preview")
    assert await vtn.items("/events") == []
    made = await shown(web, await send(web, NEW, page.fields(NEW)))
    assert [row[0] for row in made.rows("recipients")] == ["a / b", "grouped", "named"]


@pytest.mark.parametrize(
    ("typed", "status", "cause"),
    [
        ({"start": "2026-07-15T09:30"}, 409, "overlaps"),
        ({"start": ""}, 422, "Start: is required"),
        ({"start": "2026-11-01T01:30"}, 422, "add a UTC offset"),
        (rows((300, 1)), 422, "longest event is 4 h"),
        (rows((60, 1, "1"), (60, 1)), 422, "Price per kWh: is required"),
        (rows((60, 1, "1,250")), 422, "Price per kWh: should be a number"),
        (rows((60, 1, "nan")), 422, "Price per kWh: should be a number"),
        (rows((60, "")), 422, "a mode, a price or a load"),
        (rows((0, 1)), 422, "Length: should be greater"),
        (rows((60, 1), (60, 2)) | {"open_ended": "true"}, 422, "only one interval"),
        ({"audience": "chosen"}, 422, "choose at least one"),
        ({"audience": "chosen", "vens": "nobody"}, 422, "VENs: no VEN has the name or id 'nobody'"),
        ({"audience": "chosen", "resources": "x / y"}, 422, "Resources: 'x / y' is no enrolled resource"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_refused_form_says_why_and_keeps_what_was_typed(vtn, web, typed, status, cause):
    await vtn.event(await vtn.program("America/New_York", limits={"longest_event_s": 4 * 3600}), 1)
    typed = {"start": "2026-07-20T14:00", "comment": '"><b>kept'} | typed
    page = await submit(web, NEW, typed, status)
    assert cause in page.text("refusal")
    kept = page.fields(NEW)
    assert [name for name, value in typed.items() if str(value) not in kept[name]] == []
    assert len(await vtn.items("/events")) == 1


async def test_the_repeated_hour_is_chosen_by_its_offset_and_survives_an_edit(vtn, web):
    await vtn.program("America/New_York")
    address = await submit(web, NEW, {"start": "2026-11-01T01:30", "utc_offset": "-05:00"})
    await submit(web, f"{address}/edit", {"start": "2026-11-01T01:45"})
    assert (await vtn.api("GET", address))["start"] == "2026-11-01T06:45:00+00:00"


@pytest.fixture
async def rich(vtn, program, ven):
    signals = [
        signal("x-mine", "level", (30, 7), (90, 8)),
        signal("SIMPLE", "level", (60, 1), (60, 2)),
        signal("ELECTRICITY_PRICE", "price", (120, 0.123456789)),
    ]
    start, targets = at(1) + timedelta(seconds=7), {"ven_ids": [ven], "party_ids": ["p"]}
    return "/events/" + await vtn.event(program, start=start, signals=signals, targets=targets, comment="c")


@pytest.mark.parametrize("hours", [0, 1.7])
async def test_saving_an_untouched_form_changes_nothing(vtn, web, rich, hours):
    vtn.clock.jump_to(at(hours))
    before = await vtn.api("GET", rich)
    await submit(web, f"{rich}/edit", {})
    assert await vtn.api("GET", rich) == before


async def test_an_edit_keeps_the_signals_and_targets_that_the_form_cannot_show(vtn, web, rich, program):
    other = await vtn.ven(program, "other")
    await submit(web, f"{rich}/edit", {"rows.1.duration_s": 2, "vens": "other", "comment": ""})
    event = await vtn.api("GET", rich)
    assert [*minutes(event).items()][:2] == [("x-mine", [(30, 7), (150, 8)]), ("SIMPLE", [(60, 1), (120, 2)])]
    assert (event["targets"]["ven_ids"], event["targets"]["party_ids"], event["comment"]) == (
        [other],
        ["p"],
        None,
    )


async def test_a_running_event_changes_from_when_the_form_is_sent(vtn, web, program):
    home = "/events/" + await vtn.event(program, 1, 2)
    vtn.clock.jump_to(at(1.25))
    fields = (await shown(web, f"{home}/edit")).fields(f"{home}/edit")
    assert fields["rows.0.duration_s"] == ["45"]
    vtn.clock.jump_to(at(1.5))
    preview = await send(web, f"{home}/edit/preview", fields | {"rows.0.mode": 3}, 200)
    assert preview.rows("intervals")[1] == ["13:30 UTC", "14:00 UTC", "Critical"]
    await send(web, f"{home}/edit", preview.fields(f"{home}/edit"))
    assert minutes(await vtn.api("GET", home)) == {"SIMPLE": [(30, 1), (30, 3), (60, 2)]}


async def test_a_running_open_ended_event_can_be_given_an_end(vtn, web, program):
    home = "/events/" + await vtn.event(program, signals=[signal("SIMPLE", "level", (0, 1))])
    vtn.clock.jump_to(at(2))
    assert "give it an end" in (await submit(web, f"{home}/edit", {"rows.0.mode": 2}, 409)).text("refusal")
    await submit(web, f"{home}/edit", rows((30, 2)) | {"open_ended": "false"})
    assert minutes(await vtn.api("GET", home)) == {"SIMPLE": [(60, 1), (30, 2)]}


@pytest.mark.parametrize("act", ["edit", "extend", "repeat", "test", "cancel"])
@pytest.mark.no_new_sql
async def test_nothing_is_done_to_an_event_that_somebody_has_changed_meanwhile(vtn, web, program, act):
    home = "/events/" + await vtn.event(program, 1, start=at(5))
    fields = (await shown(web, home if act == "cancel" else f"{home}/{act}")).fields(f"{home}/{act}")
    changed = await vtn.api("PATCH", home, {"comment": "theirs"})
    assert "by admin" in (await send(web, f"{home}/{act}", fields, 409)).text("refusal")
    assert await vtn.items("/events") == [changed]


async def test_extend_repeat_test_and_cancel_show_in_the_history(vtn, web, program):
    home = "/events/" + await vtn.event(program, 1, start=at(5))
    await submit(web, f"{home}/extend", {"by_s": "0.5"})
    await submit(web, f"{home}/repeat", {"count": 2, "every": "week"})
    await submit(web, f"{home}/test", {})
    await send(web, f"{home}/cancel", (await shown(web, home)).fields(f"{home}/cancel"))
    found = [(each["start"][5:13], each["test"], each["status"]) for each in await vtn.items("/events")]
    assert found == [
        ("07-29T17", False, "far"),
        ("07-22T17", False, "far"),
        ("07-15T17", False, "cancelled"),
        ("07-15T12", True, "active"),
    ]
    page = await shown(web, home)
    assert page.rows("intervals") == [["17:00 UTC", "18:30 UTC", "Moderate"]]
    assert [row[1:3] for row in page.rows("history")] == [
        ["olga", "Cancel"],
        ["olga", "Edit"],
        ["admin", "Create"],
    ]
    await web.get(f"{home}/edit", 409)


async def test_recipients_say_who_is_out_and_where_and_a_manager_sees_only_its_own(vtn, web, program):
    ids = {name: await vtn.registered_ven(program, name) for name in ("alpha", "bravo", "charlie", "delta")}
    event = await vtn.event(program, 1, 1, targets={"ven_ids": list(ids.values())})
    await vtn.answer(ids["alpha"], event)
    await vtn.answer(ids["bravo"], event, opt="optOut")
    vtn.clock.jump_to(at(1.5))
    await vtn.api("POST", f"/vens/{ids['charlie']}/opt-outs", {"event": event})
    assert [
        (row[0], row[1], row[4]) for row in (await shown(web, f"/events/{event}")).rows("recipients")
    ] == [
        ("alpha", "Opted in", ""),
        ("bravo", "Opted out", "Out at the building"),
        ("charlie", "Opted out", "Out from 13:30 UTC at the VTN, by admin"),
        ("delta", "Waiting", ""),
    ]
    found = await exported(web, f"/events/{event}?state=opted_out&q=CHAR&csv=recipients")
    assert [(row["VEN"], row["Answered"]) for row in found] == [("charlie", at(1.5).isoformat())]

    manager = await vtn.console_as("site_manager", [ids["alpha"]])
    for path in ("/", "/events", "/events?view=list", f"/events/{event}", "/suggestions/vens"):
        text = await manager.get(path)
        assert [each for each in ("bravo", ids["bravo"], "Cancel event", "History") if each in text] == []
    await manager.get(f"/events/{event}?site={ids['bravo']}", 404)
    await manager.get(f"/events?ven={ids['bravo']}", 404)


async def test_a_days_price_events_are_one_entry_that_leads_to_their_list(vtn, web):
    program = await vtn.program("America/New_York", name="Hourly")
    for name, high in (("b", 0.5), ("a", None), ("c", None)):
        ven = await vtn.ven(program, name)
        await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.2, "high": high})
    prices = {"start": "2026-07-16T22:00", "interval_s": 3600, "prices": [0.3, 0.6]}
    await vtn.api("POST", f"/programs/{program}/prices", prices)
    page = await shown(web, "/events")
    entry = '//li[time/@datetime="2026-07-16"]/a'
    assert (
        page.texts(entry)
        == page.texts('//ol[@class="month"]//a')
        == ["Hourly 22:00 EDT · High 3 price events"]
    )
    listed = (await shown(web, page.root.xpath(f"{entry}/@href")[0])).rows("events")
    assert [row[3:5] for row in listed] == [["a", "Moderate"], ["b", "High"], ["c", "Moderate"]]
    assert (await shown(web, f"/events?ven={ven}")).texts(entry) == ["Hourly 22:00 EDT · Moderate"]
    assert (await shown(web, "/events?source=operator")).texts(entry) == []
    assert "3 price events" in (await shown(web, "/")).text("next")


async def test_an_event_is_on_each_local_day_that_it_touches_and_exports_once(vtn, web):
    await vtn.event(await vtn.program("Asia/Tokyo"), 1, 1, start=at(2))
    days = (await shown(web, "/events")).root.xpath('//ol[@class="month"]/li[a]/time/@datetime')
    assert days == ["2026-07-15", "2026-07-16"]
    (row,) = await exported(web, "/events?csv=events")
    assert (row["Start"], row["End"]) == ("2026-07-15T23:00:00+09:00", "2026-07-16T01:00:00+09:00")
    assert await exported(web, "/events?month=2026-08&csv=events") == []
    await web.get("/events?month=July", 422)


async def test_a_program_is_made_and_edited_and_a_stale_form_is_refused(vtn, web):
    typed = {"name": "Peak", "time_zone": "Europe/Berlin", "currency": "EUR", "notification_s": "1.5"}
    home = await submit(web, "/programs/new", typed | {"limits.events_per_month": 4})
    made = await vtn.api("GET", home)
    assert (made["notification_s"], made["priority"], made["limits"]["events_per_month"]) == (5400, 1, 4)
    stale = (await shown(web, f"{home}/edit")).fields(f"{home}/edit")
    await submit(
        web, f"{home}/edit", {"kind": "real_time_price", "notification_s": "", "limits.events_per_month": ""}
    )
    edited = await vtn.api("GET", home)
    assert (edited["notification_s"], edited["priority"], edited["limits"]["events_per_month"]) == (
        None,
        3,
        None,
    )
    assert "somebody has changed" in (await send(web, f"{home}/edit", stale, 409)).text("refusal").lower()
