"""Every page of the console."""

from gridshed_vtn.console import (
    account,
    audit,
    calendar,
    event_forms,
    events,
    groups,
    login,
    notices,
    opt_outs,
    overview,
    prices,
    programs,
    thresholds,
    users,
    vens,
)
from gridshed_vtn.console.kit.rendering import PAGES
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services.core import Vtn

_MODULES = (
    *(overview, calendar, event_forms, events, programs),
    *(prices, thresholds, opt_outs),
    *(vens, groups),
    *(notices,),
    *(login, account, users, audit),
)


def routes(vtn: Vtn) -> list[Route]:
    static = Route("GET", "/static/{name}", PAGES.serve_static, Access.PUBLIC)
    return [static, *(route for module in _MODULES for route in module.section.routes(vtn))]
