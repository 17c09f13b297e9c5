"""The audit log."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

from markupsafe import Markup
from pydantic import BaseModel

from gridshed.domain.timekeeping import local_day
from gridshed.validation import Name
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.console.kit import Amount, Column, Link, Response, Section, Table, Visit, link
from gridshed_vtn.routing import Access
from gridshed_vtn.services import audit
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store.audit import Filter, Listed, kind_of

section = Section()

_LONGEST_DETAIL = 240


class _Wanted(BaseModel):
    actor: Name = ""
    subject: Name = ""
    action: Name = ""
    first: Day | None = None
    last: Day | None = None

    def to_filter(self, search: str, zone: tzinfo) -> Filter:
        start = local_day(self.first, zone).start if self.first else None
        end = local_day(self.last, zone).end if self.last else None
        return Filter(search, self.actor, self.subject, self.action, start, end)


@dataclass(frozen=True)
class _Reading:
    """An export goes on from its last entry, so that entries added meanwhile shift nothing."""

    wanted: Filter
    _numbers: dict[int, int] = field(default_factory=dict)  # of the entry just before each offset

    def page(self, tx: Transaction, offset: int, limit: int) -> list[Listed]:
        if before := self._numbers.get(offset):
            rows = audit.page(tx, replace(self.wanted, before=before), 0, limit)
        else:
            rows = audit.page(tx, self.wanted, offset, limit)
        if len(rows) == limit:
            self._numbers[offset + limit] = rows[-1].number
        return rows


def _who(row: Listed) -> Markup:
    actor, via = row.entry.actor, row.entry.via
    return Markup('<a href="{}">{}</a> <small>{}</small>').format(link("audit", actor=actor), actor, via)


def _subject(row: Listed) -> object:
    text = row.subject_name or row.entry.subject
    if kind_of(row.entry.action) == "event":
        return Link(text, link("events", row.entry.subject))
    return Link(text, link("audit", subject=row.entry.subject)) if text else None


def _detail(row: Listed) -> Amount:
    whole = row.entry.detail
    return Amount(whole, whole if len(whole) <= _LONGEST_DETAIL else f"{whole[:_LONGEST_DETAIL]}…")


ENTRIES = Table[Listed](
    "audit",
    Column("Number", lambda row: row.number, only="csv"),
    Column("When", lambda row: row.entry.at),
    Column("Who", _who, only="page"),
    Column("Who", lambda row: row.entry.actor, only="csv"),
    Column("Through", lambda row: row.entry.via, only="csv"),
    Column("Action", lambda row: row.entry.action),
    Column("Subject", _subject),
    Column("Subject's id", lambda row: row.entry.subject, only="csv"),
    Column("Detail", _detail),
)


def _action_choices(actions: list[str]) -> list[tuple[str, str]]:
    choices: dict[str, str] = {}
    for action in actions:
        kind = kind_of(action)
        choices |= {kind: f"{kind}.*", action: action}
    return list(choices.items())


@section.page("/audit", Access.SEE_FLEET)
async def show_audit(visit: Visit) -> Response:
    wanted = visit.query(_Wanted).to_filter(visit.search, visit.zone)
    return await visit.render(
        "audit.html",
        wanted=wanted,
        is_filtered=wanted != Filter(),
        entries=await visit.listing(ENTRIES, _Reading(wanted).page),
        actions=_action_choices(await visit.vtn.run(audit.actions)),
    )
