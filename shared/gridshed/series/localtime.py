"""Wall-clock stamps to UTC, across clock changes."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, tzinfo
from itertools import pairwise


def to_utc(stamps: Sequence[datetime], zone: tzinfo, marks_end: bool) -> list[datetime | None]:
    """`stamps` run oldest first. One that the spring change skips gives None."""
    moments: list[datetime | None] = []
    repeated: defaultdict[date, list[int]] = defaultdict(list)
    for index, stamp in enumerate(stamps):
        if stamp.tzinfo:
            moments.append(stamp.astimezone(UTC))
            continue
        early, late = (stamp.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if early < late:
            repeated[stamp.date()].append(index)
        # The last interval before the spring change ends at 02:00, a time that the clock never shows.
        shown = early <= late or (marks_end and stamp.minute == stamp.second == 0)
        moments.append(early if shown else None)
    for indexes in repeated.values():
        for index in _second_pass(indexes, stamps):
            moments[index] = stamps[index].replace(tzinfo=zone, fold=1).astimezone(UTC)
    return moments


def _second_pass(indexes: list[int], stamps: Sequence[datetime]) -> list[int]:
    """The rows of autumn's repeated hour that belong to its second run."""
    for place, (before, after) in enumerate(pairwise(indexes), 1):
        if stamps[after] < stamps[before]:
            return indexes[place:]
    return [after for before, after in pairwise(indexes) if stamps[after] == stamps[before]]
