"""VENs that go silent or come back, and opt out or back in. The fleet's contacts get them in summaries."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache, partial

from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.notices.news import LONGEST_WAIT, Look, stamp
from gridshed_vtn.store import happenings
from gridshed_vtn.store.contacts import Topic
from gridshed_vtn.store.happenings import Entry, Kind

BETWEEN_SUMMARIES = timedelta(minutes=5)
MOST_NAMED = 50

_KINDS = {Topic.SILENT: (Kind.SILENT, Kind.BACK), Topic.OPT_OUTS: (Kind.OPTED_OUT, Kind.OPTED_IN)}
# Of one, and of several.
_WORDS = {
    Kind.SILENT: ("VEN has gone silent", "VENs have gone silent"),
    Kind.BACK: ("VEN is back online", "VENs are back online"),
    Kind.OPTED_OUT: ("opted out", "sites have opted out"),
    Kind.OPTED_IN: ("opted back in", "sites have opted back in"),
}


class Journal:
    """The happenings that some contacts have not heard of. Each keeps its place in them by number."""

    def __init__(self, tx: Transaction, looks: Sequence[Look]) -> None:
        self._last = happenings.last_number(tx.connection)
        self._summary = cache(partial(happenings.summary, tx.connection))
        self._of_site: dict[str, list[Entry]] = {}
        sites = {look.contact.ven_id for look in looks if look.contact.ven_id}
        behind = min(self._place(look, topic)[0] for look in looks for topic in _KINDS)
        if sites and behind < self._last:
            for entry in happenings.of_vens(tx.connection, sites, behind):
                self._of_site.setdefault(entry.happening.ven_id, []).append(entry)

    def _place(self, look: Look, topic: Topic) -> tuple[int, str | None]:
        """With the time before which it gets no further summary."""
        number, quiet_until = look.before.get(topic, (self._last, None))
        return number, quiet_until

    def compare(self, look: Look, time_zone: str) -> None:
        for topic, kinds in _KINDS.items():
            number, quiet_until = self._place(look, topic)
            if quiet_until and (due := datetime.fromisoformat(quiet_until)) > look.now:
                look.come_back(due)
                look.after[topic] = (number, quiet_until)
                continue
            news = look.wants(topic) and number < self._last
            told = [self._tell(look, kind, number, time_zone) for kind in kinds if news]
            summarised = any(told) and not look.contact.ven_id
            look.after[topic] = (
                max(number, self._last),
                stamp(look.now + BETWEEN_SUMMARIES) if summarised else None,
            )

    def _tell(self, look: Look, kind: Kind, after: int, time_zone: str) -> bool:
        if ven_id := look.contact.ven_id:
            own = self._of_site.get(ven_id, ())
            count, entries = 1, [each for each in own if each.number > after and each.happening.kind is kind]
        else:
            count, entries = self._summary(kind, after, MOST_NAMED)
        if not entries:
            return False
        one, several = _WORDS[kind]
        subject = one if ven_id else f"{entries[0].ven_name}: {one}" if count == 1 else f"{count:,} {several}"
        vens = [
            {"ven_id": happening.ven_id, "name": name, "at": stamp(happening.at), **happening.detail}
            for _, name, happening in entries[:MOST_NAMED]
        ]
        data = {"time_zone": time_zone, "count": count, "vens": vens}
        look.tell(kind, subject, data, entries[-1].happening.at + LONGEST_WAIT)
        return True
