"""Hourly figures and workbooks, which take more work than a stored analysis."""

import re
from datetime import date

from gridshed.errors import excerpt
from gridshed.portfolio import exports
from gridshed.portfolio.results import Baseline, HourOfUse, Track
from gridshed.validation import suggestion
from gridshed_vtn.services.core import InvalidError, Transaction, Vtn
from gridshed_vtn.services.portfolio import findings, organisations
from gridshed_vtn.services.portfolio.findings import Dashboard, Wanted
from gridshed_vtn.services.settlement.sheets import MEDIA_TYPES, Sheet
from gridshed_vtn.services.workers.worker import look_at

LONGEST_DAYS = 371


def track_named(board: Dashboard, name: str | None) -> Track | None:
    """Without a name, the first that has interval data."""
    tracks = {each.name: each for each in board.analysis.tracks}
    if name and name not in tracks:
        raise InvalidError(f"the building has no data of {excerpt(name)}{suggestion(name, list(tracks))}")
    return tracks[name] if name else next((each for each in tracks.values() if each.has_hours), None)


def hours(
    tx: Transaction, board: Dashboard, track: Track | None, days: tuple[date, date], baseline: Baseline
) -> list[HourOfUse]:
    if not 0 < (days[1] - days[0]).days <= LONGEST_DAYS:
        raise InvalidError(f"ask for 1 to {LONGEST_DAYS} days")
    if not (track and track.has_hours):
        return []
    from gridshed_vtn.services.portfolio import evidence

    return evidence.hours(tx, board.owned.id, track.name, days, baseline)


async def of_portfolio(vtn: Vtn, wanted: Wanted) -> Sheet:
    count = sum(each.buildings for each in await vtn.look(organisations.visible))
    return Sheet("portfolio.xlsx", MEDIA_TYPES["xlsx"], await look_at(count, vtn, portfolio_workbook, wanted))


def portfolio_workbook(tx: Transaction, wanted: Wanted) -> bytes:
    found = findings.shown(tx, wanted)
    return exports.portfolio_workbook(found.stock, found.entries, found.owners)


async def of_building(vtn: Vtn, building_id: str) -> Sheet:
    board = await vtn.look(findings.dashboard, building_id)
    lines = sum(
        24 * (each.last_year[1] - each.last_year[0]).days for each in board.analysis.tracks if each.has_hours
    )
    name = re.sub(r"[^\w-]+", "-", board.owned.record.ref, flags=re.ASCII).strip("-") or building_id
    return Sheet(
        f"{name}.xlsx", MEDIA_TYPES["xlsx"], await look_at(lines, vtn, building_workbook, building_id)
    )


def building_workbook(tx: Transaction, building_id: str) -> bytes:
    board = findings.dashboard(tx, building_id)
    hourly = {
        each.name: hours(tx, board, each, each.last_year, "rolling")
        for each in board.analysis.tracks
        if each.has_hours
    }
    return exports.building_workbook(board.stock, board.entry, board.analysis, hourly, board.owned.zone)
