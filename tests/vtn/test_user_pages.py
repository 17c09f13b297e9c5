"""Users, accounts and tokens, in the console."""

import csv

from playwright.async_api import expect

from tests.support.browser import open_as
from tests.support.forms import page_at
from tests.support.vtn import PASSWORD, Operator

GOOD = "plum tractor evening"


async def type_in(page, text):
    for key in text:
        await page.keyboard.press({"\t": "Tab", "\n": "Enter"}.get(key, key))


async def test_by_keyboard_an_administrator_adds_a_manager_who_logs_in_and_makes_a_token(vtn, program, page):
    ven = await vtn.ven(program, "<b>North</b> tower")
    await open_as(page, await vtn.console_as(), "/users/_new")
    await page.get_by_label("User name").focus()
    await type_in(page, "pat\t")
    await expect(page.get_by_label("Sites", exact=True)).to_be_hidden()
    await page.keyboard.press("ArrowDown")
    await type_in(page, f"\t<b>North</b> tower\n\t{GOOD}\t{GOOD}\n")
    await expect(page.get_by_role("status").filter(has_text="Added pat.")).to_be_visible()
    await page.get_by_role("button", name="Log out").click()

    await page.goto(str(vtn.http.make_url("/account")))
    await type_in(page, f"pat\t{GOOD}\n")
    await expect(page.get_by_role("link", name="<b>North</b> tower")).to_be_visible()
    await page.get_by_label("Name of a new token").press_sequentially("phone\n")
    script = Operator(vtn.http, await page.get_by_label("Token", exact=True).input_value())
    assert (await script.api("GET", "/me"))["sites"] == [ven]
    await page.get_by_role("link", name="Done").click()
    await page.get_by_role("button", name="Revoke phone").click()
    await page.get_by_role("dialog").get_by_role("button", name="Revoke").click()
    await expect(page.get_by_text("No tokens yet.")).to_be_visible()
    await script.api("GET", "/me", expect=401)
    assert page.faults == []


async def test_a_refused_form_keeps_all_but_the_password(vtn, program):
    await vtn.ven(program, "North")
    form = {"name": "pat", "role": "site_manager", "sites": ["North"], "password": GOOD, "again": "other"}
    shown = await (await (await vtn.console_as()).post("/users/_new", form, 422)).text()
    assert [each in shown for each in ("two passwords differ", 'value="pat"', 'value="North"', GOOD)] == [
        True,
        True,
        True,
        False,
    ]
    await vtn.api("GET", "/users/pat", expect=404)


async def test_a_user_is_edited_given_a_password_and_deleted(vtn, program):
    web, ven = await vtn.console_as(), await vtn.ven(program, "North")
    await vtn.user("site_manager", [ven], "pat")
    await web.post("/users/pat", {"version": 0, "role": "site_manager", "disabled": "true"})
    pat = await vtn.api("GET", "/users/pat")
    assert (pat["sites"], pat["disabled"]) == ([], True)
    await web.post("/users/pat", {"version": 0, "role": "operator"}, 409)
    await web.post("/users/pat", {"version": 1, "role": "operator", "sites": ["North"], "disabled": "false"})
    await web.post("/users/pat/password", {"password": GOOD, "again": GOOD})
    assert await vtn.log_in("pat", GOOD) == 303
    await web.post("/users/pat/delete")
    await web.get("/users/pat", 404)
    assert "last administrator" in await (await web.post(f"/users/{web.name}/delete", expect=409)).text()


async def test_saving_a_manager_does_not_swap_a_site_for_the_one_whose_id_is_its_name(vtn, program):
    await vtn.ven(program, "Tower", ven_id="north")
    await vtn.user("site_manager", [own := await vtn.ven(program, "north")], "pat")
    await (await page_at(await vtn.console_as(), "/users/pat")).press("Save")
    assert (await vtn.api("GET", "/users/pat"))["sites"] == [own]


async def test_changing_ones_password_keeps_this_session_alone(vtn):
    here, elsewhere = [await vtn.console_as("read_only", name="pat") for _ in range(2)]
    form = {"old_password": PASSWORD, "password": GOOD, "again": GOOD}
    refused = await here.post("/account/password", form | {"old_password": "wrong"}, 422)
    assert "present password is wrong" in await refused.text()
    await here.post("/account/password", form)
    await here.get("/account")
    await elsewhere.get("/account", 303)


async def test_users_and_tokens_export_whole_and_as_text(vtn, program):
    sites = [await vtn.ven(program, name) for name in ("=1+1", "b", "c")]
    await vtn.user("site_manager", sites, "pat")
    await vtn.api("POST", "/tokens", {"name": "@SUM(A1)<hr>", "user": "pat"})
    web = await vtn.console_as()
    assert "3 sites" in await web.get("/users")
    assert "<hr>" not in await web.get("/users/_tokens") + await web.get("/users/pat")
    users = await web.get("/users?csv=users&role=site_manager")
    assert list(csv.reader(users.splitlines()))[1:] == [["pat", "Site manager", "'=1+1, b, c", "Enabled", ""]]
    tokens = await web.get("/users/_tokens?csv=tokens")
    assert [row["Name"] for row in csv.DictReader(tokens.splitlines())] == ["admin", "'@SUM(A1)<hr>"]
