"""Logging in and out."""

from weakref import WeakKeyDictionary

from gridshed.web import login
from gridshed.web.throttle import Throttle
from gridshed_vtn.console.kit import Response, Section, Visit
from gridshed_vtn.routing import Access
from gridshed_vtn.services import access

section = Section()
_throttles: WeakKeyDictionary[object, Throttle] = WeakKeyDictionary()


@section.page("/login", Access.PUBLIC)
async def show_login(visit: Visit) -> Response:
    return await visit.render("login.html", error=None)


@section.action("/login", Access.PUBLIC)
async def log_in(visit: Visit) -> Response:
    request, throttle = visit.request, _throttles.setdefault(visit.vtn.database, Throttle())
    login.refuse_cross_site(request)
    if not throttle.admit(request.remote):
        return await visit.render("login.html", status=429, error="Too many attempts. Try again in a minute.")
    secret = await access.log_in(visit.vtn, visit.text("username"), visit.text("password"))
    if not secret:
        return await visit.render("login.html", status=401, error="Wrong user name or password.")
    throttle.forgive(request.remote)
    return login.enter(request, secret)


@section.action("/logout", Access.ANY_ROLE)
async def log_out(visit: Visit) -> Response:
    await access.log_out(visit.vtn, login.session_secret(visit.request))
    return login.leave(visit.request)
