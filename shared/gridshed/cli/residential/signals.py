"""A day's price signal, minute by minute."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

import numpy as np

from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import GridshedError, excerpt
from gridshed.residential.subdivision import CHEAP, DEAR, USUAL
from gridshed.series.pricing import mean_prices
from gridshed.series.screening import Floats


@dataclass(frozen=True)
class Signal:
    day: date
    span: Span
    levels: np.typing.NDArray[np.int_]
    about: str
    prices: Floats | None = None


def from_hours(cheap: str, dear: str, day: date, zone: tzinfo) -> Signal:
    span = local_day(day, zone)
    hours = np.array(
        [(span.start + timedelta(minutes=n)).astimezone(zone).hour for n in range(int(span.seconds // 60))]
    )
    is_cheap, is_dear = _within("--cheap", cheap, hours), _within("--dear", dear, hours)
    if (is_cheap & is_dear).any():
        raise GridshedError("--cheap and --dear overlap")
    return Signal(
        day,
        span,
        np.select([is_dear, is_cheap], [DEAR, CHEAP], USUAL),
        f"cheap in the hours {cheap} and dear in {dear}",
    )


def _within(flag: str, text: str, hours: np.typing.NDArray[np.int_]) -> np.typing.NDArray[np.bool_]:
    found = np.zeros(len(hours), bool)
    for part in text.split(",") if text.strip().lower() != "none" else ():
        edges = re.fullmatch(r"\s*(\d{1,2})(?::00)?\s*-\s*(\d{1,2})(?::00)?\s*", part)
        if not edges or max(start := int(edges[1]), end := int(edges[2])) > 24 or start == end:
            raise GridshedError(
                f"{flag} takes whole hours such as 17-20, or 6-9,17-20, or none; not {excerpt(text)}"
            )
        found |= (hours - start) % 24 < ((end - start) % 24 or 24)
    return found


def from_prices(
    curve: Sequence[tuple[Span, float]], day: date | None, zone: tzinfo, low: float | None, high: float | None
) -> Signal:
    day = day or (curve[0][0].start + timedelta(hours=23)).astimezone(zone).date()
    span = local_day(day, zone)
    starts = span.start.timestamp() + 60 * np.arange(span.seconds // 60)
    prices = mean_prices(starts, starts + 60, curve).round(9)
    if np.isnan(prices).any():
        raise GridshedError(f"the prices do not cover all of {day} in {zone}; choose another with --day")
    low, high = (
        float(np.percentile(prices, share)) if given is None else given
        for given, share in ((low, 25), (high, 75))
    )
    if not low < high:
        raise GridshedError(f"the low price, {low:g}, must be below the high one, {high:g}; see --low-price")
    levels = np.select([prices >= high, prices <= low], [DEAR, CHEAP], USUAL)
    return Signal(day, span, levels, f"cheap up to {low:.4g} a kWh and dear from {high:.4g}", prices)
