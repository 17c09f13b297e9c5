"""A use against its fixed and rolling baselines."""

from datetime import date, timedelta

import numpy as np

from gridshed.portfolio.hourly import Weeks
from gridshed.portfolio.monthly import FEWEST_BILLS, FEWEST_MONTHS, Model, Months
from gridshed.portfolio.quality import quality_of
from gridshed.portfolio.results import (
    PERCENTILES,
    Baseline,
    Expectation,
    Face,
    HourOfUse,
    MonthOfUse,
    Standing,
    Track,
)
from gridshed.portfolio.timeline import HOUR_S, WEEK_H, Floats
from gridshed.portfolio.uses import Use

_ENOUGH_OF_A_YEAR, _ENOUGH_OF_A_MONTH = 330, 20  # days
_LOW, _HIGH = PERCENTILES.index(25), PERCENTILES.index(75)
_NEGLIGIBLE = 0.005  # of the expected use
_FRESH_DAYS = 31  # hours that end longer before the last bill are not judged


def track(use: Use, baseline_from: date | None) -> Track:
    months, line, quality = Months(use), use.timeline, quality_of(use)
    found = Track(use.name, use.carrier, quality)
    if use.days.kw is not None and len(metered_days := line.day_of_hour[np.isfinite(use.days.kw)]):
        found.last_metered = line.day(metered_days[-1])
    if not (quality.first_day and quality.last_day):
        return found
    shown = range(line.month_of(quality.first_day), line.month_of(quality.last_day) + 1)
    figures = (
        months.kwh.round(3).tolist(),
        months.days.round(2).tolist(),
        line.by_month(use.days.metered).tolist(),
    )
    found.months = [
        MonthOfUse(name, kwh if days else None, days, int(metered))
        for name, kwh, days, metered in zip(line.month_names, *figures, strict=True)
    ]
    end = quality.last_day + timedelta(1)
    found.annual_kwh, found.expected_annual_kwh = _annual_kwh(use, end), _annual_kwh(use, _year_before(end))
    if months.bills_in(np.array(shown)) >= FEWEST_BILLS:
        _add_baselines(found, use, months, _fixed_start(use, months, baseline_from))
    if found.has_hours:
        found.standing = _standing_of_week(use, line.place(end)) or found.standing
    found.months = found.months[shown.start : shown.stop]
    return found


def _year_before(day: date) -> date:
    return day.replace(day.year - 1, day=28 if (day.month, day.day) == (2, 29) else day.day)


def _annual_kwh(use: Use, end: date) -> float | None:
    """A few days that are missing are taken to be like the rest."""
    start = _year_before(end)
    year = slice(use.timeline.place(start), use.timeline.place(end))
    if (known := float(use.days.known[year].sum())) < _ENOUGH_OF_A_YEAR:
        return None
    return round(float(use.days.kwh[year].sum()) * (end - start).days / known, 3)


def _fixed_start(use: Use, months: Months, baseline_from: date | None) -> int:
    return (
        use.timeline.month_of(baseline_from)
        if baseline_from
        else int(np.argmax(months.days >= _ENOUGH_OF_A_MONTH))
    )


def _add_baselines(found: Track, use: Use, months: Months, start: int) -> None:
    fixed = months.learn(start, start + 12)
    rolling = {month: months.learn(month - 12, month) for month in range(FEWEST_MONTHS, len(months))}
    for month, row in enumerate(found.months):
        row.fixed = _expectation(months, fixed, month) if month >= start else None
        row.rolling = _expectation(months, rolling.get(month), month)
    since, kwh, expected = months.against(fixed, range(start + 12, len(months)))
    found.saved_kwh = round(expected - kwh, 3) if len(since) else None
    if not len(full := np.flatnonzero(months.days >= _ENOUGH_OF_A_MONTH)):
        return
    last = int(full[-1])
    found.model = str(model) if (model := rolling.get(last) or fixed) else None
    told, kwh, expected = months.against(rolling.get(last - 11), range(last - 11, last + 1))
    if len(told) >= FEWEST_MONTHS and found.annual_kwh and kwh > 0:
        found.expected_annual_kwh = round(found.annual_kwh * expected / kwh, 3)
    if usual := found.months[last].rolling:
        line, kwh = use.timeline, round(float(months.kwh[last]), 3)
        first, end = np.append(line.month_starts, len(line))[last : last + 2]
        face = _face(kwh, usual.kwh, usual.percentiles[_LOW], usual.percentiles[_HIGH])
        found.standing = Standing(face, line.day(first), line.day(end - 1), kwh, usual.kwh)


def _expectation(months: Months, model: Model | None, month: int) -> Expectation | None:
    if model is None or (rate := months.expected_rate(model, month)) is None:
        return None
    return _expected(rate * months.days[month], (rate + model.offsets) * months.days[month])


def _expected(kwh: float, percentiles: Floats) -> Expectation:
    """A building that is expected to use energy is not expected to make it."""
    return Expectation(
        round(float(kwh), 3), (percentiles.clip(0) if kwh >= 0 else percentiles).round(3).tolist()
    )


def _face(kwh: float, expected: float, low: float, high: float) -> Face:
    if abs(kwh - expected) <= _NEGLIGIBLE * abs(expected):
        return Face.NEUTRAL
    return Face.GOOD if kwh < min(low, expected) else Face.BAD if kwh > max(high, expected) else Face.NEUTRAL


def _standing_of_week(use: Use, end: int) -> Standing | None:
    """The last week that is over, among the weeks of the year before it."""
    weeks, line = Weeks(use), use.timeline
    for monday in range(weeks.monday_before(end) - 7, end - _FRESH_DAYS, -7):
        hours = weeks.hours_of(monday, monday + 7)
        if np.isfinite(weeks.kw[hours]).sum() < WEEK_H / 2 or not (model := weeks.rolling(monday)):
            continue
        expected = weeks.expected_kw(model, hours)
        both = np.isfinite(weeks.kw[hours] + expected)
        usual_kw = weeks.mean_misses_kw(model, model.learnt_from, 7, WEEK_H // 2)
        if both.sum() >= WEEK_H / 2 and len(usual_kw) >= FEWEST_BILLS:
            kwh, expected_kwh = float(weeks.kw[hours][both].sum()), float(expected[both].sum())
            low, high = expected_kwh + both.sum() * np.percentile(usual_kw, [25, 75], method="weibull")
            face = _face(kwh, expected_kwh, low, high)
            return Standing(
                face, line.day(monday), line.day(monday + 6), round(kwh, 3), round(expected_kwh, 3)
            )
    return None


def hours_of(
    use: Use, first_day: date, end_day: date, baseline: Baseline, baseline_from: date | None
) -> list[HourOfUse]:
    """Each week has its own rolling baseline."""
    line, weeks, found = use.timeline, Weeks(use), []
    first, end = line.place(first_day), line.place(end_day)
    fixed = None
    if baseline == "fixed":
        start = _fixed_start(use, Months(use), baseline_from)
        edges = np.append(line.month_starts, len(line)).take([start, start + 12], mode="clip")
        fixed = weeks.learn(weeks.hours_of(*edges), weeks.hours_of(first, end))
    doubted = [each for each in (use.outliers, use.above_contract) if each is not None]
    for monday in range(weeks.monday_before(first), end, 7):
        hours = weeks.hours_of(max(monday, first), min(monday + 7, end))
        expected: list[Expectation | None] = [None] * len(hours)
        if model := fixed if baseline == "fixed" else weeks.rolling(monday):
            pairs = zip(weeks.expected_kw(model, hours), weeks.bands_kw(model, hours), strict=True)
            expected = [_expected(kw, bands) if np.isfinite(kw) else None for kw, bands in pairs]
        found += [
            HourOfUse(
                line.first_s + HOUR_S * hour,
                _known(weeks.kw[hour]),
                usual,
                _known(weeks.degrees_f[hour]),
                any(each[hour] for each in doubted),
            )
            for hour, usual in zip(hours.tolist(), expected, strict=True)
        ]
    return found


def _known(figure: float) -> float | None:
    return round(float(figure), 3) if np.isfinite(figure) else None
