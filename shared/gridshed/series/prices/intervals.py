"""How long each row's price lasts."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby, pairwise

from gridshed.domain.timekeeping import Span, duration_text
from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import edge_named, words_of
from gridshed.series.layout import Layout
from gridshed.series.numbers import parse_numbers
from gridshed.series.stamps import is_clock, is_range, is_stamp, parse_stamps
from gridshed.series.timeline import Timeline

_MINUTE, _HOUR, _DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_LENGTH_WORDS = {"duration", "length", "interval", "resolution"}
_LENGTH_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), timedelta(seconds=1)),
    **dict.fromkeys(("min", "mins", "minutes"), _MINUTE),
    **dict.fromkeys(("h", "hrs", "hours"), _HOUR),
}
_RUN = 4  # so many equal spacings in a row are the market's step; fewer may be gaps


def spans_by_spacing(
    moments: set[datetime], *, marks_end: bool, interval_s: int | None
) -> dict[datetime, Span]:
    """Each price lasts for the step of the rows around it, so a missing row leaves a gap."""
    ordered = sorted(moments, reverse=marks_end)
    spacings = [abs(after - before) for before, after in pairwise(ordered)]
    steps = [timedelta(seconds=interval_s)] * len(ordered) if interval_s else _steps(spacings)
    lengths = map(min, steps, [*spacings, _DAY])
    return {
        moment: Span(moment - length, moment) if marks_end else Span(moment, moment + length)
        for moment, length in zip(ordered, lengths, strict=True)
    }


def _steps(spacings: Sequence[timedelta]) -> list[timedelta]:
    """One for each row. A market may change its step, as Europe's did from 60 minutes to 15."""
    if not spacings:
        raise GridshedError("a single row does not show how long its price lasts; set interval_s")
    runs = [(spacing, len(list(run))) for spacing, run in groupby(spacings)]
    steady = [spacing for spacing, count in runs if count >= _RUN and spacing <= _HOUR]
    step = steady[0] if steady else min(spacings)
    if min(steady, default=step) < _MINUTE or step > _HOUR:
        raise GridshedError(
            f"the rows are {duration_text(min(spacings).total_seconds())} apart, where a minute to an hour "
            "is usual; if that is right, set interval_s or add a column of ends"
        )
    steps = []
    for spacing, count in runs:
        step = spacing if count >= _RUN and spacing <= _HOUR else step
        steps += [step] * count
    return [*steps, step]


def stated_lengths(layout: Layout) -> dict[int, timedelta] | None:
    """By line, where a column such as `duration_s` gives them."""
    for column in layout.columns:
        words = words_of(column.label)
        if words & _LENGTH_WORDS and len(named := words & _LENGTH_UNITS.keys()) == 1:
            unit = _LENGTH_UNITS[min(named)]
            counts = dict(zip(layout.lines, parse_numbers(layout.cells(column), layout.lines), strict=True))
            for line, count in counts.items():
                if not _MINUTE / unit <= count <= (_DAY + _HOUR) / unit:
                    raise GridshedError(f"line {line}: {column} is not from a minute to a day")
            return {
                line: timedelta(seconds=round(count * unit.total_seconds())) for line, count in counts.items()
            }
    return None


def stated_ends(layout: Layout, timeline: Timeline, day_first: bool | None) -> dict[int, datetime] | None:
    """By line, where rows that are stamped at their start give their end too."""
    if not (cells := _end_cells(layout)):
        return None
    zone = timeline.clock or timeline.zone
    rows = [row for row in zip(timeline.lines, timeline.stamps, timeline.moments, strict=True) if row[2]]
    lines = [line for line, _, _ in rows]
    texts = [f"{stamp:%Y-%m-%d} {cells[n]}" if is_clock(cells[n]) else cells[n] for n, stamp, _ in rows]
    ends = {}
    for (line, stamp, start), end in zip(rows, parse_stamps(texts, lines, zone, day_first), strict=True):
        readings = _readings(end, timeline.clock or stamp.tzinfo or zone)
        if is_clock(cells[line]):
            readings += _readings(end + _DAY, timeline.clock or stamp.tzinfo or zone)
        later = [moment for moment in readings if start and start < moment <= start + _DAY + _HOUR]
        if not later:
            raise GridshedError(
                f"line {line}: the end {excerpt(cells[line])} is not within a day after the start"
            )
        ends[line] = min(later)
    return ends


def _readings(end: datetime, zone: tzinfo) -> list[datetime]:
    """The moments that an end may mean: 14:59 is up to 15:00, and autumn has some times twice."""
    if end.minute % 15 == 14:
        end = end.replace(second=0, microsecond=0) + _MINUTE
    if end.tzinfo:
        return [end.astimezone(UTC)]
    # Read on the clock of the moment before it too, which an interval up to a clock change ends on.
    tick = timedelta(microseconds=1)
    return [
        (end - back).replace(tzinfo=zone, fold=fold).astimezone(UTC) + back
        for fold in (0, 1)
        for back in (tick, timedelta())
    ]


def _end_cells(layout: Layout) -> dict[int, str] | None:
    times = layout.times
    if not times.gives_both_edges or times.edge != "start":
        return None
    if is_range(times.stamps[0]):
        cells = [re.split(r" (?:to|-) +", stamp, flags=re.IGNORECASE)[-1] for stamp in times.stamps]
    else:
        ends = [n for n, label in enumerate(layout.header.cells) if edge_named(label) == "end"]
        cells = [" ".join(row.cell(n) for n in ends) for row in layout.rows]
    readable = all(is_clock(cell) or is_stamp(cell) for cell in cells)
    return dict(zip(layout.lines, cells, strict=True)) if readable else None
