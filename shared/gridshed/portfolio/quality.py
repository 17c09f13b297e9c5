"""The report on the quality of a use's data."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from gridshed.errors import excerpt
from gridshed.portfolio.cleaning import LARGEST_Z
from gridshed.portfolio.results import Flaw, Quality
from gridshed.portfolio.timeline import Flags, Floats, runs
from gridshed.portfolio.uses import Use

MOST_FLAWS = 200
_STAGGER_DAYS = 62  # by which meters' bills may begin and end apart
_GIVE_DAYS = "if one was added or removed, give its first_day or last_day"


def quality_of(use: Use) -> Quality:
    days, line = use.days, use.timeline
    if not len(known := np.flatnonzero(days.known)):
        cause = f"its meters have no day in common; {_GIVE_DAYS}"
        return Quality(flaw_count=1, flaws=[Flaw("no_data", None, None, cause)])
    first, last = int(known[0]), int(known[-1])
    whole, metered = int(np.count_nonzero(days.known == 1)), int(np.count_nonzero(days.metered))
    flaws = [*_of_days(use, first, last), *_of_hours(use)]
    flaws += [
        Flaw("no_data", None, None, f"the meter {excerpt(each)} is left out") for each in use.silent_meters
    ]
    return Quality(
        first_day=line.day(first),
        last_day=line.day(last),
        metered_days=metered,
        billed_days=whole - metered,
        missing_days=last + 1 - first - whole,
        days_left_out=whole - int(np.count_nonzero(use.clean)),
        flaw_count=len(flaws),
        flaws=sorted(flaws, key=lambda each: each.first_day or date.max, reverse=True)[:MOST_FLAWS],
    )


def _of_days(use: Use, first: int, last: int) -> Iterator[Flaw]:
    days, day = use.days, use.timeline.day
    for start, end in runs(days.known[first : last + 1] < 1):
        hours = round(24 * float((1 - days.known[first + start : first + end + 1]).sum()))
        missing = f"{hours // 24:,} days" if hours >= 48 else f"{hours} h"
        yield Flaw("gap", day(first + start), day(first + end), f"no bill or reading for {missing}")
    if use.partly_known is not None:
        for start, end in runs(use.partly_known & ~use.timeline.between(day(first), day(last))):
            if end - start >= _STAGGER_DAYS:
                yield Flaw("gap", day(start), day(end), f"only some of its meters have data; {_GIVE_DAYS}")
    for start, end in runs(days.overlapped):
        yield Flaw("overlap", day(start), day(end), "two bills cover these days, and both are counted")
    for start, end in runs(days.rate < 0):
        yield Flaw("negative", day(start), day(end), f"{days.kwh[start : end + 1].sum():,.0f} kWh")


def _of_hours(use: Use) -> Iterator[Flaw]:
    kw, doubted, line = use.days.kw, use.days.implausible, use.timeline
    if doubted is not None and (faults := np.isfinite(doubted)).any():
        yield from _flagged(
            use, Flaw("implausible", None, None, "is taken for a fault, and left out"), faults, doubted
        )
    if kw is None:
        return
    for flags, flaw in (
        (use.outliers, Flaw("outlier", None, None, f"is over {LARGEST_Z} deviations above its week's mean")),
        (use.above_contract, Flaw("above_contract", None, None, "is above the contracted power")),
    ):
        if flags is not None:
            yield from _flagged(use, flaw, flags & np.isfinite(kw), kw)
    if len(metered := np.flatnonzero(use.days.metered)):
        first, end = metered[0], metered[-1]
        for start, last in runs((~use.days.metered & (use.days.known == 1))[first:end]):
            yield Flaw(
                "gap", line.day(first + start), line.day(first + last), "a bill stands for missing readings"
            )


def _flagged(use: Use, flaw: Flaw, flags: Flags, kw: Floats) -> Iterator[Flaw]:
    line = use.timeline
    hours, days = np.flatnonzero(flags), line.day_of_hour[flags]
    for start, end in runs(line.by_day(flags) > 0):
        worst = max(kw[hours[(days >= start) & (days <= end)]], key=abs)
        yield Flaw(flaw.kind, line.day(start), line.day(end), f"{worst:,.1f} kW {flaw.detail}")
