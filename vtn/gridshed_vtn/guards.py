"""Nobody reaches a route for users but through here: by a token for the API, by a session for the console."""

from aiohttp import web
from yarl import URL

from gridshed.web import login
from gridshed_vtn.api.http import PREFIX
from gridshed_vtn.routing import ACTOR, Access, Handler, Route
from gridshed_vtn.services import access
from gridshed_vtn.services.actors import Actor
from gridshed_vtn.services.core import Vtn


def guarded(vtn: Vtn, route: Route) -> Handler:
    if route.access in (Access.PUBLIC, Access.VEN):
        return route.handler
    identify = _by_token if route.path.startswith(PREFIX) else _by_session
    # Scripts log out without a form, and the origin check is guard enough for that.
    needs_csrf = identify is _by_session and route.path != "/logout"

    async def handler(request: web.Request) -> web.StreamResponse:
        actor = request[ACTOR] = await identify(vtn, request)
        if actor.role not in route.access.roles:
            raise web.HTTPForbidden(
                text=f"this needs the role {' or '.join(route.access.roles)}, and yours is {actor.role}"
            )
        if needs_csrf:
            await login.refuse_forged(request)
        return await route.handler(request)

    return handler


async def _by_token(vtn: Vtn, request: web.Request) -> Actor:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (actor := await vtn.run(access.token_holder, token.strip())):
        return actor
    raise web.HTTPUnauthorized(
        text="send a valid token as `Authorization: Bearer TOKEN`", headers={"WWW-Authenticate": "Bearer"}
    )


async def _by_session(vtn: Vtn, request: web.Request) -> Actor:
    login.refuse_cross_site(request)
    if actor := await vtn.run(access.session_holder, login.session_secret(request)):
        return actor
    back = {"next": request.path} if request.method == "GET" and request.path != "/" else {}
    raise web.HTTPSeeOther(URL("/login").with_query(back))
