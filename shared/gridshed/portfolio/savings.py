"""What each efficiency measure has saved: the year after it, against a model of the year before."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gridshed.domain.baselines import Tuning
from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import GridshedError
from gridshed.portfolio.hourly import holidays_in
from gridshed.portfolio.monthly import Months
from gridshed.portfolio.records import Building, Measure
from gridshed.portfolio.results import MeasureSaving
from gridshed.portfolio.timeline import Floats
from gridshed.portfolio.uses import Use

_YEAR, _MOST_OF_A_YEAR, _FEWEST_DAYS = timedelta(365), 270, 80
_MOST_ALIKE = 0.8


class _Periods(NamedTuple):
    """Each end is the day after the last."""

    learn_from: date
    learn_until: date
    count_from: date
    count_until: date


class _Found(NamedTuple):
    """Of one carrier, for a year."""

    kwh: float
    margin_kwh: float
    baseline_kwh: float
    days: float  # that were measured
    by_weather: bool


def savings_of(building: Building, uses: Sequence[Use]) -> list[MeasureSaving]:
    """`uses` are those of whole carriers. A measure may save one and use more of another."""
    measures, packages, found = building.measures, _packages(building.measures), {}
    dates = [(measures[each[0]].date, measures[each[-1]].date) for each in packages]
    for number, (package, (first, last)) in enumerate(zip(packages, dates, strict=True)):
        periods = _Periods(
            max(first - _YEAR, dates[number - 1][1] if number else date.min),
            first,
            last,
            min([last + _YEAR + timedelta(31), *(each for each, _ in dates[number + 1 :])]),
        )
        by_use = [(use, _by_hours(use, periods) or _by_months(use, periods)) for use in uses]
        spent = [measures[each].investment or 0 for each in package]
        for place, own in zip(package, spent, strict=True):
            share = own / sum(spent) if all(spent) else 1 / len(package)
            found[place] = _saving(building, measures[place], by_use, share)
    return [found[place] for place in range(len(measures))]


def _packages(measures: Sequence[Measure]) -> list[list[int]]:
    """Measures that leave too little time between them for a baseline cannot be told apart."""
    packages: list[list[int]] = []
    for place in sorted(range(len(measures)), key=lambda each: measures[each].date):
        if packages and (measures[place].date - measures[packages[-1][-1]].date).days < _MOST_OF_A_YEAR + 31:
            packages[-1].append(place)
        else:
            packages.append([place])
    return packages


def _saving(
    building: Building, measure: Measure, by_use: Sequence[tuple[Use, _Found | None]], share: float
) -> MeasureSaving:
    if not (known := [(use, found) for use, found in by_use if found]):
        return MeasureSaving("unknown", "it needs 9 months of data before it, and 3 after")
    kwh, baseline = (sum(getattr(found, name) for _, found in known) for name in ("kwh", "baseline_kwh"))
    margin = math.hypot(*(found.margin_kwh for _, found in known))
    prices = [building.price_per_kwh(use.carrier) for use, _ in known]
    money = (
        None
        if None in prices
        else share * sum((price or 0) * each.kwh for price, (_, each) in zip(prices, known, strict=True))
    )
    days = min(found.days for _, found in known)
    # A gain in one carrier may stand out though the scatter of another hides it in the sum.
    clear = abs(kwh) > margin or any(abs(each.kwh) > 1.2 * each.margin_kwh for _, each in known)
    notes = {
        f"it has {100 * share:.0f} % of the saving of several measures that came together": share < 1,
        f"only {days:.0f} days have been measured": days < _MOST_OF_A_YEAR,
        "without weather, a mild year may pass for a saving": not all(each.by_weather for _, each in known),
        "a carrier with too little data is left out": len(known) < len(by_use),
        "a payback needs a price in each carrier's contract": money is None,
    }
    pays_back = clear and money and money > 0 and measure.investment is not None
    return MeasureSaving(
        "unclear" if not clear else "provisional" if days < _MOST_OF_A_YEAR else "verified",
        "; ".join(note for note, applies in notes.items() if applies),
        kwh=round(share * kwh, 1),
        margin_kwh=round(share * margin, 1),
        percent=round(100 * share * kwh / baseline, 2) if baseline > 0 else None,
        money=None if money is None else round(money, 2),
        payback_years=round((measure.investment or 0) / (money or 1), 2) if pays_back else None,
    )


def _by_months(use: Use, periods: _Periods) -> _Found | None:
    """A month in which a measure came belongs to neither side."""
    months, month_of = Months(use), use.timeline.month_of

    def first_whole(day: date) -> int:
        return month_of(day) + (day.day > 1)

    learn_until, count_from = month_of(periods.learn_until), first_whole(periods.count_from)
    since_another = periods.learn_until - periods.learn_from < _YEAR
    model = months.learn(first_whole(periods.learn_from) if since_another else learn_until - 12, learn_until)
    told, kwh, expected = months.against(
        model, range(count_from, min(month_of(periods.count_until), count_from + 12))
    )
    if not model or (days := float(months.days[told].sum())) < _FEWEST_DAYS:
        return None
    per_month = float(model.offsets[-1]) / math.sqrt(1 + model.parameters / model.bills)
    margin = 365 * per_month * math.sqrt(1 / months.bills_in(told) + 1 / model.bills)
    margin *= _for_spells(months.misses(model, model.months), months.misses(model, told))
    return _Found((expected - kwh) * 365 / days, margin, expected * 365 / days, days, model.by_weather)


def _for_spells(before: Floats, after: Floats) -> float:
    """A band widens where months miss alike in a row, since they then tell less (ASHRAE Guideline 14)."""
    squares = float(before @ before + after @ after)
    alike = float(before[1:] @ before[:-1] + after[1:] @ after[:-1]) / squares if squares > 0 else 0
    # So short a series understates its autocorrelation.
    alike = min(max(alike + (1 + 3 * alike) * 2 / (len(before) + len(after)), 0), _MOST_ALIKE)
    return math.sqrt((1 + alike) / (1 - alike))


def _by_hours(use: Use, periods: _Periods) -> _Found | None:
    """As `gridshed mv savings` does, but without the days that have outliers or gaps."""
    line, usable = use.timeline, use.clean & use.days.metered
    periods = periods._replace(count_until=min(periods.count_until, periods.count_from + _YEAR, line.end))
    before, after = (usable[line.place(periods[n]) : line.place(periods[n + 1])].sum() for n in (0, 2))
    if use.days.kw is None or before < _MOST_OF_A_YEAR or after < _FEWEST_DAYS:
        return None

    import pandas as pd

    from gridshed.mv.inputs import Record
    from gridshed.mv.savings import cumulative_savings
    from gridshed.series.weather import Weather

    edges = [local_day(each, line.zone).start for each in periods]
    stamps = pd.date_range(
        local_day(line.first, line.zone).start, periods=len(use.days.kw), freq="h"
    ).tz_convert(line.zone)
    degrees = (
        None if use.hourly_f is None else pd.Series(use.hourly_f, stamps + timedelta(minutes=30)).dropna()
    )
    record = Record(
        load_kw=pd.Series(np.where(usable[line.day_of_hour], use.days.kw, np.nan), stamps),
        weather=Weather(degrees if degrees is not None and len(degrees) else None),
        holidays=frozenset(line.day(each) for each in np.flatnonzero(holidays_in(line)).tolist()),
    )
    try:
        found = cumulative_savings(record, Span(*edges[:2]), Span(*edges[2:]), Tuning())
    except GridshedError:
        return None
    days = found.total.measured_s / 86_400
    yearly = (
        each * 365 / days for each in (found.total.kwh_saved, found.margin_kwh, found.total.baseline_kwh)
    )
    return _Found(next(yearly), next(yearly), next(yearly), days, record.weather.temperature_f is not None)
