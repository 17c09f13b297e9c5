"""Joins the three faces into one web application, behind their guards."""

import os
import time

from aiohttp import web
from aiohttp.typedefs import Middleware

from gridshed.openadr.codec import MAX_MESSAGE_BYTES
from gridshed.web.login import same
from gridshed_vtn.api import openapi
from gridshed_vtn.api import routes as api
from gridshed_vtn.api.http import problem
from gridshed_vtn.console import routes as console
from gridshed_vtn.console.kit.visits import error_page
from gridshed_vtn.console.strays import page_meant
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB, PREFIX
from gridshed_vtn.failures import SECURITY_HEADERS, explained
from gridshed_vtn.guards import guarded
from gridshed_vtn.monitoring.metrics import Monitor
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.proxy import Proxies
from gridshed_vtn.routing import LARGEST_BODY_MIB, Access, Handler, Route
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.traffic import Traffic

METRICS_TOKEN = "GRIDSHED_METRICS_TOKEN"
_OPENADR = "/OpenADR2/"
_FACES = {_OPENADR: "openadr", f"{PREFIX}/": "api"} | dict.fromkeys(
    ("/healthz", "/readyz", "/metrics"), "monitoring"
)


def build_app(
    vtn: Vtn, endpoint: Endpoint, proxies: Proxies | None = None, monitor: Monitor | None = None
) -> web.Application:
    monitor = monitor or Monitor(vtn, endpoint)
    routes = [
        Route("GET", "/healthz", _healthy, Access.PUBLIC),
        Route("GET", "/readyz", monitor.health.readiness, Access.PUBLIC),
        *endpoint.routes(),
        *api.routes(vtn),
        openapi.route(api.SECTIONS),
        *console.routes(vtn),
    ]
    app = _application(endpoint.traffic)
    app.router.add_get("/metrics", _by_metrics_token_or_role(vtn, monitor.scrape))
    if proxies:
        app.middlewares.insert(0, proxies.middleware())
    app.router.add_routes([web.route(route.method, route.path, guarded(vtn, route)) for route in routes])
    return app


def build_openadr_app(endpoint: Endpoint) -> web.Application:
    """For a port that serves VENs alone."""
    app = _application(endpoint.traffic)
    app.router.add_routes([web.route(route.method, route.path, route.handler) for route in endpoint.routes()])
    return app


def _application(traffic: Traffic) -> web.Application:
    app = web.Application(middlewares=[_count_and_explain(traffic)], client_max_size=MAX_MESSAGE_BYTES)
    app.on_response_prepare.append(_add_security_headers)
    return app


async def _add_security_headers(request: web.Request, response: web.StreamResponse) -> None:
    if response.status == 200 and request.path.startswith(_OPENADR):  # no browser can be led to such a reply
        return
    for name, value in SECURITY_HEADERS.items():
        response.headers.setdefault(name, value)


async def _healthy(_: web.Request) -> web.Response:
    return web.json_response({"status": "ok"})


def _by_metrics_token_or_role(vtn: Vtn, scrape: Handler) -> Handler:
    """The former opens nothing else, and needs no database, whose absence is when metrics matter most."""
    own_token = os.environ.get(METRICS_TOKEN, "").strip()
    as_in_the_api = guarded(vtn, Route("GET", PREFIX, scrape, Access.SEE_FLEET))

    async def handler(request: web.Request) -> web.StreamResponse:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        has_own = own_token and scheme.lower() == "bearer" and same(token.strip(), own_token)
        return await (scrape if has_own else as_in_the_api)(request)

    return handler


def _count_and_explain(traffic: Traffic) -> Middleware:
    """One middleware for both, since each costs every poll a call."""
    faces, console_face = (
        {path[:8]: traffic.faces[name] for path, name in _FACES.items()},
        traffic.faces["console"],
    )

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        face, began = faces.get(request.path[:8], console_face), time.perf_counter()
        traffic.under_way += 1
        try:
            response = await handler(request)
        except web.HTTPRedirection as redirection:
            face.count(redirection.status, time.perf_counter() - began)
            raise
        except Exception as error:
            response = await _explain(request, error, traffic)
        finally:
            traffic.under_way -= 1
        face.count(response.status, time.perf_counter() - began)
        if traffic.stopping:
            response.force_close()
        return response

    return middleware


async def _explain(request: web.Request, error: Exception, traffic: Traffic) -> web.Response:
    """A problem for the API, a page for people, plain text for VENs."""
    if isinstance(error, web.HTTPError) and _wants_page(request) and (page := await page_meant(request)):
        return web.Response(status=303, headers={"Location": page})
    status, detail, headers = explained(error, traffic, request.method, request.path, request.remote)
    response = _failure(request, status, _plainer(request, error) or detail)
    response.headers.update(headers)
    return response


def _failure(request: web.Request, status: int, detail: str) -> web.Response:
    if request.path.startswith(PREFIX):
        return problem(status, detail)
    return (
        error_page(request, status, detail)
        if _wants_page(request)
        else web.Response(status=status, text=detail)
    )


def _wants_page(request: web.Request) -> bool:
    return "text/html" in request.headers.get("Accept", "") and not request.path.startswith(
        (PREFIX, _OPENADR)
    )


def _plainer(request: web.Request, error: Exception) -> str | None:
    """In place of aiohttp's own words."""
    if error is request.match_info.http_exception:
        if _wants_page(request):
            return "there is no page at this address"
        return f"there is no route {request.method} {request.rel_url.raw_path[:200]}"
    if isinstance(error, web.HTTPRequestEntityTooLarge) and not request.path.startswith(_OPENADR):
        return f"the body is larger than {LARGEST_BODY_MIB} MiB, or if it is a file {LARGEST_UPLOAD_MIB} MiB"
    return None
