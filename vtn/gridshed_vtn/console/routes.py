"""Every page of the console."""

from gridshed_vtn.console import (
    account,
    audit,
    calendar,
    enrolment,
    event_forms,
    events,
    groups,
    login,
    markets,
    notices,
    opt_outs,
    overview,
    plans,
    price_imports,
    prices,
    programs,
    sampled_homes,
    settlement,
    suggestions,
    thresholds,
    users,
    ven_detail,
    ven_measurement,
    ven_settings,
    ven_telemetry,
    vens,
)
from gridshed_vtn.console.kit.recent import Recent
from gridshed_vtn.console.kit.rendering import PAGES
from gridshed_vtn.console.portfolio import dashboard, editing, keeping, listings, uploading
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services.core import Vtn

_MODULES = (
    *(overview, calendar, event_forms, events, programs, sampled_homes, suggestions),
    *(prices, price_imports, thresholds, plans, opt_outs),
    *(vens, enrolment, ven_detail, ven_settings, ven_telemetry, groups),
    *(settlement, ven_measurement, markets, notices),
    *(listings, editing, dashboard, uploading, keeping),
    *(login, account, users, audit),
)


def routes(vtn: Vtn) -> list[Route]:
    recent = Recent()
    static = Route("GET", "/static/{name}", PAGES.serve_static, Access.PUBLIC)
    return [static, *(route for module in _MODULES for route in module.section.routes(vtn, recent))]
