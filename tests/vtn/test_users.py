"""Users and tokens, through the API."""

from datetime import datetime, timedelta

import pytest

from gridshed_vtn.services import access
from tests.support.vtn import PASSWORD, Operator

GOOD = "plum tractor évening"


async def test_a_user_is_made_found_edited_and_deleted(vtn, program):
    north, south = await vtn.ven(program, "North tower"), await vtn.ven(program, "South tower")
    body = {"name": "Zoë O'Neil", "role": "site_manager", "sites": ["North tower", north], "password": GOOD}
    made = await vtn.api("POST", "/users", body, 201)
    assert (made["sites"], made["has_password"], made["version"]) == ([north], True, 0)
    assert await vtn.log_in("ZOË o'neil", GOOD) == 303
    for query in ("search=ZOË", "search=north", "role=site_manager"):
        assert [each["name"] for each in await vtn.items(f"/users?{query}")] == ["Zoë O'Neil"]
    assert await vtn.items("/users?search=%25") == []

    path = "/users/Zoë O'Neil"
    assert (await vtn.api("PATCH", path, {"sites": [south], "version": 0}))["version"] == 1
    await vtn.api("PATCH", path, {"disabled": True, "version": 0}, 409)
    assert (await vtn.api("PATCH", path, {"role": "operator"}))["sites"] == []
    assert (await vtn.api("PATCH", path, {"role": "operator"}))["version"] == 2
    await vtn.api("DELETE", path, expect=204)
    await vtn.api("GET", path, expect=404)
    assert [
        (each["action"], each["detail"]) for each in await vtn.items("/audit?action=user&actor=ADMIN")
    ] == [
        ("user.delete", "operator"),
        ("user.edit", f"role: site_manager to operator; sites removed: South tower ({south})"),
        ("user.edit", f"sites added: South tower ({south}); sites removed: North tower ({north})"),
        ("user.create", f"site_manager of North tower ({north})"),
    ]


@pytest.mark.parametrize(
    ("given", "status", "cause"),
    [
        ({"name": "ADMIN"}, 409, "already a user named 'admin'"),
        ({"name": "\uff41dmin"}, 409, "already a user named 'admin'"),
        *(
            ({"name": name}, 422, "name: should start")
            for name in ("(system)", "_new", "a/b", "<b>", "=1", "a" * 101)
        ),
        ({"role": "boss"}, 422, "role: should be"),
        ({"role": "site_manager", "sites": ["nowhere"]}, 422, "no VEN has the name or id 'nowhere'"),
        ({"sites": ["office"]}, 422, "only a site manager has sites"),
        ({"password": "  eleven char  "}, 422, "12 to 200 characters, not 11"),
        ({"password": GOOD * 11}, 422, "12 to 200 characters"),
        ({"password": GOOD + "\x00"}, 422, "control characters"),
        *(
            ({"password": each}, 422, "too easy")
            for each in ("abababababab", "123456789012", "Password1234!", "Patricia2026")
        ),
    ],
)
@pytest.mark.no_new_sql
async def test_a_bad_user_is_refused_with_the_cause(vtn, given, status, cause):
    refusal = await vtn.api("POST", "/users", {"name": "patricia", "role": "operator"} | given, status)
    assert cause in refusal["detail"]
    assert len(await vtn.items("/users")) == 1


@pytest.mark.parametrize(
    ("method", "body"), [("DELETE", None), ("PATCH", {"disabled": True}), ("PATCH", {"role": "operator"})]
)
async def test_the_last_administrator_who_can_log_in_stays(vtn, method, body):
    await vtn.allow_login()
    await vtn.api("POST", "/users", {"name": "script", "role": "administrator"})
    spare = await vtn.user("administrator")
    await vtn.api("PATCH", f"/users/{spare}", {"disabled": True})
    assert "last administrator" in (await vtn.api(method, "/users/admin", body, 409))["detail"]
    await vtn.api("PATCH", f"/users/{spare}", {"disabled": False})
    await vtn.api(method, "/users/admin", body)


async def test_a_change_holds_at_once_for_sessions_and_tokens(vtn, program):
    ven = await vtn.ven(program)
    api, web = await vtn.api_as("operator", name="pat"), await vtn.console_as("operator", name="pat")

    async def sees_after(change):
        await vtn.api("PATCH", "/users/pat", change)
        by_token = await vtn.http.get(f"/api/v1/vens/{ven}", headers=api.headers)
        return by_token.status, (await web.request("GET", f"/vens/{ven}")).status

    assert await sees_after({}) == (200, 200)
    assert await sees_after({"role": "site_manager"}) == (404, 404)
    assert await sees_after({"sites": [ven]}) == (200, 200)
    assert await sees_after({"disabled": True}) == (401, 303)
    assert await vtn.log_in("pat", PASSWORD) == 401
    assert await sees_after({"disabled": False}) == (200, 303)
    await vtn.api("DELETE", "/users/pat")
    await vtn.user("operator", name="pat")
    await api.api("GET", "/me", expect=401)


async def test_a_deleted_site_leaves_its_manager_and_a_new_one_with_its_id_is_not_theirs(vtn, program):
    manager = await vtn.api_as("site_manager", [await vtn.ven(program, ven_id="v")])
    await vtn.api("DELETE", "/vens/v")
    await vtn.ven(program, ven_id="v")
    assert (await manager.api("GET", "/me"))["sites"] == []
    assert await manager.items("/vens") == []


async def test_a_new_password_ends_sessions_and_ones_own_needs_the_old(vtn):
    api, web = await vtn.api_as("read_only", name="pat"), await vtn.console_as("read_only", name="pat")
    await api.api("PUT", "/me/password", {"old_password": "wrong", "password": GOOD}, 403)
    await web.get("/account")
    await api.api("PUT", "/me/password", {"old_password": PASSWORD, "password": GOOD}, 204)
    await web.get("/account", 303)
    assert [await vtn.log_in("pat", each) for each in (PASSWORD, GOOD)] == [401, 303]
    await vtn.api("PUT", "/users/pat/password", {"password": GOOD.upper()}, 204)
    assert (await vtn.http.get("/account", allow_redirects=False)).status == 303
    assert await vtn.log_in("pat", GOOD.upper()) == 303
    assert "tractor" not in str(await vtn.items("/audit")).lower()


async def test_a_stolen_token_is_no_way_to_guess_the_password(vtn):
    api = await vtn.api_as("read_only")
    for status in [403] * 10 + [429]:
        await api.api("PUT", "/me/password", {"old_password": "wrong", "password": GOOD}, status)


async def test_a_token_is_shown_once_stored_hashed_and_revoked_at_once(vtn):
    owner = await vtn.api_as("operator")
    made = await owner.api("POST", "/tokens", {"name": "nightly"}, 201)
    script = Operator(vtn.http, made["token"])
    await script.program()
    await script.api("GET", "/users", expect=403)
    (entry,) = await vtn.items("/audit?action=program.create")
    assert (entry["actor"], entry["via"]) == (owner.name, "token nightly")
    assert made["token"] not in str([await vtn.items("/tokens"), await vtn.items("/audit")])
    assert made["token"].encode() not in await vtn.stored()
    await owner.api("POST", "/tokens", {"name": "nightly"}, 409)
    await owner.api("DELETE", f"/tokens/{made['id']}", expect=204)
    await script.api("GET", "/me", expect=401)


async def test_only_an_administrator_deals_with_the_tokens_of_others(vtn):
    operator = await vtn.api_as("operator")
    await operator.api("POST", "/tokens", {"name": "mine now", "user": "admin"}, 403)
    await operator.api("GET", "/tokens?user=admin", expect=403)
    await operator.api("DELETE", "/tokens/tok-admin", expect=404)
    assert [each["user"] for each in await operator.items("/tokens")] == [operator.name]
    made = await vtn.api("POST", "/tokens", {"name": "given", "user": operator.name})
    assert (await Operator(vtn.http, made["token"]).api("GET", "/me"))["role"] == "operator"
    assert len(await vtn.items("/tokens")) == 3
    await vtn.api("POST", "/tokens", {"name": "given", "user": "nobody"}, 422)


async def test_a_token_expires_with_those_that_it_made_and_its_use_is_noted_by_the_minute(vtn, monkeypatch):
    now = [access.REAL_CLOCK.now()]
    monkeypatch.setattr(access.REAL_CLOCK, "now", lambda: now[0])
    start, end = now[0], now[0] + timedelta(hours=1)
    await vtn.api("POST", "/tokens", {"name": "brief", "expires_at": start.isoformat()}, 422)
    brief = Operator(
        vtn.http,
        (await vtn.api("POST", "/tokens", {"name": "brief", "expires_at": end.isoformat()}))["token"],
    )
    heir = Operator(vtn.http, (await brief.api("POST", "/tokens", {"name": "heir"}))["token"])

    async def last_use_after(seconds):
        now[0] = start + timedelta(seconds=seconds)
        (token,) = [each for each in await brief.items("/tokens") if each["name"] == "brief"]
        return (datetime.fromisoformat(token["last_used_at"]) - start).seconds

    assert [await last_use_after(seconds) for seconds in (59, 60, 100, 3599)] == [0, 60, 60, 3599]
    await heir.api("GET", "/me")
    now[0] = end
    for expired in (brief, heir):
        await expired.api("GET", "/me", expect=401)


async def test_a_user_has_only_so_many_tokens(vtn):
    for number in range(49):
        await vtn.api("POST", "/tokens", {"name": str(number)}, 201)
    assert "at most 50" in (await vtn.api("POST", "/tokens", {"name": "more"}, 409))["detail"]
