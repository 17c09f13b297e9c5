"""Logging in, sessions, and the guards around every request."""

import asyncio
import threading
from datetime import timedelta
from urllib.parse import quote

import pytest

from gridshed.web import login
from gridshed.web.throttle import Guesses, Throttle
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.proxy import Proxies
from gridshed_vtn.services import access, passwords
from gridshed_vtn.store.credentials import MOST_SESSIONS
from tests.support.vtn import BEARER, PASSWORD, PASSWORD_HASH, TOKEN


@pytest.fixture(autouse=True)
def _cheap_decoy(monkeypatch):
    monkeypatch.setattr(login, "hash_password", lambda _: PASSWORD_HASH)


@pytest.fixture
async def proxied(vtn):
    await vtn.restart(gate=Gate(proxies=Proxies.at(["127.0.0.1"], "Client-Cert")))
    await vtn.allow_login()


async def log_in(vtn, password=PASSWORD, path="/login", name="admin", **options):
    return await vtn.http.post(
        path, data={"username": name, "password": password}, allow_redirects=False, **options
    )


async def attempt(vtn, address, password="wrong", name="admin", cookie=""):
    headers = {"X-Forwarded-For": address, "Cookie": cookie}
    form = {"username": name, "password": password}
    return await vtn.cookieless.post(
        vtn.http.make_url("/login"), data=form, headers=headers, allow_redirects=False
    )


async def status_of(vtn, method, path, **options):
    return (await vtn.http.request(method, path, allow_redirects=False, **options)).status


@pytest.mark.parametrize("given", ["Bearer wrong", "Bearer ", TOKEN, f"Basic {TOKEN}", "Bearer é"])
@pytest.mark.no_new_sql
async def test_only_a_right_bearer_token_opens_the_api(vtn, given):
    reply = await vtn.http.get("/api/v1/me", headers={"Authorization": given})
    assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


async def test_a_session_opens_the_console_alone_until_it_is_closed(vtn):
    await vtn.allow_login()
    assert await status_of(vtn, "GET", "/", headers=BEARER) == 303
    assert (await log_in(vtn, "wrong")).status == 401
    cookie = (await log_in(vtn, name=" Admin ")).headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    paths = ("/account", "/events/x", "/api/v1/events")
    assert [await status_of(vtn, "GET", path) for path in paths] == [200, 404, 401]
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
        assert await status_of(vtn, "POST", "/logout", headers=foreign) == 403
        assert (await log_in(vtn, headers=foreign)).status == 403
    await status_of(vtn, "POST", "/logout")
    assert await status_of(vtn, "GET", "/", headers={"Cookie": cookie.partition(";")[0]}) == 303


async def test_a_session_expires_and_a_user_has_only_so_many(vtn, monkeypatch):
    oldest = await vtn.console_as(name="pat")
    for _ in range(MOST_SESSIONS):
        newest = await vtn.console_as(name="pat")
    await oldest.get("/account", 303)
    await newest.get("/account")
    later = access.REAL_CLOCK.now() + timedelta(hours=12)
    monkeypatch.setattr(access.REAL_CLOCK, "now", lambda: later)
    await newest.get("/account", 303)


@pytest.mark.parametrize(
    "wanted",
    ["//x.example", "/\\x.example", "/\t/x.example", "https://x.example", "x", "/a\r\nSet-Cookie: a=b"],
)
@pytest.mark.no_new_sql
async def test_login_leads_only_to_our_own_pages(vtn, wanted):
    await vtn.allow_login()
    assert (await log_in(vtn, params={"next": wanted})).headers["Location"] == "/"


@pytest.mark.parametrize("page", ["/audit", f"/users/{quote('a/b é%', safe='')}?q=a%26b+c&x=1"])
async def test_login_leads_back_to_the_very_page_that_was_asked_for(vtn, page):
    await vtn.allow_login()
    asked = await vtn.http.get(page, allow_redirects=False)
    posted = await vtn.http.post(
        "/account/tokens", headers={"Referer": str(vtn.http.make_url(page))}, allow_redirects=False
    )
    for sent in (asked, posted):
        assert (await log_in(vtn, path=sent.headers["Location"])).headers["Location"] == page


async def test_a_form_needs_the_csrf_token_of_its_own_session(vtn):
    mine, other = await vtn.console_as(name="pat"), await vtn.console_as(name="pat")
    assert mine.csrf in await mine.get("/account")
    for token in (other.csrf, "", "é", ("a.txt", mine.csrf.encode())):
        await mine.post("/account/tokens", {"name": "a", "csrf": token}, 403)
    await mine.post("/account/tokens", {"name": "a", "csrf": other.csrf, "file": ("a", b"")}, 403)
    assert await vtn.items("/tokens?user=pat") == []
    await mine.post("/account/tokens", {"name": "a", "file": ("a", b"")}, 201)
    by_header = await mine.request("POST", "/account/tokens", {"X-CSRF-Token": mine.csrf}, data={"name": "b"})
    assert by_header.status == 201
    foreign = {"Sec-Fetch-Site": "cross-site", "X-CSRF-Token": mine.csrf}
    assert (await mine.request("POST", "/account/tokens", foreign, data={"name": "c"})).status == 403


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("multipart/form-data", b"x"),
        ("multipart/form-data; boundary=b", b"--b\r\n\r\nno name\r\n--b--\r\n"),
        ("multipart/form-data; boundary=b", b"--b\r\nno colon\r\n\r\nx\r\n--b--\r\n"),
        ("application/x-www-form-urlencoded; charset=nonesuch", b"a=b"),
        ("application/x-www-form-urlencoded", b"a=\xff"),
        ("application/x-www-form-urlencoded; charset=unicode_escape", rb"username=\ud800"),
    ],
)
@pytest.mark.parametrize("path", ["/login", "/account/tokens"])
@pytest.mark.no_new_sql
async def test_a_broken_form_is_refused_as_such(vtn, path, kind, body):
    visitor = await vtn.console_as()
    assert (await visitor.request("POST", path, {"Content-Type": kind}, data=body)).status == 400


async def test_only_a_known_user_may_send_a_large_file_and_only_up_to_the_limit(vtn):
    visitor = await vtn.console_as()
    await visitor.post("/account/tokens", {"name": "a", "file": ("a", bytes(5 * 2**20))}, 201)
    await visitor.post("/account/tokens", {"name": "b", "file": ("a", bytes(16 * 2**20))}, 413)
    await visitor.post("/login", {"file": ("a", bytes(5 * 2**20))}, 413)


async def test_guessing_is_throttled(vtn):
    await vtn.allow_login()
    assert [(await log_in(vtn, "wrong")).status for _ in range(11)] == [401] * 10 + [429]
    refused = await log_in(vtn)
    assert (refused.status, 0 < int(refused.headers["Retry-After"]) <= 60) == (429, True)


async def test_guesses_sent_at_once_gain_nothing(vtn):
    await vtn.allow_login()
    replies = await asyncio.gather(*(log_in(vtn, "wrong") for _ in range(25)))
    assert sorted(reply.status for reply in replies) == [401] * 10 + [429] * 15


async def test_logging_in_to_one_account_buys_no_guesses_at_another(vtn):
    own, statuses = await vtn.user("read_only"), []
    for _ in range(9):
        statuses += [(await log_in(vtn, "wrong")).status, (await log_in(vtn, name=own)).status]
    statuses += [(await log_in(vtn, "wrong")).status for _ in range(2)]
    assert statuses == [401, 303] * 9 + [401, 429]


@pytest.mark.usefixtures("proxied")
@pytest.mark.parametrize("name", ["admin", "nobody"])
async def test_an_account_is_throttled_across_addresses_whether_or_not_it_exists(vtn, name):
    spellings = [name, name.upper()] * 11
    statuses = [(await attempt(vtn, f"192.0.2.{n}", name=each)).status for n, each in enumerate(spellings)]
    assert statuses == [401] * 20 + [429] * 2


@pytest.mark.usefixtures("proxied")
async def test_strangers_cannot_lock_out_the_owners_browser_or_address(vtn):
    admitted = await attempt(vtn, "198.51.100.1", PASSWORD)
    mark = admitted.headers.getall("Set-Cookie")[1].partition(";")[0]
    for n in range(20):
        await attempt(vtn, f"192.0.2.{n}")
    assert (await attempt(vtn, "198.51.100.2", PASSWORD)).status == 429
    assert (await attempt(vtn, "198.51.100.2", PASSWORD, cookie=mark + "0")).status == 429
    assert (await attempt(vtn, "198.51.100.1", PASSWORD)).status == 303
    assert (await attempt(vtn, "198.51.100.2", PASSWORD, cookie=mark)).status == 303


def test_the_throttle_is_for_each_key_and_forgets():
    now = [0]
    throttle = Throttle(lambda: now[0])
    assert sum(throttle.admit("a") for _ in range(20)) == 10
    assert throttle.admit("b")
    now[0] = 61
    assert throttle.admit("a")
    assert len(throttle) == 1


def test_the_throttles_memory_is_bounded():
    throttle = Throttle(lambda: 0)
    for key in range(Throttle.MOST_KEYS + 5):
        throttle.admit(key)
    assert len(throttle) == Throttle.MOST_KEYS


def test_refused_attempts_do_not_prolong_a_lock():
    now = [0]
    guesses = Guesses(lambda: now[0])
    assert [guesses.charge(f"192.0.2.{n}", "pat") for n in range(21)] == [0] * 20 + [900]
    now[0] = 899
    assert {guesses.charge(f"192.0.2.{n}", "pat") for n in range(30)} == {1}
    now[0] = 900
    assert guesses.charge("192.0.2.1", "pat") == 0


def test_an_ipv6_subnet_is_one_address():
    guesses = Guesses(lambda: 0)
    assert [guesses.charge(f"2001:db8::{n}", n) for n in range(11)] == [0] * 10 + [60]
    assert guesses.charge("2001:db8:0:1::1", "pat") == 0
    assert {guesses.charge(f"::ffff:192.0.2.{n}", n) for n in range(11)} == {0}


@pytest.mark.usefixtures("proxied")
async def test_a_flood_of_logins_takes_two_threads_and_the_surplus_is_refused_at_once(vtn, monkeypatch):
    release, threads = threading.Event(), set()

    def slow_check(*_):
        threads.add(threading.get_ident())
        return not release.wait()

    monkeypatch.setattr(passwords, "password_matches", slow_check)
    flood = [
        asyncio.create_task(attempt(vtn, f"192.0.2.{n}", name=f"u{n}"))
        for n in range(passwords.MOST_WAITING + 1)
    ]
    try:
        assert (await next(asyncio.as_completed(flood))).status == 429
        assert (await vtn.api("GET", "/me"))["name"] == "admin"
    finally:
        release.set()
    assert [reply.status for reply in await asyncio.gather(*flood)].count(401) == passwords.MOST_WAITING
    assert len(threads) <= 2


@pytest.mark.usefixtures("proxied")
async def test_logins_are_audited_but_cannot_fill_the_log_or_leak_a_mistyped_password(vtn):
    for n in range(15):
        await attempt(vtn, f"192.0.2.{n}")
        await attempt(vtn, f"192.0.2.{n}", name=f"secret-{n}")
        await attempt(vtn, f"192.0.2.{n}", PASSWORD)
    entries = await vtn.items("/audit?action=login")
    assert [(each["actor"], each["action"], each["subject"]) for each in entries] == 10 * [
        ("admin", "login.succeed", "admin"),
        ("(nobody)", "login.fail", "(unknown user)"),
        ("(nobody)", "login.fail", "admin"),
    ]
    assert entries[-1]["detail"] == "from 192.0.2.0"
    assert "no more than 10" in entries[0]["detail"]
    assert "secret" not in str(entries)
    vtn.clock.jump_to(vtn.clock.now() + timedelta(minutes=61))
    await attempt(vtn, "192.0.2.99")
    assert len(await vtn.items("/audit?action=login")) == 31


@pytest.mark.parametrize(
    "path",
    ["/", "/login", "/nowhere", "/healthz", "/static/page.css", "/api/v1/me", "/OpenADR2/Simple/EiEvent"],
)
@pytest.mark.parametrize("accept", ["text/html", "*/*"])
@pytest.mark.no_new_sql
async def test_every_kind_of_answer_has_the_security_headers(vtn, path, accept):
    headers = (await vtn.http.get(path, headers={"Accept": accept}, allow_redirects=False)).headers
    policy = dict(each.strip().split(" ", 1) for each in headers["Content-Security-Policy"].split(";"))
    assert policy["frame-ancestors"] == "'none'"
    assert policy.get("script-src", policy["default-src"]) in ("'self'", "'none'")
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert headers["Referrer-Policy"] == "same-origin"
    assert headers["Cache-Control"] == "no-store" or path.startswith("/static/")
