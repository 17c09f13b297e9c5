"""The console's pages for VENs, applicants and groups."""

import csv
import io

import lxml.html
import pytest

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_vtn.console.kit import link
from gridshed_vtn.services import reports, ven_views
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import Offer, Point, Subject
from tests.support.browser import open_as
from tests.support.values import at
from tests.support.vtn import RunningVtn
from tests.vtn.test_fleet import FINGERPRINT, audited, price_a_shed
from tests.vtn.test_ven_import import CLEAN, EXPECTED, counts, fleet, upload

AWKWARD = ['=cmd|"x"', "'=1", "+a;b", "-5, west", "<b>Jones'</b>", "007", "@é/{x} %(y)s :z ?"]


@pytest.fixture
async def web(vtn):
    return await vtn.console_as("operator")


async def opened(web, path):
    return lxml.html.fromstring(await web.get(path))


async def exported(web, path):
    return list(csv.DictReader(io.StringIO((await web.get(path)).removeprefix("\ufeff"))))


async def test_the_export_imports_back_whole(vtn, web, tmp_path, xsd):
    async def enrolled(api):
        programs = {each["id"]: each["name"] for each in await api.items("/programs")}
        return await fleet(api), [
            (
                sorted(map(programs.get, each["programs"])),
                each["fingerprint"],
                each["push_url"],
                each["log_messages"],
            )
            for each in await api.items("/vens")
        ]

    programs = [await vtn.program(name=name) for name in AWKWARD]
    for number, name in enumerate(AWKWARD):
        lists = {
            "programs": programs[number:],
            "groups": AWKWARD[: number + 1],
            "resources": AWKWARD[number:],
        }
        await vtn.api("POST", "/vens", {"name": name, "ven_id": name, **lists})
    settings = {"fingerprint": FINGERPRINT, "push_url": "https://ven.example/a", "log_messages": True}
    await vtn.api("POST", "/vens", {"name": "Total: 3", **settings})
    export = await web.get("/vens?csv=vens")
    assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(export)) for cell in row)
    report = await upload(vtn, export)
    assert (counts(report), report["ignored_columns"]) == ((0, 0, 8), [])

    (tmp_path / "other").mkdir()
    other = RunningVtn(tmp_path / "other", xsd)
    await other.start()
    try:
        for name in AWKWARD:
            await other.program(name=name)
        await upload(other, export)
        assert await enrolled(other) == await enrolled(vtn)
    finally:
        await other.stop()


async def test_programs_of_one_name_are_exported_by_id(vtn, web, program, ven):
    await vtn.program()
    assert (await exported(web, "/vens?csv=vens"))[0]["Programs"] == program


async def test_a_file_is_previewed_and_then_imported_without_being_chosen_again(vtn, web, program):
    fields = {
        "file": ("sites.csv", CLEAN.replace("Program", "").encode("cp850")),
        "program": program,
        "encoding": "cp850",
    }
    preview = lxml.html.fromstring(await (await web.post("/enrol/csv", fields, 200)).text())
    assert await fleet(vtn) == []
    (form,) = preview.xpath("//form[.//button[@name='confirmed']]")
    await web.post(
        "/enrol/csv", dict(form.form_values()) | {"kept": form.fields["kept"][:-8], "confirmed": "true"}, 422
    )
    await web.post("/enrol/csv", dict(form.form_values()) | {"confirmed": "true"})
    assert await fleet(vtn) == EXPECTED
    assert [each["programs"] for each in await vtn.items("/vens")] == [[program], [program]]


async def test_a_faulty_file_shows_its_faults_and_cannot_be_confirmed(web):
    text = await (await web.post("/enrol/csv", {"file": ("sites.csv", CLEAN.encode())}, 422)).text()
    assert "Line 3" in text
    assert 'name="confirmed"' not in text


async def test_enrolling_by_keyboard_tells_the_installer_what_to_set_until_the_ven_calls(
    vtn, web, program, page
):
    await open_as(page, web, "/enrol")
    await page.get_by_label("Name", exact=True).focus()
    for text, key in (
        ("City Hall", "Tab"),
        ("", "Tab"),
        ("Downtown", "Enter"),
        ("", "Tab"),
        ("fan\nlights", "Tab"),
        ("", "Tab"),
        ("", "Enter"),
    ):
        await page.keyboard.type(text)
        await page.keyboard.press(key)
    advice = await page.locator("#connect").inner_text()
    assert f'url = "{vtn.openadr_url}"' in advice
    assert 'name = "City Hall"' in advice
    ven = (await vtn.register("City Hall")).ven_id
    await page.locator("#connect").wait_for(state="detached")
    assert await page.locator("#health").inner_text() == "Online"
    assert await fleet(vtn) == [("City Hall", ven, ["Downtown"], ["fan", "lights"])]
    assert page.faults == []


async def test_a_second_operator_s_form_does_not_undo_the_first_s(vtn, web, ven):
    path = f"/vens/{ven}/settings"
    (form,) = (await opened(web, path)).xpath(f"//form[@action='{path}']")
    await web.post(path, dict(form.form_values()) | {"fingerprint": FINGERPRINT})
    refusal = await (await web.post(path, dict(form.form_values()) | {"name": "tower"}, 409)).text()
    assert 'value="tower"' in refusal
    assert "Start again from their change" in refusal
    found = await vtn.api("GET", f"/vens/{ven}")
    assert (found["name"], found["fingerprint"]) == ("office", FINGERPRINT)


async def test_the_mode_asked_for_follows_priority_and_leaves_out_tests(vtn, web, program, ven):
    await price_a_shed(vtn, program, ven)  # High from 1 to 2
    await vtn.event(program, 1, start=at(1.5))
    await vtn.event(program, 3, start=at(3), test=True)
    for hour, mode in ((0.5, "Normal"), (1, "High"), (1.5, "Moderate"), (3.5, "Normal")):
        vtn.clock.jump_to(at(hour))
        assert (await opened(web, f"/vens/{ven}")).get_element_by_id("mode").text == mode
    trend = await vtn.core.run(ven_views.trend, ven, Span(at(0), at(5)), "", 60)
    assert trend.modes == [(Span(at(1), at(1.5)), Mode.HIGH), (Span(at(1.5), at(2.5)), Mode.MODERATE)]


async def test_telemetry_is_averaged_for_the_chart_and_exported_as_reported(vtn, web, ven):
    load = [Reading("meter", at(n / 4), 900, 10.0 * n - 5, "kW", "usage") for n in range(8)]
    status = [Reading("chiller/online", at(n), 0, 1 - n, "", "status") for n in range(2)]
    await vtn.core.run(reports.record_readings, {ven: load + status})
    vtn.clock.jump_to(at(2))
    trend = await vtn.core.run(ven_views.trend, ven, Span(at(0), at(2)), "", 3600)
    assert list(trend.series) == ["meter"]
    assert [(each.span, each.value) for each in trend.series["meter"]] == [
        (Span(at(0), at(1)), 10),
        (Span(at(1), at(2)), 50),
    ]
    latest = (await opened(web, f"/vens/{ven}/telemetry")).get_element_by_id("table-latest").text_content()
    assert "Offline" in latest
    assert "65.00 kW" in latest
    rows = await exported(web, f"/vens/{ven}/telemetry?point=meter&csv=readings")
    assert [float(row["Value"]) for row in rows] == [each.value for each in load]


async def test_the_log_is_switched_on_and_a_message_is_read_as_text(vtn, web, program, ven):
    await web.post(f"/vens/{ven}/messages", {"log_messages": "true"})
    await vtn.poll(ven)
    path = (await opened(web, f"/vens/{ven}/messages")).xpath("//a[.='oadrPoll']/@href")[0]
    assert f"venID>{ven}</" in (await opened(web, path)).xpath("//pre")[0].text
    await web.get(path.replace(ven, await vtn.ven(program, "other")), 404)


async def test_every_form_of_a_ven_and_a_group_does_what_it_says(vtn, web, program):
    await vtn.register("a/b")
    (applicant,) = await vtn.items("/applicants")
    assert "a/b" in await web.get("/applicants")
    here = (await web.post(f"/applicants/{applicant['id']}/approve", {"programs": program})).headers[
        "Location"
    ]
    await vtn.register("a/b")
    north = (await web.post("/groups", {"name": "North"})).headers["Location"]
    steps = [
        (f"{north}/members", {"vens": "a/b"}, "group.add_members"),
        (f"{north}/rename", {"name": "Nord", "was": "North"}, "group.rename"),
        (f"{here}/groups/leave", {"group": "Nord"}, "group.remove_members"),
        (f"{here}/groups", {"groups": "nord"}, "group.add_members"),
        (f"{north}/members/remove", {"ven": "a/b"}, "group.remove_members"),
        (f"{here}/resources", {"resources": "fan\r\npump"}, "ven.add_resources"),
        (f"{here}/resources/remove", {"resource": "pump"}, "ven.remove_resource"),
        (f"{here}/programs/leave", {"program": program}, "ven.leave_program"),
        (f"{here}/programs", {"programs": program}, "ven.join_program"),
        (f"{here}/reports/refresh", {}, "report.refresh"),
        (f"{here}/reregister", {}, "ven.reregister"),
        (f"{here}/cancel-registration", {"at_once": "true"}, "ven.cancel_registration"),
        (f"{here}/delete", {}, "ven.delete"),
    ]
    for path, fields, action in steps:
        await web.get((await web.post(path, fields)).headers["Location"])
        assert (await audited(vtn))[-1][0] == action
    await web.post(f"{north}/members", {"vens": "a\0b"}, 422)
    await web.post(f"{north}/rename", {"name": "Noord", "was": "North"}, 409)
    await web.post(f"{north}/delete")
    assert await vtn.items("/groups") == await vtn.items("/vens") == []


@pytest.mark.parametrize("role", ["site_manager", "read_only"])
async def test_those_who_only_look_are_offered_nothing_that_they_cannot_use(vtn, program, role):
    own = await vtn.ven(program, "<b>own</b>", ven_id="a/{b}", groups=["North"])
    await vtn.register("<b>own</b>")
    await vtn.event(program, 1)
    web = await vtn.console_as(role, sites=[own] * (role == "site_manager"))
    for path in ("/vens", *(link("vens", own, *tab) for tab in ((), ["telemetry"], ["messages"]))):
        main = (await opened(web, path)).xpath("//main")[0]
        assert not main.xpath(".//form[@method='post'] | .//b")
        for href in set(main.xpath(".//a/@href")):
            await web.get(href)


async def test_a_site_manager_sees_and_exports_only_its_own_sites(vtn, program, ven):
    other = await vtn.ven(program, "secret", groups=["Hidden"])
    web = await vtn.console_as("site_manager", sites=[ven])
    assert [row["Name"] for row in await exported(web, "/vens?csv=vens")] == ["office"]
    text = await web.get("/vens")
    assert "secret" not in text
    assert "Hidden" not in text
    for tab in ("", "/telemetry", "/telemetry?csv=readings", "/messages", "/messages/1"):
        await web.get(f"/vens/{other}{tab}", 404)


async def test_a_report_is_requested_in_the_console_s_zone_and_stopped(vtn, web):
    ven = await vtn.registered_ven(await vtn.program("America/New_York"))
    offer = Offer("past", "METADATA_HISTORY_USAGE", Subject.HISTORY, 0, (Point("meter", 1, "kW"),))
    await vtn.core.database.run(subscriptions.replace_offers, {ven: [offer]})
    path = f"/vens/{ven}/report-requests"
    assert "Give the start" in await (await web.post(path, {"report": "past"}, 422)).text()
    await web.post(
        path, {"report": "past", "start": "2026-07-01T00:00", "duration_s": 2, "duration_s:unit": "days"}
    )
    (asked,) = await vtn.items(path)
    assert (asked["start"], asked["duration_s"]) == ("2026-07-01T04:00:00+00:00", 2 * 86_400)
    await web.post(f"{path}/cancel", {"request": asked["id"]})
    assert (await vtn.items(path))[0]["state"] == "cancelled"
    assert [action for action, _ in (await audited(vtn))[-2:]] == ["report.request", "report.cancel"]
