"""The panel's routes, who may call each, and the checks that every request passes first."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from enum import Enum, auto
from http import HTTPStatus
from ipaddress import ip_address
from urllib.parse import urlencode, urlsplit

from aiohttp import web

from gridshed.errors import GridshedError
from gridshed.web import login
from gridshed.web.frame import PRIVATE
from gridshed_ven.panel import history, home, opting, ticks, trading, trend_log
from gridshed_ven.panel.door import Door
from gridshed_ven.panel.provisional import Provisional
from gridshed_ven.panel.visits import PAGES, Panel, Visit
from gridshed_ven.running import Running
from gridshed_ven.state import StateError

log = logging.getLogger(__name__)

Handler = Callable[[Visit], Awaitable[web.StreamResponse]]
MOST_FORM_BYTES, _FORM_WITHIN_S = 16 * 1024, 10


class Access(Enum):
    ANYBODY = auto()
    MANAGER = auto()


async def _login_page(visit: Visit) -> web.Response:
    return visit.render("login.html", error="")


async def _log_in(visit: Visit) -> web.Response:
    try:
        return await visit.panel.door.log_in(visit.request, visit.form.get("password", [""])[-1])
    except (web.HTTPUnauthorized, web.HTTPTooManyRequests) as refusal:
        page = visit.render("login.html", status=refusal.status, error=refusal.text)
        if wait_s := refusal.headers.get("Retry-After"):
            page.headers["Retry-After"] = wait_s
        return page


async def _log_out(visit: Visit) -> web.Response:
    return await visit.panel.door.log_out(visit.request)


async def _static(visit: Visit) -> web.StreamResponse:
    return await PAGES.serve_static(visit.request)


async def _no_such_page(_: Visit) -> web.Response:
    raise web.HTTPNotFound(text="there is no such page")


ROUTES: tuple[tuple[str, str, Access, Handler], ...] = (
    ("GET", "/static/{name}", Access.ANYBODY, _static),
    ("GET", "/login", Access.ANYBODY, _login_page),
    ("POST", "/login", Access.ANYBODY, _log_in),
    ("POST", "/logout", Access.MANAGER, _log_out),
    ("GET", "/", Access.MANAGER, home.show),
    ("POST", "/switch", Access.MANAGER, opting.switch),
    ("GET", "/equipment", Access.MANAGER, ticks.show),
    ("POST", "/equipment", Access.MANAGER, ticks.change),
    ("GET", "/opt-outs", Access.MANAGER, opting.show),
    ("POST", "/opt-outs", Access.MANAGER, opting.add),
    ("POST", "/opt-outs/event", Access.MANAGER, opting.leave_event),
    ("POST", "/opt-outs/undo", Access.MANAGER, opting.undo),
    ("GET", "/load", Access.MANAGER, history.show_day),
    ("GET", "/events", Access.MANAGER, history.show_events),
    ("GET", "/events/one", Access.MANAGER, history.show_event),
    ("GET", "/trading", Access.MANAGER, trading.show),
    ("POST", "/trading/comfort", Access.MANAGER, trading.set_comfort),
    ("GET", "/log", Access.MANAGER, trend_log.show),
    ("GET", "/log.{kind:csv|xlsx}", Access.MANAGER, trend_log.download),
    ("*", "/{rest:.*}", Access.MANAGER, _no_such_page),
)


def make_app(running: Running, door: Door, names: Iterable[str]) -> web.Application:
    """`names` are the host names that it answers to, beside localhost and any address."""
    app = web.Application(client_max_size=MOST_FORM_BYTES)
    panel = Panel(
        running, door, {"localhost", *(name.lower().rstrip(".") for name in names)}, Provisional(running)
    )

    async def close(_: web.Application) -> None:
        panel.provisional.close()

    app.on_cleanup.append(close)
    for method, path, access, handler in ROUTES:
        app.router.add_route(method, path, _guarded(panel, access, handler))
    return app


def _guarded(
    panel: Panel, access: Access, handler: Handler
) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    async def handle(request: web.Request) -> web.StreamResponse:
        if not _is_our_host(request.host, panel.names):
            advice = "The panel does not go by that name. Use its address, or add the name to panel.names."
            return web.Response(status=421, text=advice, headers=PRIVATE)
        visit = Visit(request, panel)
        try:
            login.refuse_cross_site(request)
            visit.logged_in = access is Access.MANAGER and await panel.door.admits(request)
            if access is Access.MANAGER and not visit.logged_in:
                return _to_login(request)
            if request.method == "POST":
                await _read_form(visit)
            return await handler(visit)
        except web.HTTPError as refusal:
            return _error(visit, refusal.status, refusal.text or "")
        except GridshedError as error:
            return _error(visit, 503 if isinstance(error, StateError) else 400, str(error))
        except ConnectionError:
            return web.Response(status=400)  # nobody is left to read it
        except Exception:
            log.exception("the panel failed at %s %s", request.method, request.rel_url.raw_path)
            return _error(visit, 500, "the panel failed at this, and control goes on; the VEN's log says why")

    return handle


def _is_our_host(host: str, names: set[str]) -> bool:
    """Against DNS rebinding, by which another site's name comes to lead here. An address cannot."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        return name in names or ip_address(name) is not None
    except ValueError:
        return False


def _to_login(request: web.Request) -> web.Response:
    wanted = request.raw_path if request.method == "GET" else "/"
    query = "" if wanted == "/" else f"?{urlencode({'next': wanted}, errors='replace')}"
    return web.Response(status=303, headers=PRIVATE | {"Location": f"/login{query}"})


async def _read_form(visit: Visit) -> None:
    request = visit.request
    if request.body_exists and request.content_type != "application/x-www-form-urlencoded":
        raise web.HTTPUnsupportedMediaType(text="the panel takes only its own forms")
    try:
        async with asyncio.timeout(_FORM_WITHIN_S):
            form = await login.read_form(request)
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the form did not arrive in time") from None
    for name, value in form.items():
        visit.form.setdefault(name, []).append(str(value))
    if visit.logged_in:
        await login.refuse_forged(request)


def _error(visit: Visit, status: int, cause: str) -> web.Response:
    if visit.is_from_script:
        return web.Response(status=status, body=cause.encode(errors="replace"), headers=_PLAIN)
    title = "Not allowed" if status == 403 else HTTPStatus(status).phrase.capitalize()
    return visit.render("error.html", status=status, title=title, cause=cause)


_PLAIN = PRIVATE | {"Content-Type": "text/plain; charset=utf-8"}
