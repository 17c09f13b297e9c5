"""Who gets into the panel, and that none of its faults stops control."""

import asyncio
import io
import re
import socket
from datetime import timedelta

import pytest
from pydantic import ValidationError

from gridshed.errors import GridshedError
from gridshed.web.throttle import Guesses
from gridshed_ven.panel import door, home
from gridshed_ven.panel.app import ROUTES, Access
from gridshed_ven.panel.listener import MOST_CONNECTIONS
from gridshed_ven.site.panel import PanelSettings
from tests.support.panel import PASSWORD
from tests.support.processes import eventually
from tests.support.scripted_vtn import wire
from tests.support.values import level_event


def paths_for(access):
    for method, path, allowed, _ in ROUTES:
        if allowed is access:
            yield "PUT" if method == "*" else method, re.sub(r"\{.*\}", "csv", path)


async def test_every_route_but_the_login_needs_a_session_and_every_form_its_token(panel):
    assert {path for _, path in paths_for(Access.ANYBODY)} == {"/login", "/static/csv"}
    async with panel() as phone:
        for method, path in paths_for(Access.MANAGER):
            reply = await phone.send(method, path, data={"off": ""})
            assert (reply.status, reply.headers["Location"][:6], reply.data) == (303, "/login", b""), path
        assert "office" not in await phone.text("/login")
        await phone.log_in()
        for path in (path for method, path in paths_for(Access.MANAGER) if method == "POST"):
            await phone.post(path, 403, csrf="stale", off="")
            elsewhere = {"Origin": "http://127.0.0.1:1"}
            reply = await phone.send("POST", path, data={"csrf": phone.csrf, "off": ""}, headers=elsewhere)
            assert reply.status == 403
        assert "None. All equipment takes part" in await phone.text()
        policy = (await phone.send("GET", "/")).headers["Content-Security-Policy"]
        assert "script-src 'self';" in policy
        assert "unsafe" not in policy


async def test_it_answers_only_to_addresses_and_its_own_names(panel):
    known = ["localhost:1", "127.0.0.1", "[::1]:8081", "Gateway.test.:8081"]
    async with panel(keys='names = ["gateway.test"]') as phone:
        for host in [*known, "other.test", "gateway.test.other.test", "127.0.0.1.other.test", "[::1"]:
            reply = await phone.send("GET", "/login", headers={"Host": host})
            assert reply.status == (200 if host in known else 421), host


@pytest.mark.parametrize("given", ["", "short"])
async def test_the_first_password_is_made_once_in_a_private_file(panel, tmp_path, monkeypatch, caplog, given):
    monkeypatch.setenv("GRIDSHED_PANEL_PASSWORD", given)
    file = tmp_path / "state/panel-password"
    async with panel() as phone:
        password = file.read_text().strip()
        assert file.stat().st_mode & 0o777 == 0o600
        await phone.post("/login", 401, password=given)
    async with panel() as phone:
        await phone.log_in(password)
    assert password not in caplog.text
    assert ("is ignored: a password needs 12" in caplog.text) == bool(given)
    assert password.encode() not in (tmp_path / "state/ven.db").read_bytes()


async def test_a_session_survives_a_restart_but_not_a_logout_or_a_month(panel, new_phone, clock):
    async with panel() as phone:
        await phone.log_in()
        leaving, copy = await new_phone().log_in(), new_phone()
        copy.session.cookie_jar.update_cookies({each.key: each.value for each in leaving.session.cookie_jar})
        assert await copy.is_logged_in()
        await leaving.post("/logout")
    async with panel():
        assert await phone.is_logged_in()
        assert not await copy.is_logged_in()
        clock.jump_to(clock.now() + timedelta(days=30))
        assert not await phone.is_logged_in()


async def test_a_new_password_ends_every_session(panel, command, monkeypatch):
    async def set_to(typed):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return await command("panel-password")

    async with panel() as phone:
        await phone.log_in()
        with pytest.raises(GridshedError, match="12 to 200 characters, not 5"):
            await set_to("short\n")
        assert await phone.is_logged_in()
        assert (await set_to("ein längeres Wort\n")) == {"url": f"{phone.url}/", "password": None}
        assert not await phone.is_logged_in()
        await phone.post("/login", 401, password=PASSWORD)
        await phone.log_in("ein längeres Wort")
        await phone.log_in((await command("panel-password", "--generate"))["password"])
    async with panel():  # the environment's comes back
        assert not await phone.is_logged_in()
        await phone.log_in()


async def test_guesses_are_limited_even_when_they_come_at_once(panel):
    async with panel() as phone:
        guesses = (phone.send("POST", "/login", data={"password": f"guess {n}"}) for n in range(14))
        assert sorted(each.status for each in await asyncio.gather(*guesses)) == [401] * 10 + [429] * 4
        assert 0 < int((await phone.post("/login", 429, password=PASSWORD)).headers["Retry-After"]) <= 60


async def test_a_stranger_cannot_lock_out_a_browser_that_has_logged_in(panel, new_phone, monkeypatch, clock):
    monkeypatch.setattr(door, "Guesses", lambda: Guesses(lambda: clock.now().timestamp()))
    async with panel() as phone:
        await phone.log_in()
        stranger = new_phone()
        for expected in [401] * 20 + [429]:
            clock.jump_to(clock.now() + timedelta(seconds=10))
            await stranger.post("/login", expected, password="a guess")
        await phone.log_in()


async def test_beyond_loopback_it_needs_tls_or_a_waiver(panel, new_phone, pki):
    with pytest.raises(ValidationError, match="give cert, or set allow_plain_http"):
        PanelSettings(host="0.0.0.0")
    assert PanelSettings(host="::", allow_plain_http=True).url == "http://[::1]:8081/"
    keys = f'cert = "{pki.vtn_ecc.cert}"\nkey = "{pki.vtn_ecc.key}"'
    async with panel(keys=keys, phone=new_phone("https", pki.client())) as phone:
        cookies = (await phone.post("/login", password=PASSWORD)).cookies.values()
        assert [(each["secure"], each["httponly"]) for each in cookies] == [(True, True)] * 2


async def test_a_taken_port_is_tried_again_while_control_goes_on(
    ven, script, plant, panel_port, new_phone, caplog
):
    script.events = [wire(level_event(2, start=0), "active")]
    with socket.create_server(("127.0.0.1", panel_port)) as squatter:
        async with ven(script.url, f"[panel]\nport = {panel_port}"):
            await script.until(lambda: plant.setpoint_is(800))
            await eventually(lambda: "choose another port with panel.port" in caplog.text)
            squatter.close()
            await script.until(new_phone().is_open)
    assert caplog.text.count("the panel is closed") == 1


async def test_bad_requests_idle_connections_and_a_bug_leave_it_working(panel, panel_port, monkeypatch):
    async with panel() as phone:
        await phone.log_in()
        await phone.post("/switch", 413, off="x" * 20_000)
        await phone.post("/switch", 400)
        assert (await phone.send("POST", "/switch", json={"off": ""})).status == 415
        await phone.post("/equipment", 400, strategy="Lifts", off="high/")
        await phone.post("/equipment", 400, strategy="Global temperature adjustment", off="normal/")
        await phone.post("/opt-outs/event", 400, event="none")
        assert "is not a date" in await phone.text("/load?day=%ff", expect=400)
        await phone.page("/events/one?id=none", 404)
        await phone.page("/log?offset=" + "9" * 40)
        idle = [await asyncio.open_connection("127.0.0.1", panel_port) for _ in range(MOST_CONNECTIONS + 5)]
        assert await idle[0][0].read() == b""
        monkeypatch.setattr(home, "is_switched_off", None)
        assert "control goes on" in await phone.text(expect=500)
        await phone.page("/equipment")
        for _, writer in idle:
            writer.close()
