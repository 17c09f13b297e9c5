"""Which weather station a building goes by."""

from collections.abc import Sequence
from math import asin, cos, radians, sin, sqrt
from os.path import commonprefix

from gridshed.portfolio.records import BuildingFacts, Located, Station

FURTHEST_KM = 150
_EARTH_KM = 6371
_SAME_DISTRICT = 3  # characters of a postal code


def distance_km(one: Located, other: Located) -> float:
    """Infinite unless both have coordinates."""
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return float("inf")
    north, east = radians(other.latitude - one.latitude), radians(other.longitude - one.longitude)
    chord = (
        sin(north / 2) ** 2 + cos(radians(one.latitude)) * cos(radians(other.latitude)) * sin(east / 2) ** 2
    )
    return 2 * _EARTH_KM * asin(min(sqrt(chord), 1))


def station_of(building: BuildingFacts, stations: Sequence[Station]) -> Station | None:
    """The one that it names, or the nearest, or the one whose postal code begins most like its own."""
    if building.station or not stations:
        return next((each for each in stations if each.name == building.station), None)
    nearest = min(stations, key=lambda each: (distance_km(building, each), each.name))
    if distance_km(building, nearest) <= FURTHEST_KM:
        return nearest

    def likeness(station: Station) -> int:
        codes = [(each.postal_code or "").replace(" ", "").upper() for each in (building, station)]
        return len(commonprefix(codes)) if distance_km(building, station) == float("inf") else 0  # noqa: RUF071

    alike = max(sorted(stations, key=lambda each: each.name), key=likeness)
    return alike if likeness(alike) >= _SAME_DISTRICT else None
