"""Joins the three faces into one web application, behind their guards."""

import logging

from aiohttp import web
from sqlalchemy.exc import OperationalError

from gridshed.errors import GridshedError
from gridshed.openadr.codec import MAX_MESSAGE_BYTES
from gridshed.web import frame
from gridshed_vtn.api import routes as api
from gridshed_vtn.api.http import PREFIX, problem
from gridshed_vtn.console.pages import Console
from gridshed_vtn.guards import guarded
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.proxy import Proxies
from gridshed_vtn.routing import Access, Handler, Route
from gridshed_vtn.services.core import ConflictError, InvalidError, NotAllowedError, NotFoundError, Vtn

log = logging.getLogger(__name__)

_STATUSES: dict[type[GridshedError], int] = {
    NotAllowedError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    InvalidError: 422,
}
_KEPT_HEADERS = ("Allow", "WWW-Authenticate", "Retry-After", "Accept-Encoding")


def build_app(vtn: Vtn, endpoint: Endpoint, proxies: Proxies | None = None) -> web.Application:
    console = Console(vtn)
    routes = [
        Route("GET", "/healthz", _healthy, Access.PUBLIC),
        Route("GET", "/static/{name}", frame.serve_static, Access.PUBLIC),
        *endpoint.routes(),
        *api.routes(vtn),
        *console.routes(),
    ]
    app = web.Application(middlewares=[_explain_failures], client_max_size=MAX_MESSAGE_BYTES)
    if proxies:
        app.middlewares.append(proxies.middleware())
    app.router.add_routes([web.route(route.method, route.path, guarded(vtn, route)) for route in routes])
    return app


def build_openadr_app(endpoint: Endpoint) -> web.Application:
    """For a port that serves VENs alone."""
    app = web.Application(middlewares=[_explain_failures], client_max_size=MAX_MESSAGE_BYTES)
    app.router.add_routes(
        [web.route(method, path, handler) for method, path, handler, _ in endpoint.routes()]
    )
    return app


async def _healthy(_: web.Request) -> web.Response:
    return web.json_response({"status": "ok"})


@web.middleware
async def _explain_failures(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Every failure becomes an answer here: a problem document for the API, or else plain text."""
    headers = {}
    try:
        return await handler(request)
    except web.HTTPError as error:
        status, detail = error.status, _detail(request, error)
        headers = {name: error.headers[name] for name in _KEPT_HEADERS if name in error.headers}
    except web.HTTPException:
        raise
    except tuple(_STATUSES) as error:
        status, detail = _STATUSES[type(error)], str(error)
    except (web.RequestPayloadError, ConnectionError):
        status, detail = 400, "the body was cut short or wrongly compressed"
    except OperationalError as error:
        log.error("the database failed: %s", error.orig)
        status, detail = 503, "the database is unavailable; nothing was changed"
    except Exception:
        log.exception("failed to serve %s %r", request.method, request.path)
        status, detail = 500, "the VTN failed; its log has the details"
    response = (
        problem(status, detail)
        if request.path.startswith(PREFIX)
        else web.Response(status=status, text=detail)
    )
    response.headers.update(headers | {"X-Content-Type-Options": "nosniff"})
    return response


def _detail(request: web.Request, error: web.HTTPError) -> str:
    if error is request.match_info.http_exception:
        return f"there is no route {request.method} {request.rel_url.raw_path[:200]}"
    if isinstance(error, web.HTTPRequestEntityTooLarge) and request.path.startswith(PREFIX):
        return f"the body is larger than {MAX_MESSAGE_BYTES // 2**20} MiB"
    return error.text or error.reason
