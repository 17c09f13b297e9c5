import re
import stat

import pytest

from gridshed.web.login import Throttle
from gridshed_vtn.services import access
from tests.support.vtn import BEARER, PASSWORD, TOKEN

OPEN = {
    "/healthz",
    "/login",
    "/static/{name}",
    "/OpenADR2/Simple/2.0b/{service}",
    "/OpenADR2/Simple/{service}",
}


async def log_in(vtn, password=PASSWORD, path="/login", **options):
    return await vtn.http.post(
        path, data={"username": "admin", "password": password}, allow_redirects=False, **options
    )


async def status_of(vtn, method, path, **options):
    return (await vtn.http.request(method, path, allow_redirects=False, **options)).status


@pytest.mark.parametrize(
    "headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer "}, {"Authorization": TOKEN}]
)
async def test_every_route_is_closed_unless_it_is_listed_as_open(vtn, headers):
    routes = [(route.method, route.resource.canonical) for route in vtn.app.router.routes()]
    assert len(routes) > 20
    for method, path in routes:
        if path not in OPEN:
            expected = 401 if path.startswith("/api/") else 303
            assert await status_of(vtn, method, re.sub("{.*?}", "x", path), headers=headers) == expected, path
    assert await status_of(vtn, "GET", "/healthz") == 200


async def test_a_session_opens_the_console_alone_until_it_is_closed(vtn):
    await vtn.allow_login()
    assert await status_of(vtn, "GET", "/", headers=BEARER) == 303
    assert (await log_in(vtn, "wrong")).status == 401
    cookie = (await log_in(vtn)).headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert [await status_of(vtn, "GET", path) for path in ("/", "/events/x", "/api/v1/events")] == [
        200,
        404,
        401,
    ]
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
        assert await status_of(vtn, "POST", "/logout", headers=foreign) == 403
    await status_of(vtn, "POST", "/logout")
    assert await status_of(vtn, "GET", "/", headers={"Cookie": cookie.partition(";")[0]}) == 303


@pytest.mark.parametrize(
    ("wanted", "location"), [("/events/evt-1", "/events/evt-1"), ("//x.example", "/"), ("/%5Cx", "/")]
)
async def test_login_leads_only_to_our_own_pages(vtn, wanted, location):
    await vtn.allow_login()
    assert (await log_in(vtn, path=f"/login?next={wanted}")).headers["Location"] == location


async def test_guessing_is_throttled(vtn):
    await vtn.allow_login()
    assert [(await log_in(vtn, "wrong")).status for _ in range(11)] == [401] * 10 + [429]
    assert (await log_in(vtn)).status == 429


def test_the_throttle_is_for_each_address_and_forgets():
    now = [0]
    throttle = Throttle(lambda: now[0])
    assert sum(throttle.admit("a") for _ in range(20)) == 10
    assert throttle.admit("b")
    now[0] = 61
    assert throttle.admit("a")


async def test_a_lacking_secret_is_made_once_and_a_given_one_replaces_it(vtn, tmp_path):
    (file,) = await access.set_up_admin(vtn.core, tmp_path, None, None)
    password = file.read_text().strip()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert await access.set_up_admin(vtn.core, tmp_path, None, None) == []
    assert (await log_in(vtn, password)).status == 303
    assert not any(
        secret.encode() in each.read_bytes()
        for each in tmp_path.glob("vtn.db*")
        for secret in (password, TOKEN)
    )

    await access.set_up_admin(vtn.core, tmp_path, "new token", "new password")
    assert await status_of(vtn, "GET", "/api/v1/events", headers=BEARER) == 401
    assert await status_of(vtn, "GET", "/") == 303
