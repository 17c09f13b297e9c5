"""A look at one contact: how things stand now, set against what it was last told.

What it was told and the notices that follow are stored in one transaction, so none is made twice or lost.
"""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from typing import Any

from gridshed.domain.timekeeping import FOREVER
from gridshed.web.frame import clock_text, moment_text
from gridshed_vtn.store.contacts import Contact, Told, Topic
from gridshed_vtn.store.outbox import Notice
from gridshed_vtn.store.programs import Program

LONGEST_WAIT = timedelta(hours=24)
# How long it is of use to hear that something is over.
STALE_AFTER = timedelta(hours=6)

Data = Mapping[str, Any]


@dataclass
class Look:
    contact: Contact
    now: datetime
    before: Told
    after: Told = field(default_factory=dict)  # what is not put here again is forgotten
    notices: list[Notice] = field(default_factory=list)
    again_at: datetime = FOREVER

    def wants(self, *topics: Topic) -> bool:
        return any(topic in self.contact.topics for topic in topics)

    def tell(self, type: str, subject: str, data: Data, until: datetime = FOREVER) -> None:
        """Unless it is of no use any more."""
        if until > self.now:
            self.notices.append(notice_for(self.contact, self.now, type, subject, data, until))

    def come_back(self, moment: datetime) -> None:
        if moment > self.now:
            self.again_at = min(self.again_at, moment)


def notice_for(
    contact: Contact, now: datetime, type: str, subject: str, data: Data, until: datetime
) -> Notice:
    site = {"ven_id": contact.ven_id, "name": contact.ven_name} if contact.ven_id else None
    marked = f"{'[TEST] ' if data.get('test') else ''}{f'{contact.ven_name}: ' if site else ''}{subject}"
    return Notice(
        id=f"msg_{secrets.token_hex(12)}",
        contact_id=contact.id,
        type=type,
        subject=" ".join(marked.split()),
        data={"site": site, **data},
        made_at=now,
        expires_at=min(until, now + LONGEST_WAIT),
    )


def digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def stamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment and moment != FOREVER else None


def span_text(start: datetime, end: datetime | None, zone: tzinfo, open_end: str = "until cancelled") -> str:
    until = f"to {clock_text(end, zone, start)}" if end and end != FOREVER else open_end
    return f"{moment_text(start, zone)} {until}"


def about(program: Program) -> Data:
    return {"program": {"id": program.id, "name": program.name}, "time_zone": program.time_zone}
