"""Logging in and out."""

from gridshed.web import login
from gridshed_vtn.console.kit import Response, Section, Visit
from gridshed_vtn.routing import Access
from gridshed_vtn.services import logins
from gridshed_vtn.services.passwords import ThrottledError

section = Section()


@section.page("/login", Access.PUBLIC)
async def show_login(visit: Visit) -> Response:
    return await visit.render("login.html", error=None)


@section.action("/login", Access.PUBLIC)
async def log_in(visit: Visit) -> Response:
    request = visit.request
    login.refuse_cross_site(request)
    name, password = visit.text("username"), visit.text("password")
    try:
        admitted = await logins.log_in(
            visit.vtn, name, password, request.remote or "", login.browser_mark(request)
        )
    except ThrottledError as error:
        response = await visit.render("login.html", status=429, error=str(error))
        response.headers["Retry-After"] = str(error.wait_s)
        return response
    if not admitted:
        return await visit.render("login.html", status=401, error="Wrong user name or password.")
    return login.enter(request, admitted.session, admitted.mark)


@section.action("/logout", Access.ANY_ROLE)
async def log_out(visit: Visit) -> Response:
    await visit.vtn.run(logins.log_out, login.session_secret(visit.request))
    return login.leave(visit.request)
