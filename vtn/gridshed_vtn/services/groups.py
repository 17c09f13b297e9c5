"""Groups of VENs, which events may target."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import audiences, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import events, groups, programs, recipients
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.groups import Group

MOST_GROUPS = 10_000


@dataclass(frozen=True, slots=True)
class Counted:
    id: str
    name: str
    members: int


class Directory:
    """Every group, by its id or by its name in any case. It makes those that are missing."""

    def __init__(self, tx: Transaction) -> None:
        self._tx, every = tx, groups.every(tx.connection)
        self._by_id = {group.id: group for group in every}
        self._by_name = {group.name.casefold(): group for group in every}
        self.made: list[Group] = []

    def find(self, id_or_name: str) -> Group | None:
        return self._by_id.get(id_or_name) or self._by_name.get(id_or_name.casefold())

    def find_or_make(self, id_or_name: str) -> Group:
        if not (group := self.find(id_or_name)):
            if len(self._by_name) >= MOST_GROUPS:
                raise InvalidError(f"a VTN has at most {MOST_GROUPS:,} groups")
            group = self._by_name[id_or_name.casefold()] = Group(new_id("grp"), id_or_name)
            self.made.append(group)
        return group

    def save(self) -> None:
        groups.save(self._tx.connection, *self.made)


def create(tx: Transaction, name: str, members: Collection[str] = ()) -> Counted:
    directory = Directory(tx)
    if namesake := directory.find(name):
        raise ConflictError(f"there is already a group named {excerpt(namesake.name)}")
    group = directory.find_or_make(name)
    directory.save()
    tx.record("group.create", group.id, group.name)
    return add_members(tx, group.id, members)


def ensure(tx: Transaction, ids_or_names: Iterable[str]) -> list[Group]:
    """Those that do not exist are made."""
    directory = Directory(tx)
    found = list(dict.fromkeys(map(directory.find_or_make, ids_or_names)))
    directory.save()
    for group in directory.made:
        tx.record("group.create", group.id, group.name)
    return found


def rename(tx: Transaction, id_or_name: str, name: str, seen_name: str | None = None) -> Counted:
    group = get(tx, id_or_name)
    if name != group.name:
        if seen_name not in (None, group.name):
            raise ConflictError(f"somebody has renamed this group to {excerpt(group.name)} meanwhile")
        if (namesake := Directory(tx).find(name)) and namesake.id != group.id:
            raise ConflictError(f"there is already a group named {excerpt(namesake.name)}")
        groups.save(tx.connection, Group(group.id, name))
        tx.record("group.rename", group.id, f"{group.name} to {name}")
    return Counted(group.id, name, group.members)


def delete(tx: Transaction, id_or_name: str) -> None:
    group = get(tx, id_or_name)
    if targeting := audiences.unfinished_for_group(tx, group.id):
        raise ConflictError(
            f"the group {excerpt(group.name)} is a target of "
            f"{vens.some_of([each.event.id for each in targeting], 3)}; cancel or retarget that first"
        )
    groups.delete(tx.connection, group.id)
    tx.record("group.delete", group.id, f"{group.name}, with {group.members:,} members")


def add_members(tx: Transaction, id_or_name: str, members: Collection[str]) -> Counted:
    """VENs by id or name. Those that are in it already are left alone."""
    group = get(tx, id_or_name)
    present = groups.members_of(tx.connection, group.id)
    joining = [ven_id for ven_id in vens.named(tx, members) if ven_id not in present]
    groups.add_members(tx.connection, [(ven_id, group.id) for ven_id in joining])
    _note_members(tx, "group.add_members", group, joining)
    return Counted(group.id, group.name, group.members + len(joining))


def join(tx: Transaction, ven_id: str, ids_or_names: Iterable[str]) -> None:
    """Groups that do not exist are made."""
    ven = vens.get(tx, ven_id)
    for group in ensure(tx, ids_or_names):
        add_members(tx, group.id, [ven.id])


def remove_members(tx: Transaction, id_or_name: str, members: Collection[str]) -> Counted:
    group = get(tx, id_or_name)
    present = groups.members_of(tx.connection, group.id)
    leaving = [ven_id for ven_id in vens.named(tx, members) if ven_id in present]
    groups.remove_members(tx.connection, group.id, leaving)
    _note_members(tx, "group.remove_members", group, leaving)
    return Counted(group.id, group.name, group.members - len(leaving))


def _note_members(tx: Transaction, action: str, group: Counted, ven_ids: list[str]) -> None:
    if ven_ids:
        revise_partial_copies(tx, {ven_id: [group.id] for ven_id in ven_ids})
        audiences.refresh(tx, ven_ids)
        names = ven_store.names_of(tx.connection, ven_ids)
        tx.record(action, group.id, f"{group.name}: {vens.some_of([names[each] for each in ven_ids])}")


def revise_partial_copies(tx: Transaction, changed: Mapping[str, Collection[str]]) -> None:
    """`changed` has the groups that each VEN has joined or left.

    An event for one of a VEN's resources and for its group is for the whole VEN. So a VEN may stay a
    recipient, and yet have to be sent the event again.
    """
    for stored in unfinished_events(tx):
        for ven_id in {each.ven_id for each in stored.audience.resources}:
            if set(changed.get(ven_id, ())).intersection(stored.audience.groups):
                recipients.revise(tx.connection, stored.event.id, ven_id)


def unfinished_events(tx: Transaction) -> list[StoredEvent]:
    """Those that could have targets."""
    return [
        stored
        for program in programs.page(tx.connection)
        for stored in events.shared_listed(tx.connection, program.id, tx.now)
        if not stored.event.cancelled_at and stored.event.end > tx.now
    ]


def get(tx: Transaction, id_or_name: str, missing: type[GridshedError] = NotFoundError) -> Counted:
    group = groups.find(tx.connection, id_or_name) or Directory(tx).find(id_or_name)
    if group and (found := _counted(tx, [group])):
        return found[0]
    raise missing(f"there is no group {excerpt(id_or_name)}")


def page(tx: Transaction, search: str = "", offset: int = 0, limit: int | None = None) -> list[Counted]:
    """By name."""
    wanted = search.strip().casefold()
    found = [
        each for each in groups.every(tx.connection) if wanted in each.name.casefold() or wanted == each.id
    ]
    return _counted(tx, found)[offset:][:limit]


def _counted(tx: Transaction, found: Iterable[Group]) -> list[Counted]:
    """A site manager sees the groups of its own sites, and only those sites in them."""
    sizes = groups.sizes(tx.connection, tx.actor.sites)
    seen = (each for each in found if tx.actor.sites is None or each.id in sizes)
    return [Counted(each.id, each.name, sizes.get(each.id, 0)) for each in seen]
