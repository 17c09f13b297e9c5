"""The day-ahead table of prices and modes, and prices that are late."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

from gridshed.domain.modes import Mode
from gridshed.domain.thresholds import SHED_MODES
from gridshed.domain.timekeeping import Span, local_day
from gridshed.web.frame import day_text
from gridshed_vtn.services.notices.courses import Course, Step, day_key
from gridshed_vtn.services.notices.news import Data, Look, about, digest, stamp
from gridshed_vtn.store.alerts import Alert
from gridshed_vtn.store.contacts import Topic
from gridshed_vtn.store.programs import Program

# A market's day may spill an hour or two into the next local one, which is not yet that day's prices.
ENOUGH_PRICES = timedelta(hours=12)
SENT_AT_ONCE = 3  # tables of one day; further ones keep `BETWEEN_REVISIONS` apart
BETWEEN_REVISIONS = timedelta(hours=1)


@dataclass(frozen=True)
class PricedDay:
    program: Program
    day: date
    prices: Sequence[tuple[Span, float]]

    @property
    def key(self) -> str:
        return day_key(self.program.id, self.day)

    @cached_property
    def span(self) -> Span:
        return local_day(self.day, self.program.zone)

    @cached_property
    def priced_s(self) -> float:
        return sum(span.seconds for span, _ in self.prices)


def compare_table(look: Look, priced: PricedDay, course: Course | None) -> None:
    """The modes are those of the events that were really made, so caps and cancellations show."""
    key, asked = f"table {priced.key}", course.asked if course else []
    told, times, last = look.after[key] = look.before.get(key, (None, 0, None))
    terms = digest(priced.priced_s, asked)
    if terms == told or not (told or asked or priced.priced_s >= ENOUGH_PRICES.total_seconds()):
        return
    if times >= SENT_AT_ONCE and (due := datetime.fromisoformat(last) + BETWEEN_REVISIONS) > look.now:
        look.come_back(due)
        return
    look.after[key] = (terms, times + 1, stamp(look.now))
    if look.wants(Topic.DAY_AHEAD):
        highest = max((step.mode for step in (course.steps if course else ())), default=Mode.NORMAL)
        gist = f"up to {highest.label.title()}" if highest else "opted out" if asked else "Normal all day"
        subject = f"{priced.program.name} prices for {day_text(priced.day)}{', revised' * bool(told)}: {gist}"
        data = {
            **about(priced.program),
            "date": priced.day.isoformat(),
            "currency": priced.program.currency,
            "revised": bool(told),
            "complete": priced.priced_s == priced.span.seconds,
            "intervals": list(_rows(priced, course, fleet=not look.contact.ven_id)),
        }
        look.tell("prices.day_ahead", subject, data, priced.span.end)


def _mode_at(steps: Sequence[Step], moment: datetime) -> Mode:
    return next((mode for span, mode in steps if moment in span), Mode.NORMAL)


def _rows(priced: PricedDay, course: Course | None, fleet: bool) -> Iterator[Data]:
    asked, kept = (course.asked, course.steps) if course else ([], [])
    edges = {edge.replace(microsecond=0) for span, _ in (*asked, *kept) for edge in (span.start, span.end)}
    sites: Counter[Step] = Counter()
    for part in course.parts if course and fleet else ():
        for step in part.asked:
            sites[step] += part.sites
    for whole, price in priced.prices:
        for span in whole.cut_at(edges) if edges else [whole]:
            middle = span.start + (span.end - span.start) / 2
            mode = _mode_at(asked, middle)
            row = {"start": stamp(span.start), "end": stamp(span.end), "price": price, "mode": mode.label}
            if fleet:
                then = [(step.mode, number) for step, number in sites.items() if middle in step.span]
                counts = {each.label: sum(n for of, n in then if of is each) for each in SHED_MODES}
                yield row | {"sites": counts}
            else:
                yield row | {"opted_out": bool(mode) and not _mode_at(kept, middle)}


def compare_alert(look: Look, alert: Alert, program: Program) -> None:
    key = f"late {alert.id}"
    look.after[key] = True
    if key not in look.before and look.wants(Topic.PRICES_LATE):
        subject = f"{program.name} prices for {day_text(alert.day)} are late"
        data = {**about(program), "date": alert.day.isoformat(), "message": alert.message}
        look.tell("prices.late", subject, data, local_day(alert.day, program.zone).end)
