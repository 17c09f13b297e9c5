"""Takes a file for an organisation or a station. It is kept as given, and doubles nothing if repeated."""

import asyncio
import hashlib
import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.sheets import RowFault
from gridshed.portfolio.results import Bill
from gridshed.series.options import Upload
from gridshed.web.wording import plural
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotFoundError,
    Transaction,
    Vtn,
    new_id,
    new_ids,
)
from gridshed_vtn.services.portfolio import buildings, organisations, readers, stations
from gridshed_vtn.services.portfolio.readers import Contents, Reading
from gridshed_vtn.services.settlement.sheets import ANY_FILE, Sheet
from gridshed_vtn.store.portfolio import analyses, uploads
from gridshed_vtn.store.portfolio import buildings as building_store
from gridshed_vtn.store.portfolio.buildings import Stored
from gridshed_vtn.store.portfolio.uploads import Part, Uploaded

MOST_FAULTS, _SAMPLES = 1000, 10
BILLS = TypeAdapter(list[Bill])


@dataclass(frozen=True, kw_only=True)
class UploadReport:
    id: str | None = None  # None: it was only previewed, or nothing in it could be taken
    repeated: bool = False
    buildings_created: int
    buildings_updated: int
    bills: int
    hours: int
    kwh: float
    first_day: date | None
    last_day: date | None
    samples: list[str]  # the first few things in it, as they were understood
    columns: dict[str, str]  # labels, by field
    notes: list[str]
    warnings: list[str]
    rows_left_out: int
    fault_count: int
    faults: list[RowFault]  # the first

    @property
    def summary(self) -> str:
        counts = {
            "new building": self.buildings_created,
            "changed building": self.buildings_updated,
            "bill": self.bills,
            "hour": self.hours,
        }
        parts = [plural(count, what) for what, count in counts.items() if count] or ["no change"]
        parts += [f"{self.first_day} to {self.last_day}"] * bool(self.first_day)
        return ", ".join(parts + [f"{plural(self.rows_left_out, 'row')} left out"] * bool(self.rows_left_out))


class _Target(NamedTuple):
    zone: ZoneInfo
    known: Mapping[str, Stored]  # by `ref`
    organisation_id: str | None = None
    building: Stored | None = None
    station_id: str | None = None


class _Taken(NamedTuple):
    file: Upload  # deflated
    digest: str
    kind: str
    contents: Contents
    report: UploadReport


async def take(
    vtn: Vtn, organisation: str, building: str | None, file: Upload, how: Reading, dry_run: bool
) -> UploadReport:
    """`building` is an id or a `ref`."""
    return await _take(vtn, await vtn.look(_target, organisation, building, how), file, how, dry_run)


async def take_figures(
    vtn: Vtn, building_id: str, as_file: Callable[[ZoneInfo], tuple[Upload, Reading]]
) -> UploadReport:
    """Figures that were sent or typed are kept as a file too. Unlike a file's, one bad one refuses all."""
    found = await vtn.look(buildings.get, building_id, to_edit=True)
    try:
        file, how = await asyncio.to_thread(as_file, found.zone)
    except GridshedError as error:
        raise InvalidError(str(error)) from None
    target = await vtn.look(_target, found.organisation.id, found.id, how)
    taken = await asyncio.to_thread(_read, target, file, how)
    if bad := [each for each in taken.report.faults if each.left_out]:
        raise InvalidError(f"bill {bad[0].line - 1}: {bad[0].cause}")
    return await vtn.run(_store_figures, found.id, target, taken)


async def take_weather(
    vtn: Vtn, station: str, zone: ZoneInfo, file: Upload, how: Reading, dry_run: bool
) -> UploadReport:
    target = _Target(zone, {}, station_id=(await vtn.look(stations.get, station)).id)
    return await _take(vtn, target, file, how, dry_run)


def _target(tx: Transaction, organisation: str, building: str | None, how: Reading) -> _Target:
    owner = organisations.get(tx, organisation, to_edit=True)
    one = buildings.named(tx, owner, building) if building and how.kind in ("bills", "readings") else None
    known = [one] if one else building_store.of(tx.connection, owner.id)
    zone = ZoneInfo((one and one.record.time_zone) or owner.time_zone)
    return _Target(zone, {each.record.ref: each for each in known}, owner.id, one)


async def _take(vtn: Vtn, target: _Target, file: Upload, how: Reading, dry_run: bool) -> UploadReport:
    taken = await asyncio.to_thread(_read, target, file, how)
    if dry_run or not (taken.contents.changes.buildings or taken.contents.weather_f):
        return replace(
            taken.report,
            repeated=bool(await vtn.look(lambda tx: uploads.with_digest(tx.connection, taken.digest))),
        )
    return await vtn.run(_store, target, taken)


def _read(target: _Target, file: Upload, how: Reading) -> _Taken:
    records = {ref: each.record for ref, each in target.known.items()}
    found = readers.read(file, how, records, target.building and target.building.record.ref, target.zone)
    changes = found.changes
    bills = [(*key, bill) for key, own in changes.bills.items() for bill in own]
    samples = [
        f"{ref}, {meter}: {each.start} to {each.end - timedelta(1)}, {each.kwh:,.1f} kWh"
        for ref, meter, each in bills[:_SAMPLES]
    ]
    if how.kind not in ("bills", "readings"):
        samples = [readers.described(each, how.kind) for each in list(changes.buildings.values())[:_SAMPLES]]
    report = UploadReport(
        buildings_created=len(changes.buildings.keys() - records.keys()),
        buildings_updated=sum(records.get(ref, each) != each for ref, each in changes.buildings.items()),
        bills=len(bills),
        hours=found.hours,
        kwh=round(found.kwh, 3),
        first_day=min(found.days, default=None),
        last_day=max(found.days, default=None),
        samples=samples,
        columns=changes.columns,
        notes=changes.notes,
        warnings=found.warnings[:20],
        rows_left_out=len({each.line for each in changes.faults if each.left_out}),
        fault_count=len(changes.faults),
        faults=changes.faults[:MOST_FAULTS],
    )
    meant = (
        target.organisation_id,
        target.building and target.building.id,
        target.station_id,
        target.zone.key,
        how,
    )
    digest = hashlib.sha256(repr(meant).encode() + file.data).hexdigest()
    return _Taken(Upload(file.name[:200], zlib.compress(file.data, 3)), digest, how.kind, found, report)


def _store(tx: Transaction, target: _Target, taken: _Taken) -> UploadReport:
    earlier = uploads.with_digest(tx.connection, taken.digest)
    upload = Uploaded(
        id=earlier or new_id("upl"),
        organisation_id=target.organisation_id,
        building_id=target.building.id if target.building else None,
        station_id=target.station_id,
        kind=taken.kind,
        name=taken.file.name,
        made_at=tx.now,
        made_by=tx.actor.name,
        summary=taken.report.summary,
    )
    if target.station_id and not earlier:
        with stations.changing(tx, stations.get(tx, target.station_id).id):
            uploads.add(tx.connection, upload, taken.digest, taken.file.data, taken.contents.weather_f)
    elif target.organisation_id:
        ids = _store_buildings(tx, target, taken)
        if not earlier:
            uploads.add(tx.connection, upload, taken.digest, taken.file.data, taken.contents.weather_f)
        _store_parts(tx, upload.id, taken.contents, ids)
    tx.record(
        "upload.take",
        upload.id,
        f"{upload.name}, of {upload.kind}: {'again, ' * bool(earlier)}{upload.summary}",
    )
    return replace(taken.report, id=upload.id, repeated=bool(earlier))


def _store_figures(tx: Transaction, building_id: str, target: _Target, taken: _Taken) -> UploadReport:
    """Unlike a file, they are sent again to take back a correction, so they must then be the latest."""
    earlier = uploads.with_digest(tx.connection, taken.digest)
    if earlier and earlier not in [each.id for each in uploads.of_building(tx.connection, building_id, 0, 1)]:
        uploads.remove(tx.connection, earlier)
    return _store(tx, target, taken)


def _store_buildings(tx: Transaction, target: _Target, taken: _Taken) -> dict[str, str]:
    """Gives their ids, by `ref`."""
    owner, fresh = organisations.get(tx, target.organisation_id or "", to_edit=True), new_ids("bld")
    buildings.check_room(owner, taken.report.buildings_created)
    present, ids, changed = building_store.versions(tx.connection, owner.id), {}, []
    for ref, record in taken.contents.changes.buildings.items():
        before = target.known.get(ref)
        if present.get(ref) != (before and (before.id, before.version)):
            raise ConflictError(
                f"somebody has changed the building {excerpt(ref)} meanwhile; upload the file again"
            )
        ids[ref] = before.id if before else next(fresh)
        if not before or before.record != record:
            changed.append(
                (
                    Stored(ids[ref], owner.id, record, before.version + 1 if before else 0),
                    before.record if before else None,
                )
            )
    buildings.save_all(tx, changed)
    return ids


def _store_parts(tx: Transaction, upload_id: str, found: Contents, ids: Mapping[str, str]) -> None:
    parts = [
        Part(ids[ref], meter, upload_id, BILLS.dump_json(own).decode())
        for (ref, meter), own in found.changes.bills.items()
    ]
    parts += [Part(each, found.meter, upload_id, kw=found.kw) for each in ids.values() if found.kw]
    had = uploads.meters_in(tx.connection, upload_id)
    # Once a building's meters have changed, a repeat may fall to another one, and both would count.
    present = {(ids[ref], meter) for ref, each in found.changes.buildings.items() for meter in each.carriers}
    moved = {each for each, _ in (had & present) - {(each.building_id, each.meter) for each in parts}}
    new = [
        each for each in parts if (each.building_id, each.meter) not in had and each.building_id not in moved
    ]
    uploads.add_parts(tx.connection, new)
    analyses.call_for(tx.connection, {each.building_id for each in new})


def page(tx: Transaction, building_id: str | None, offset: int, limit: int) -> list[Uploaded]:
    """Latest first."""
    if building_id:
        return uploads.of_building(tx.connection, buildings.get(tx, building_id).id, offset, limit)
    return uploads.of_organisations(
        tx.connection, [each.id for each in organisations.visible(tx)], offset, limit
    )


def _get(tx: Transaction, upload_id: str, *, to_edit: bool = False) -> Uploaded:
    """A station's are open to all, and only the VTN's administrators remove them."""
    if (found := uploads.find(tx.connection, upload_id)) and (
        (not to_edit or tx.actor.role is Role.ADMINISTRATOR)
        if found.station_id
        else organisations.find(tx, found.organisation_id, to_edit=to_edit)
    ):
        return found
    raise NotFoundError(f"there is no upload with the id {excerpt(upload_id)}")


def file_of(tx: Transaction, upload_id: str) -> Sheet:
    name = re.sub(r"[^\w.-]+", "-", _get(tx, upload_id).name, flags=re.ASCII).strip("-.")
    return Sheet(name or upload_id, ANY_FILE, uploads.data_of(tx.connection, upload_id))


def remove(tx: Transaction, upload_id: str) -> None:
    """Its bills and readings go, and what they had replaced stands again. Records that it changed stay."""
    found = _get(tx, upload_id, to_edit=True)
    analyses.call_for(tx.connection, {each for each, _ in uploads.meters_in(tx.connection, found.id)})
    with stations.changing(tx, found.station_id) if found.station_id else nullcontext():
        uploads.remove(tx.connection, found.id)
    tx.record("upload.remove", found.id, f"{found.name}: {found.summary}")


def bills_of(tx: Transaction, building_id: str) -> list[tuple[Part, Bill]]:
    """As they were given, latest first."""
    parts = uploads.parts_of(tx.connection, [buildings.get(tx, building_id).id])
    found = [(part, bill) for part, _ in reversed(parts) for bill in BILLS.validate_json(part.bills or "[]")]
    return sorted(found, key=lambda each: each[1].start, reverse=True)
