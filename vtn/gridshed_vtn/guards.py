"""Nobody reaches a route for users but through here: by a token for the API, by a session for the console."""

from aiohttp import web
from yarl import URL

from gridshed.web import login
from gridshed_vtn.conventions import PREFIX
from gridshed_vtn.routing import ACTOR, Access, Handler, Route, only_reads, with_room_for_upload
from gridshed_vtn.services import access
from gridshed_vtn.services.actors import Actor
from gridshed_vtn.services.core import OverloadedError, Vtn

MOST_WAITING = 200  # reads, or else writes, beyond which a user is asked to come back


def guarded(vtn: Vtn, route: Route) -> Handler:
    if route.access in (Access.PUBLIC, Access.VEN):
        return route.handler
    identify = _by_token if route.path.startswith(PREFIX) else _by_session
    # Scripts log out without a form, and the origin check is guard enough for that.
    needs_csrf = identify is _by_session and route.path != "/logout"

    async def handler(request: web.Request) -> web.StreamResponse:
        if vtn.database.reads >= MOST_WAITING:
            raise OverloadedError
        actor = request[ACTOR] = await identify(vtn, request)
        if actor.role not in route.access.roles:
            cause = f"this needs the role {' or '.join(route.access.roles)}, and yours is {actor.role}"
            raise web.HTTPForbidden(text=cause if identify is _by_token else cause.replace("_", " "))
        if needs_csrf:
            if request.content_type == "multipart/form-data":
                request = with_room_for_upload(request)
            await login.refuse_forged(request)
        if not only_reads(request) and vtn.database.backlog >= MOST_WAITING:
            raise OverloadedError
        return await route.handler(request)

    return handler


async def _by_token(vtn: Vtn, request: web.Request) -> Actor:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (actor := await access.token_holder(vtn, token.strip())):
        return actor
    raise web.HTTPUnauthorized(
        text="send a valid token as `Authorization: Bearer TOKEN`", headers={"WWW-Authenticate": "Bearer"}
    )


async def _by_session(vtn: Vtn, request: web.Request) -> Actor:
    login.refuse_cross_site(request)
    if actor := await vtn.glance(access.session_holder, login.session_secret(request)):
        return actor
    back = _page_to_come_back_to(request)
    raise web.HTTPSeeOther(URL("/login").with_query({} if back == "/" else {"next": back}))


def _page_to_come_back_to(request: web.Request) -> str:
    if only_reads(request):
        return login.own_page(request.rel_url.raw_path_qs)
    _, ours, path = request.headers.get("Referer", "").partition(f"//{request.host}/")
    return login.own_page(f"/{path}") if ours and request.path != "/logout" else "/"
