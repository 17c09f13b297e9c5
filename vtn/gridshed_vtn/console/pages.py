"""The console's routes."""

from aiohttp import web

from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import Span
from gridshed.web import charts, login
from gridshed.web.frame import Pages
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services import access
from gridshed_vtn.services.core import NotFoundError, Vtn
from gridshed_vtn.services.overview import EventOverview, SiteOverview, overview


class Console:
    def __init__(self, vtn: Vtn) -> None:
        self._vtn = vtn
        self._pages = Pages(
            "gridshed_vtn.console", {"money": money_text, "method_title": method_title, "chart": _chart}
        )
        self._throttle = login.Throttle()

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/", self.show_event, Access.SEE_FLEET),
            Route("GET", "/events/{id}", self.show_event, Access.SEE_FLEET),
            Route("GET", "/login", self.show_login, Access.PUBLIC),
            Route("POST", "/login", self.log_in, Access.PUBLIC),
            Route("POST", "/logout", self.log_out, Access.ANY_ROLE),
        ]

    async def show_event(self, request: web.Request) -> web.Response:
        try:
            found = await self._vtn.run(overview, request.match_info.get("id"))
        except NotFoundError as error:
            return self._pages.render("missing.html", status=404, cause=str(error))
        return self._pages.render("event.html", now=found.now, featured=found.featured, recent=found.recent)

    async def show_login(self, _: web.Request) -> web.Response:
        return self._pages.render("login.html", error=None)

    async def log_in(self, request: web.Request) -> web.Response:
        login.refuse_cross_site(request)
        if not self._throttle.admit(request.remote):
            return self._pages.render(
                "login.html", status=429, error="Too many attempts. Try again in a minute."
            )
        secret = await access.log_in(self._vtn, *await login.read_credentials(request))
        if not secret:
            return self._pages.render("login.html", status=401, error="Wrong user name or password.")
        self._throttle.forgive(request.remote)
        return login.enter(request, secret)

    async def log_out(self, request: web.Request) -> web.Response:
        await access.log_out(self._vtn, login.session_secret(request))
        return login.leave(request)


def _chart(site: SiteOverview, featured: EventOverview) -> charts.Figure:
    load: dict[str, list[tuple[Span, float]]] = {}
    for reading in site.load:
        load.setdefault(reading.point, []).append((reading.span, reading.value))
    modes = [(part, mode) for span, mode in featured.event.modes() if (part := span.overlap(featured.shown))]
    return charts.load_against_baseline(load, site.results, modes, featured.shown, featured.program.zone)
