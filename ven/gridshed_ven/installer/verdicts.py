"""What a test has shown of each point."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Literal

from gridshed.cli.options import print_json
from gridshed.domain.events import Opt
from gridshed.domain.modes import Mode
from gridshed.errors import excerpt
from gridshed_ven.bookings import Booking
from gridshed_ven.commands.showing import print_rows, value_text
from gridshed_ven.site import Site
from gridshed_ven.site.strategies import ControlPoint
from gridshed_ven.status.snapshots import PointStatus, Snapshot
from gridshed_ven.trend import Outcome, Write

Result = Literal["followed", "skipped", "failed"]
_Key = tuple[str, str]  # a point's device and address


@dataclass
class Seen:
    booking: Booking
    mode: Mode
    before: Snapshot
    during: dict[_Key, PointStatus] = field(default_factory=dict)
    guards: dict[str | None, str] = field(default_factory=dict)  # by strategy; None is the whole site
    load_kw: float | None = None
    after: Snapshot | None = None
    writes: list[Write] = field(default_factory=list)  # latest first

    def note(self, picture: Snapshot) -> None:
        """One counts once the VEN has heard of the test."""
        event = self.booking.event
        if event.id not in [each.id for each in picture.running_events]:
            return
        self.during = dict(_points(picture))
        if picture.load_kw.read_at and picture.load_kw.read_at > event.start:
            self.load_kw = picture.load_kw.value
        for opt in (each for each in picture.opts if each.event_id == event.id):
            self.guards |= dict.fromkeys(opt.resources or [None], opt.guard) if opt.guard else {}


@dataclass(frozen=True)
class Verdict:
    strategy: str
    name: str
    is_switch: bool
    before: float | None
    during: float | None
    after: float | None
    result: Result
    remark: str | None


@dataclass(frozen=True)
class Report:
    event_id: str
    mode: str
    interrupted: bool
    points: list[Verdict]
    load_kw: dict[str, float | None] | None  # before, during and after; None with no meter
    other_events: list[str]


def _points(picture: Snapshot | None) -> Iterator[tuple[_Key, PointStatus]]:
    for strategy in picture.strategies if picture else ():
        yield from (((point.device, point.address), point) for point in strategy.points)


def judge(site: Site, seen: Seen, *, interrupted: bool) -> Report:
    before, after, verdicts = dict(_points(seen.before)), dict(_points(seen.after)), []
    for strategy in (each for each in site.strategies if seen.booking.reaches(each.name)):
        for point in strategy.points:
            key = point.device, point.address
            during, last = seen.during.get(key), after.get(key)
            writes = (each for each in seen.writes if (each.device, each.address) == key)
            write = next((each for each in writes if each.purpose == seen.mode.label), None)
            guard = seen.guards.get(strategy.name) or seen.guards.get(None)
            outcome = _not_back(last, seen) or _in_shed(
                point, seen.mode, during, last, write, guard, interrupted
            )
            values = before[key].value, _shed_value(during, write), last.value if last else None
            verdicts.append(Verdict(strategy.name, point.name, before[key].is_switch, *values, *outcome))
    event, last_load = seen.booking.event, seen.after.load_kw if seen.after else None
    fresh = last_load and last_load.read_at and last_load.read_at >= event.end
    load_kw = {
        "before": seen.before.load_kw.value,
        "during": seen.load_kw,
        "after": last_load.value if last_load and fresh else None,
    }
    followed = (each for each in seen.before.events if each.mode and each.opt is Opt.IN)
    others = [each.id for each in followed if each.start < event.end]
    return Report(event.id, seen.mode.label, interrupted, verdicts, load_kw if site.meter else None, others)


def _shed_value(during: PointStatus | None, write: Write | None) -> float | None:
    overruled = during and (during.overridden_by or (during.hold and during.hold.yielded))
    if write and write.read_back is not None and not overruled:
        return write.read_back
    return during.value if during else None


def _not_back(after: PointStatus | None, seen: Seen) -> tuple[Result, str] | None:
    if after is None:
        return "failed", "the VEN no longer answers, so it may not be back"
    if after.hold and after.hold.event_id == seen.booking.event.id:
        return "failed", f"it is not back{f': {after.fault}' if after.fault else ''}"
    return None


def _in_shed(
    point: ControlPoint,
    mode: Mode,
    during: PointStatus | None,
    after: PointStatus | None,
    write: Write | None,
    guard: str | None,
    interrupted: bool,
) -> tuple[Result, str | None]:
    """The trend log speaks for a point that was written since the last look at it."""
    if not point.action_in(mode):
        return "skipped", f"it has no action for {mode.label}"
    if guard:
        return "skipped", f"a guard released it: {guard}"
    if during and not point.action_in(during.mode):
        return "skipped", "it is opted out"
    latest = during or after
    if latest and (latest.fault or latest.overridden_by):
        return "failed", latest.fault or f"it is overridden by {latest.overridden_by}"
    if during and during.hold and during.hold.yielded:
        return "failed", "somebody else has set it"
    if latest and latest.dead_bands and latest.dead_bands.doubt:
        return "failed", f"its sensor is at fault: {latest.dead_bands.doubt}"
    if write and write.outcome is not Outcome.CONFIRMED:
        return (
            "failed",
            write.remark
            or f"it was set to {value_text(write.value)}, and read {value_text(write.read_back)}",
        )
    if write:
        return "followed", _why_it_runs(point, write)
    if during and during.hold and math.isclose(during.value or 0, during.hold.written, rel_tol=1e-6):
        return "followed", "it was in shed at that value already"
    if during and during.activity:
        return "skipped", during.activity
    return (
        ("skipped", "the test was ended first") if interrupted else ("failed", "it was not written in time")
    )


def _why_it_runs(point: ControlPoint, write: Write) -> str | None:
    if (bands := point.dead_bands) and math.isclose(write.value or 0, bands.on, rel_tol=1e-6):
        return "its temperature called for it to run"
    return None


def failure(report: Report) -> str | None:
    if failed := [each for each in report.points if each.result == "failed"]:
        more = f" (and {len(failed) - 1} more)" if len(failed) > 1 else ""
        return f"{failed[0].name} did not follow: {failed[0].remark}{more}"
    if not (report.interrupted or any(each.result == "followed" for each in report.points)):
        return "no point was shed, so the test proves nothing"
    return None


def show(report: Report, as_json: bool) -> None:
    if as_json:
        print_json({"ok": not (failure(report) or report.interrupted), **asdict(report)})
        return
    rows, strategy = [["", "before", "during", "after", ""]], None
    for each in report.points:
        rows += [[each.strategy]] if each.strategy != strategy else []
        values = [value_text(value, each.is_switch) for value in (each.before, each.during, each.after)]
        result = each.result.upper() if each.result == "failed" else each.result
        rows.append([each.name, *values, ": ".join(filter(None, (result, each.remark)))])
        strategy = each.strategy
    if report.load_kw:
        loads = ["-" if kw is None else f"{kw:,.1f}" for kw in report.load_kw.values()]
        rows += [
            ["The building"],
            ["Load, kW", *loads, "a dash: no new reading from the meter" if "-" in loads else ""],
        ]
    print_rows(rows)
    for event_id in report.other_events:
        print(f"The event {excerpt(event_id, 200)} ran too, and the higher mode of the two applied.")
    followed = sum(each.result == "followed" for each in report.points)
    ending = "The test was ended early. " if report.interrupted else ""
    print(f"{ending}{followed} of {len(report.points)} points followed.", flush=True)
