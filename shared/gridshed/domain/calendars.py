"""Public holidays, which are never used as ordinary days in a baseline."""

from collections.abc import Iterable
from datetime import date
from importlib.resources import files

import holidays

from gridshed.errors import GridshedError, excerpt

NO_HOLIDAYS = "none"


def calendar_of_zone(zone_name: str) -> str:
    """The country that a time zone lies in, or `NO_HOLIDAYS` if it names none that we know."""
    if zone_name.startswith("US/"):
        return "US"
    for line in files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8").splitlines():
        columns = line.split("\t")
        if columns[2:3] == [zone_name] and columns[0] in holidays.list_supported_countries():
            return columns[0]
    return NO_HOLIDAYS


def public_holidays(calendar: str, years: Iterable[int]) -> set[date]:
    """`calendar` is a country (`US`), a region (`CH-ZH`) or `NO_HOLIDAYS`."""
    if calendar.lower() == NO_HOLIDAYS:
        return set()
    country, _, region = calendar.upper().partition("-")
    try:
        return set(holidays.country_holidays(country, subdiv=region or None, years=list(years)))
    except (NotImplementedError, TypeError):
        raise GridshedError(
            f"unknown holiday calendar {excerpt(calendar)}; use a code such as US or CH-ZH, or {NO_HOLIDAYS}"
        ) from None
