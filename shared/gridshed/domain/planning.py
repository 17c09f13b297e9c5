"""Which mode each price selects, once a program's limits and a site's caps have had their say.

The limits choose where a shed may be: the season, the hours, each day's dearest stretch, each month's
dearest days. Then each cap, from Critical down, keeps its dearest hours, and the rest fall to the next
mode whose threshold they reach.
"""

from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import groupby
from math import inf
from typing import NamedTuple

from gridshed.domain.modes import Mode
from gridshed.domain.prices import Slot
from gridshed.domain.programs import Limits
from gridshed.domain.thresholds import SHED_MODES, Cap, Caps, Thresholds
from gridshed.domain.timekeeping import Span


@dataclass(frozen=True, slots=True)
class Spent:
    """The shed so far in the month of `today`. Seconds are by the level of their mode."""

    today: date = date.min
    earlier_days: int = 0
    earlier_s: tuple[float, ...] = (0, 0, 0, 0)
    today_s: tuple[float, ...] = (0, 0, 0, 0)
    began_today: datetime | None = None


NOTHING_SPENT = Spent()


def counts_hours(thresholds: Thresholds, limits: Limits) -> bool:
    """Whether one hour's mode depends on the others', and so on what has been shed already."""
    return thresholds.caps != Caps() or bool(limits.longest_event_s or limits.events_per_month)


class _Piece(NamedTuple):
    span: Span
    price: float
    day: date
    hour: int
    mode: Mode


class Planner:
    """Cuts prices once, at local hours and at the edges of the program's hours, for any number of sites."""

    def __init__(
        self, prices: Iterable[tuple[Span, float]], limits: Limits, zone: tzinfo, barred: Container[date] = ()
    ) -> None:
        self._limits = limits
        self._pieces: list[_Piece] = []  # each with the highest mode that the limits allow it
        for span, price in prices:
            windows = limits.open_within(span, zone)
            edges = (edge for window in windows for edge in (window.start, window.end))
            for part in span.cut_at((*edges, *_local_hours(span, zone))):
                local = part.start.astimezone(zone)
                is_open = local.date() not in barred and any(part.start in window for window in windows)
                highest = Mode.CRITICAL if is_open else Mode.NORMAL
                self._pieces.append(_Piece(part, price, local.date(), local.hour, highest))

    def effect_of(self, thresholds: Thresholds) -> Hashable:
        """Thresholds with the same effect on these prices have the same plans."""
        ceilings = SHED_MODES if thresholds.caps != Caps() else (Mode.CRITICAL,)  # a capped hour drops a mode
        modes = [
            thresholds.mode(price, hour, ceiling)
            for _, price, _, hour, highest in self._pieces
            for ceiling in (ceilings if highest else ())
        ]
        return bytes(modes), thresholds.caps

    def plan(self, thresholds: Thresholds, spent: Spent = NOTHING_SPENT) -> dict[date, list[Slot]]:
        """By local day, in order."""
        pieces = [
            _Piece(span, price, day, hour, thresholds.mode(price, hour, highest))
            for span, price, day, hour, highest in self._pieces
        ]
        return self._limited(pieces, thresholds, spent)

    def follow(self, sheds: Sequence[tuple[Span, Mode]], spent: Spent) -> dict[date, list[Slot]]:
        """As `plan`, but with modes that were chosen elsewhere. The program's limits still hold."""
        edges = [edge for span, _ in sheds for edge in (span.start, span.end)]

        def mode_at(moment: datetime) -> Mode:
            return next((mode for span, mode in sheds if moment in span), Mode.NORMAL)

        pieces = [
            piece._replace(span=part, mode=min(piece.mode, mode_at(part.start)))
            for piece in self._pieces
            for part in piece.span.cut_at(edges)
        ]
        return self._limited(pieces, Thresholds(), spent)

    def _limited(self, pieces: list[_Piece], thresholds: Thresholds, spent: Spent) -> dict[date, list[Slot]]:
        if longest_s := self._limits.longest_event_s:
            pieces = [
                piece
                for day, of_day in _by_day(pieces).items()
                for piece in _dearest_stretch(
                    of_day, longest_s, spent.began_today if day == spent.today else None
                )
            ]
        if most_days := self._limits.events_per_month:
            pieces = _dearest_days(pieces, most_days, spent)
        for mode in SHED_MODES:
            if thresholds.caps.of(mode) != Cap():
                pieces = _capped(pieces, mode, thresholds, spent)
        return {
            day: [Slot(piece.span, piece.price, piece.mode) for piece in of_day]
            for day, of_day in _by_day(pieces).items()
        }


def _local_hours(span: Span, zone: tzinfo) -> Iterator[datetime]:
    moment = span.start
    while moment < span.end:
        local = moment.astimezone(zone)
        moment += timedelta(seconds=3600 - 60 * local.minute - local.second)
        yield moment


def _by_day(pieces: list[_Piece]) -> dict[date, list[_Piece]]:
    return {day: list(of_day) for day, of_day in groupby(pieces, key=lambda piece: piece.day)}


def _month(day: date) -> tuple[int, int]:
    return day.year, day.month


def _dearest_stretch(of_day: list[_Piece], longest_s: int, began: datetime | None) -> list[_Piece]:
    sheds, length = [piece for piece in of_day if piece.mode], timedelta(seconds=longest_s)
    if not sheds:
        return of_day

    def cost(stretch: Span) -> float:
        return round(
            sum(each.price * part.seconds for each in sheds if (part := each.span.overlap(stretch))), 9
        )

    # The dearest begins where some price does, or ends where one does.
    starts = [each.span.start for each in sheds]
    starts += [max(each.span.end - length, starts[0]) for each in sheds]
    kept = max(
        (Span(start, start + length) for start in ([began] if began else dict.fromkeys(starts))), key=cost
    )
    return [
        piece._replace(span=part, mode=piece.mode if part.start in kept else Mode.NORMAL)
        for piece in of_day
        for part in piece.span.cut_at([kept.start, kept.end] if piece.mode else [])
    ]


def _dearest_days(pieces: list[_Piece], most_days: int, spent: Spent) -> list[_Piece]:
    peaks: dict[date, float] = {}
    for piece in pieces:
        if piece.mode:
            peaks[piece.day] = max(piece.price, peaks.get(piece.day, -inf))
    kept = {spent.today} if spent.began_today else set()
    used = Counter({_month(spent.today): spent.earlier_days + len(kept)})
    for day in sorted(peaks.keys() - kept, key=lambda day: (-peaks[day], day)):
        if used[_month(day)] < most_days:
            used[_month(day)] += 1
            kept.add(day)
    return [piece if piece.day in kept else piece._replace(mode=Mode.NORMAL) for piece in pieces]


def _capped(pieces: list[_Piece], mode: Mode, thresholds: Thresholds, spent: Spent) -> list[_Piece]:
    cap = thresholds.caps.of(mode)
    daily_s, monthly_s = (
        inf if hours is None else round(hours * 3600) for hours in (cap.daily_hours, cap.monthly_hours)
    )
    of_day = {spent.today: spent.today_s[mode]}
    of_month = {_month(spent.today): spent.earlier_s[mode] + spent.today_s[mode]}
    result = [piece for piece in pieces if piece.mode is not mode]
    for piece in sorted((each for each in pieces if each.mode is mode), key=lambda each: -each.price):
        day_s, month_s = of_day.get(piece.day, 0), of_month.get(_month(piece.day), 0)
        kept_s = max(min(piece.span.seconds, daily_s - day_s, monthly_s - month_s), 0)
        of_day[piece.day], of_month[_month(piece.day)] = day_s + kept_s, month_s + kept_s
        edge, lower = (
            piece.span.start + timedelta(seconds=kept_s),
            thresholds.mode(piece.price, piece.hour, mode - 1),
        )
        result += [
            piece._replace(span=part, mode=mode if part.start < edge else lower)
            for part in piece.span.cut_at([edge])
        ]
    return sorted(result, key=lambda piece: piece.span.start)
