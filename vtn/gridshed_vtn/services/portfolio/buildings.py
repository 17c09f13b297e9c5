"""Buildings' records. Another organisation's do not exist."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.record_files import checked, with_meter
from gridshed.portfolio.records import Building, Carrier
from gridshed_vtn.services import vens
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
    new_id,
    refuse_if_stale,
)
from gridshed_vtn.services.portfolio import organisations
from gridshed_vtn.store.portfolio import analyses, buildings
from gridshed_vtn.store.portfolio.buildings import Stored
from gridshed_vtn.store.portfolio.organisations import Organisation

MOST_BUILDINGS = 50_000  # in one organisation
# Facts that only comparisons use, so that no analysis is made again for them.
_DESCRIPTIVE = {
    "ref",
    "name",
    "use_type",
    "construction_type",
    "year_built",
    "area_m2",
    "occupants",
    "hours_per_day",
    "days_per_week",
    "doubt",
}


class Owned(NamedTuple):
    id: str
    record: Building
    version: int
    organisation: Organisation
    may_edit: bool
    has_ven: bool
    ven_id: str | None  # only if the caller may see that VEN

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.record.time_zone or self.organisation.time_zone)


def get(tx: Transaction, building_id: str, *, to_edit: bool = False) -> Owned:
    stored = buildings.by_id(tx.connection, [building_id]).get(building_id)
    if not (stored and (owner := organisations.find(tx, stored.organisation_id, to_edit=to_edit))):
        raise NotFoundError(f"there is no building with the id {excerpt(building_id)}")
    seen = stored.ven_id if stored.ven_id and tx.actor.sees(stored.ven_id) else None
    return Owned(
        stored.id,
        stored.record,
        stored.version,
        owner,
        organisations.may_edit(tx, owner),
        bool(stored.ven_id),
        seen,
    )


def named(tx: Transaction, owner: Organisation, id_or_ref: str) -> Stored:
    by_id = buildings.by_id(tx.connection, [id_or_ref]).values()
    for each in (*by_id, *buildings.of(tx.connection, owner.id, id_or_ref)):
        if each.organisation_id == owner.id:
            return each
    raise InvalidError(f"{excerpt(owner.name)} has no building {excerpt(id_or_ref)}")


def create(tx: Transaction, organisation: str, record: Building, ven: str | None) -> Owned:
    owner = organisations.get(tx, organisation, to_edit=True)
    check_room(owner, 1)
    made = Stored(new_id("bld"), owner.id, record)
    _save(tx, made, None)
    tx.record("building.create", made.id, f"{record.title}, of {owner.name}")
    if ven:
        _link(tx, get(tx, made.id), ven)
    return get(tx, made.id)


def check_room(owner: Organisation, more: int) -> None:
    if owner.buildings + more > MOST_BUILDINGS:
        raise ConflictError(f"an organisation has at most {MOST_BUILDINGS:,} buildings")


def edit(tx: Transaction, building_id: str, given: Mapping[str, Any], seen_version: int | None) -> Owned:
    """`given` has fields of the record, and perhaps `ven_id`."""
    facts = {name: value for name, value in given.items() if name != "ven_id"}
    found = change(tx, building_id, lambda record: record.changed(**facts), seen_version)
    if given.get("ven_id", found.ven_id) != found.ven_id:
        _link(tx, found, given["ven_id"])
    return get(tx, building_id)


def change(
    tx: Transaction, building_id: str, how: Callable[[Building], Building], seen_version: int | None = None
) -> Owned:
    before = get(tx, building_id, to_edit=True)
    refuse_if_stale(f"the building {excerpt(before.record.title)}", seen_version, before.version)
    try:
        record = checked(lambda: how(before.record))
    except GridshedError as error:
        raise InvalidError(str(error)) from None
    if record != before.record:
        _save(tx, Stored(before.id, before.organisation.id, record, before.version + 1), before.record)
        tx.record(
            "building.edit", before.id, f"{record.title}: {', '.join(_differences(before.record, record))}"
        )
    return get(tx, building_id)


def _differences(before: Building, after: Building) -> list[str]:
    return [name for name, value in after if value != getattr(before, name)]


def _save(tx: Transaction, stored: Stored, before: Building | None) -> None:
    record = stored.record
    if any(each.id != stored.id for each in buildings.of(tx.connection, stored.organisation_id, record.ref)):
        raise ConflictError(f"the organisation already has a building {excerpt(record.ref)}")
    known = [each.name for each in buildings.all_stations(tx.connection).values()]
    if record.station not in (None, before and before.station, *known):
        raise InvalidError(f"there is no weather station {excerpt(record.station)}")
    save_all(tx, [(stored, before)])


def save_all(tx: Transaction, changed: Collection[tuple[Stored, Building | None]]) -> None:
    """Each with its record before."""
    buildings.save(tx.connection, [stored for stored, _ in changed])
    due = [
        each.id
        for each, before in changed
        if not before or set(_differences(before, each.record)) - _DESCRIPTIVE
    ]
    analyses.call_for(tx.connection, due)


def _link(tx: Transaction, found: Owned, ven: str | None) -> None:
    """Its telemetry is then the data of the building's first meter of electricity."""
    if found.has_ven and not found.ven_id:
        raise NotAllowedError("the building's VEN is not one of your sites")
    (ven_id,) = vens.named(tx, [ven]) if ven else (None,)
    if ven_id and buildings.served_by(tx.connection, ven_id) not in (None, found.id):
        raise ConflictError(f"the VEN {excerpt(ven)} is another building's")
    buildings.link(tx.connection, found.id, ven_id)
    if ven_id and Carrier.ELECTRICITY not in found.record.carriers.values():
        change(tx, found.id, lambda record: with_meter(record, None, Carrier.ELECTRICITY)[0])
    analyses.call_for(tx.connection, [found.id])
    tx.record("building.edit", found.id, f"{found.record.title}: its VEN is {ven_id or 'none'}")


def delete(tx: Transaction, building_id: str) -> None:
    """With its data. A file that it shares with other buildings stays."""
    found = get(tx, building_id, to_edit=True)
    buildings.remove(tx.connection, found.id)
    tx.record("building.delete", found.id, f"{found.record.title}, of {found.organisation.name}")
