"""How the panel puts values, events and opts to a building manager."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import filterfalse

from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import FOREVER
from gridshed.web.frame import clock_text, day_text, moment_text
from gridshed.web.wording import plural
from gridshed_ven.bookings import Origin
from gridshed_ven.signals.figures import ShedFigure
from gridshed_ven.status.snapshots import OptStatus

KINDS = {
    Origin.VTN: "Utility event",
    Origin.TEST: "Installer's test",
    Origin.DEMAND_LIMIT: "Demand limit",
    Origin.TRADING: "Trading plan",
}
_MOST_NAMES = 3


def value(number: float | None, is_switch: bool = False) -> str:
    """None is an empty BACnet slot."""
    if number is None:
        return "Own control"
    if is_switch:
        return "On" if number else "Off"
    return f"{number:z,.2f}".rstrip("0").rstrip(".") if abs(number) >= 1 else f"{number:z.3g}"


def times(start: datetime, end: datetime | None, zone: tzinfo) -> str:
    if end is None or end >= FOREVER:
        return f"From {moment_text(start, zone)}, with no set end"
    return f"{moment_text(start, zone)} to {clock_text(end, zone, start)}"


def source(figure: ShedFigure) -> str:
    if figure.source == "measured":
        return "Measured once" if figure.sheds == 1 else f"The median of {figure.sheds} measured sheds"
    return (
        "The installer's estimate"
        if figure.source == "site file"
        else "Not yet measured with all equipment in"
    )


def some(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], plural(len(names) - _MOST_NAMES, "other")]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def subject(opt: OptStatus) -> str:
    who = some(opt.resources) if opt.resources else "The whole building"
    who = f"{some(opt.points)} ({who})" if opt.points else who
    return f"{who}, in {some([mode.label.title() for mode in opt.modes])}" if opt.modes else who


def period(opt: OptStatus, zone: tzinfo) -> str:
    """For one that names no event."""
    if opt.start is None:
        return ""
    if opt.end is None:
        return f"{'since' if opt.holding else 'from'} {moment_text(opt.start, zone)}, until you undo it"
    if not opt.weekly and opt.start.time() == opt.end.time() == time():
        first, last = day_text(opt.start), day_text(opt.end.date() - timedelta(days=1))
        return f"all of {first}" if first == last else f"from {first} through {last}"
    return f"{f'{opt.weekly}, ' if opt.weekly else ''}from {times(opt.start, opt.end, zone)}"


def unticks_and_others(opts: Sequence[OptStatus]) -> tuple[list[OptStatus], list[OptStatus]]:
    """The first are of the kind that the grid makes."""

    def is_untick(opt: OptStatus) -> bool:
        lasting = opt.holding and opt.end is None and not opt.event_id
        return opt.opt is Opt.OUT and lasting and len(opt.resources) == 1

    return list(filter(is_untick, opts)), list(filterfalse(is_untick, opts))


def fields(name: str, values: Sequence[str]) -> list[tuple[str, str]]:
    return [(name, each) for each in values]
