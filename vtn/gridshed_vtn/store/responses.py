"""Which version of an event each VEN has, and whether it is in or out."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from gridshed.domain.events import Opt
from gridshed_vtn.store.statements import among, among_pairs, texts, upsert_values
from gridshed_vtn.store.tables.events import responses

OPT = func.coalesce(responses.c.chosen_opt, responses.c.opt)  # rule 206
_MOST_TURNS = 200  # even, so that a VEN that never stops changing its mind ends up out

Key = tuple[str, str]  # an event and a VEN


class Response(NamedTuple):
    """Its table says what the fields are. `Response()` is that of a VEN that has said nothing."""

    responded_at: datetime | None = None
    acknowledged_modification: int | None = None
    opt: str | None = None
    refusal: str | None = None
    chosen_opt: str | None = None
    turns: tuple[int, ...] | None = ()

    @property
    def out(self) -> bool:
        return (self.chosen_opt or self.opt) == Opt.OUT

    def delivered(self, modification: int, now: datetime) -> "Response":
        changed = self._replace(acknowledged_modification=modification)
        return changed if self.responded_at else changed._as_of(now)

    def answered(self, modification: int, opt: Opt, refusal: str | None, now: datetime) -> "Response":
        return self._replace(acknowledged_modification=modification, opt=opt, refusal=refusal)._as_of(now)

    def chosen(self, opt: Opt | None, now: datetime) -> "Response":
        return self._replace(chosen_opt=opt)._as_of(now)

    def _as_of(self, now: datetime) -> "Response":
        turns, second = self.turns, int(now.timestamp())
        if turns is not None and len(turns) < _MOST_TURNS:
            turns = turns or (second,)
            if (len(turns) % 2 == 0) != self.out:
                turns = (*turns, second)
        return self._replace(responded_at=now, turns=turns)


_COLUMNS = ("event_id", "ven_id", *Response._fields)
_FIND = select(*(responses.c[name] for name in _COLUMNS)).where(
    among_pairs(responses.c.event_id, responses.c.ven_id, "keys")
)
_FORGET = (
    responses.update()
    .where(among(responses.c.ven_id, texts("vens")), responses.c.acknowledged_modification.is_not(None))
    .values(acknowledged_modification=None)
)


def of(connection: Connection, keys: Collection[Key]) -> dict[Key, Response]:
    found = dict.fromkeys(keys, Response())
    for event_id, ven_id, *values, turns in connection.execute(_FIND, {"keys": keys}).all() if keys else ():
        found[event_id, ven_id] = Response._make((*values, None if turns is None else tuple(turns)))
    return found


def save(connection: Connection, changed: Mapping[Key, Response]) -> None:
    upsert_values(connection, responses, _COLUMNS, (key + each for key, each in changed.items()))


def forget_deliveries(connection: Connection, ven_ids: Collection[str]) -> None:
    connection.execute(_FORGET, {"vens": ven_ids})
