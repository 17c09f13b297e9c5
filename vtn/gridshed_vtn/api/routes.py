"""All of the API's routes. Each reads its request, calls one service and writes the answer."""

from functools import partial

from gridshed_vtn.api import (
    events,
    feeds,
    groups,
    markets,
    nodes,
    notices,
    opt_outs,
    plans,
    prices,
    programs,
    reports,
    sampled_homes,
    settlement,
    telemetry,
    thresholds,
    users,
    vens,
)
from gridshed_vtn.api.portfolio import findings, records, uploads
from gridshed_vtn.conventions import PREFIX
from gridshed_vtn.routing import Route
from gridshed_vtn.services.core import Vtn

SECTIONS = [
    programs.section,
    vens.section,
    groups.section,
    events.section,
    prices.section,
    feeds.section,
    thresholds.section,
    plans.section,
    opt_outs.section,
    reports.section,
    telemetry.section,
    settlement.section,
    markets.section,
    sampled_homes.section,
    records.section,
    uploads.section,
    findings.section,
    notices.section,
    users.section,
    nodes.section,
]


def routes(vtn: Vtn) -> list[Route]:
    # A VEN may choose its id, and aiohttp's own pattern leaves out braces.
    return [
        Route(each.method, PREFIX + each.path.replace("}", ":[^/]+}"), partial(each.serve, vtn), each.access)
        for section in SECTIONS
        for each in section.operations
    ]
