"""`status` and `release` in words."""

from collections.abc import Sequence
from datetime import datetime

from gridshed.domain.timekeeping import duration_text
from gridshed.errors import excerpt
from gridshed_ven.commands.listing import print_events_and_opts
from gridshed_ven.manager.release import Released
from gridshed_ven.status.snapshots import Measured, PointStatus, SensorStatus, Snapshot

_STALE_AFTER_S = 60


def value_text(value: float | None, is_switch: bool = False) -> str:
    if value is None:
        return "-"
    return ("on" if value else "off") if is_switch else f"{value:.10g}" if abs(value) >= 1e6 else f"{value:g}"


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """A row of one cell is a heading."""
    widths = [max(map(len, column)) for column in zip(*(row for row in rows if len(row) > 1), strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(row[0] if len(row) == 1 else f"  {'  '.join(cells)}".rstrip(), flush=True)


def print_status(picture: Snapshot, age_s: float, answered: bool) -> None:
    daemon = "a dry run, which writes to no equipment" if picture.dry_run else "running"
    print(f"{picture.name}: {daemon if picture.running else 'not running'}")
    live = picture.running and (answered or age_s > 0)
    source = f"{duration_text(age_s)} ago" if age_s >= 1 else "just now" if live else "from the stored state"
    silent = "; the VEN does not answer" if picture.running and not answered else ""
    mode = picture.mode.label + ("; the whole site is opted out" if picture.opted_out else "")
    rows = [["As of", f"{picture.at:%Y-%m-%d %H:%M:%S} {picture.time_zone}, {source}{silent}"]]
    rows += [
        [
            "Mode",
            mode if picture.running or not picture.mode else f"{mode} is asked for, but nothing acts on it",
        ]
    ]
    if live:
        rows += [["VTN", _link(picture)]]
        for label, measured, unit in (("Load", picture.load_kw, "kW"), ("Outdoors", picture.outdoor_f, "°F")):
            rows += [[label, _measured(measured, unit, picture.at)]] if measured != Measured() else []
    print_rows(rows)
    print_events_and_opts(picture.events, picture.opts, picture.time_zone, picture.dry_run)
    if live:
        _print_points(picture)
        if picture.dry_run and picture.holds:
            print("Points that are shown in shed have the values that a real run would have set.")
    listed = [point.hold for strategy in picture.strategies for point in strategy.points] if live else []
    if held := [hold for hold in picture.holds if hold not in listed]:
        print("Still held; `gridshed ven release` puts them back")
        print_rows([[each.point, each.device, f"set to {value_text(each.written)}"] for each in held])
    elif not picture.holds:
        print("No point is held.")


def _link(picture: Snapshot) -> str:
    link = picture.link
    heard = f"last heard at {link.heard_at:%Y-%m-%d %H:%M:%S}" if link.heard_at else "not heard from yet"
    return f"{link.fault}; {heard}" if link.fault else f"{link.url}, {heard}"


def _measured(measured: Measured, unit: str, now: datetime) -> str:
    if measured.value is None:
        return f"unknown: {measured.fault}" if measured.fault else "not known yet"
    return f"{measured.value:,.1f} {unit}" + "".join(f", {each}" for each in _age(measured.read_at, now))


def _age(read_at: datetime | None, now: datetime) -> list[str]:
    age_s = (now - read_at).total_seconds() if read_at else 0
    return [f"read {duration_text(age_s)} ago"] if age_s > _STALE_AFTER_S else []


def _print_points(picture: Snapshot) -> None:
    rows = []
    for strategy in picture.strategies:
        out = (", partly opted out" if strategy.mode else ", opted out") if strategy.held_back else ""
        rows.append([f"{strategy.name}: {strategy.mode.label}{out}"])
        rows += [
            [each.name, value_text(each.value, each.is_switch), "; ".join(_remarks(each, picture.at))]
            for each in strategy.points
        ]
        rows += [[each.name, value_text(each.value), _comfort(each)] for each in strategy.comfort]
    print_rows(rows)


def _remarks(point: PointStatus, now: datetime) -> list[str]:
    remarks = [point.activity] if point.activity else []
    if (hold := point.hold) and hold.yielded:
        remarks = ["left as somebody else has set it"]
    elif hold:
        earlier = "its own control" if hold.earlier is None else value_text(hold.earlier, point.is_switch)
        remarks.append(f"goes back to {earlier}")
    remarks += _bands(point, now)
    remarks += [f"out of {', '.join(mode.label for mode in point.unticked)}"] if point.unticked else []
    remarks += [f"overridden by {point.overridden_by}"] if point.overridden_by else []
    remarks += [f"FAULT: {point.fault}"] if point.fault else []
    return remarks + _age(point.read_at, now)


def _bands(point: PointStatus, now: datetime) -> list[str]:
    if not (bands := point.dead_bands):
        return []
    if bands.doubt:
        return [f"SENSOR FAULT, so it is left to its own control: {bands.doubt}"]
    if bands.temperature is None:
        return ["its sensor is not read yet"]
    reads = ", ".join([f"temperature {bands.temperature:g}", *_age(bands.read_at, now)])
    if bands.band and point.hold and not point.hold.yielded:
        return [f"{reads}, band {bands.band[0]:g} to {bands.band[1]:g} for the {bands.cause}"]
    return [reads]


def _comfort(sensor: SensorStatus) -> str:
    limits = [
        f"{word} {limit:g}" for word, limit in (("min", sensor.min), ("max", sensor.max)) if limit is not None
    ]
    fault = sensor.fault and f"FAULT: {sensor.fault}"
    return "; ".join(filter(None, (f"comfort sensor, {', '.join(limits)}", sensor.breach, fault)))


def print_released(released: Released, delivery_error: str | None) -> None:
    for words, holds in (
        ("Put back", released.put_back),
        ("Left as somebody else has set it", released.left),
    ):
        for hold in holds:
            print(f"{words}: {hold.name}")
    if not (released.put_back or released.left or released.stuck):
        print("No point was held.")
    for event_id in released.events:
        print(f"The site is out of the rest of the event {excerpt(event_id, 200)}.")
    if delivery_error:
        print(f"The VEN will tell the VTN once it runs. Telling it now failed: {delivery_error}")
    print("Later events will shed as usual; `gridshed ven opt-out` keeps the site out of those.", flush=True)
