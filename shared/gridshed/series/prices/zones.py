"""Choosing among the market zones or nodes of a file."""

import re
from collections.abc import Collection, Iterable, Mapping
from unicodedata import normalize

from gridshed.errors import GridshedError, excerpt

_MOST_LISTED = 20


class SeveralZonesError(GridshedError):
    def __init__(self, zones: Iterable[str]) -> None:
        self.zones = sorted(zones)
        super().__init__(
            f"there are prices for {len(self.zones):,} zones; set zone to one of {_listed(self.zones)}"
        )


def folded(name: str) -> str:
    """So that `nyc` is `N.Y.C.`, and 61761 is a spreadsheet's 61761.0."""
    return re.sub(r"[\W_]+", "", normalize("NFKC", name).removesuffix(".0").casefold())


def choose_zone(zones: Mapping[str, Collection[str]], wanted: str | None) -> str:
    """`zones` gives each zone's other names."""
    if wanted is None:
        found = list(zones)
    elif wanted in zones:
        found = [wanted]
    else:
        found = [name for name, others in zones.items() if folded(wanted) in map(folded, (name, *others))]
    if len(found) > 1:
        raise SeveralZonesError(found)
    if not found:
        raise GridshedError(
            f"there are no prices for the zone {excerpt(wanted)}, only for {_listed(sorted(zones))}"
        )
    return found[0]


def _listed(zones: list[str]) -> str:
    more = f" and {len(zones) - _MOST_LISTED:,} more" if len(zones) > _MOST_LISTED else ""
    return ", ".join(map(excerpt, zones[:_MOST_LISTED])) + more
