"""Short ways to call the price readers, and to look at what they give."""

from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from gridshed.errors import GridshedError
from gridshed.series.prices import PriceFile, PriceOptions, read_prices

NEW_YORK, BERLIN = ZoneInfo("America/New_York"), ZoneInfo("Europe/Berlin")


def read(*contents, currency="USD", clock=NEW_YORK, **options):
    files = [
        PriceFile(each.name, each.read_bytes())
        if hasattr(each, "name")
        else PriceFile("", each.encode() if isinstance(each, str) else each)
        for each in contents
    ]
    return read_prices(files, clock, currency, PriceOptions(**options))


def values(prices):
    return [price for _, price in prices.per_kwh]


def laid_out(prices):
    """Each price's start in UTC, and its minutes."""
    return [(f"{span.start:%d %H:%M}", span.seconds / 60) for span, _ in prices.per_kwh]


def unbroken_from(prices):
    assert all(one.end == other.start for (one, _), (other, _) in pairwise(prices.per_kwh))
    return f"{prices.per_kwh[0][0].start:%Y-%m-%d %H:%M}"


def refusal(*contents, **options):
    with pytest.raises(GridshedError) as refused:
        read(*contents, **options)
    return str(refused.value)


def table(header, *cells, separator=","):
    rows = (f"2026-07-15 {14 + n}:00{separator}{cell}" for n, cell in enumerate(cells))
    return "\n".join([f"time{separator}{header}", *rows])
