"""Gathers what a building's analysis rests on. It needs numpy, so the server imports it late."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy.exc import OperationalError

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.portfolio import analysis
from gridshed.portfolio.allocation import Readings
from gridshed.portfolio.records import Carrier
from gridshed.portfolio.results import Analysis, Baseline, HourOfUse, failed
from gridshed.portfolio.stations import station_of
from gridshed.portfolio.timeline import Hours
from gridshed.portfolio.uses import Inputs
from gridshed.runners import Runner
from gridshed_vtn.services.actors import SYSTEM
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.portfolio import stations
from gridshed_vtn.services.portfolio.analyst import Finding, Job, failure, found_of
from gridshed_vtn.services.portfolio.uploads import BILLS
from gridshed_vtn.services.settlement import capacities
from gridshed_vtn.store import evidence, history_imports, settlement_terms, telemetry
from gridshed_vtn.store.portfolio import analyses, buildings, organisations, uploads
from gridshed_vtn.store.portfolio.buildings import Stored

log = logging.getLogger(__name__)

TELEMETRY_REACH = timedelta(days=3 * 366)
_IN_A_BATCH = 10  # for a cluster


class _Telemetry(NamedTuple):
    telemetry: str | None = None
    telemetry_kw: bytes | None = None
    telemetry_f: bytes | None = None


def findings(tx: Transaction, jobs: Sequence[Job]) -> list[Finding]:
    """In a worker process. With a scheduler it only gathers, and the cluster analyses."""
    try:
        return _findings(tx, jobs)
    except (GridshedError, OperationalError):  # the cluster's or the database's fault, so they stay due
        raise
    except Exception:
        if len(jobs) > 1:
            return [each for job in jobs for each in findings(tx, [job])]
        log.exception("failed to gather the data of %s", jobs[0].due.building_id)
        return [failure(jobs[0], "its data cannot be read, and the VTN's log has the details")]


def _findings(tx: Transaction, jobs: Sequence[Job]) -> list[Finding]:
    stored = buildings.by_id(tx.connection, [job.due.building_id for job in jobs])
    gathered, live = _gather(tx, stored.values()), {}
    for due, _ in (job for job in jobs if job.due.building_id in stored):
        ven_id, inputs = stored[due.building_id].ven_id, gathered[due.building_id]
        reached = _reached(tx, ven_id, inputs.zone) if ven_id else None
        earlier = None if due.has_changed else analyses.find(tx.connection, due.building_id)
        if not earlier or earlier.telemetry != reached:
            own = live[due] = _Telemetry(reached, *(_read_telemetry(tx, ven_id, inputs) if ven_id else ()))
            _add_ven(tx, inputs, ven_id, own)
    results = _analyses([gathered[due.building_id] for due in live], jobs[0].scheduler if jobs else None)
    found = {
        due: found_of(due, each)._replace(**live[due]._asdict())
        for due, each in zip(live, results, strict=True)
    }
    return [Finding(job.due, found.get(job.due)) for job in jobs]


def _analyses(all_inputs: Sequence[Inputs], scheduler: str | None) -> list[Analysis]:
    if not scheduler:
        return [analysis.of(each) for each in all_inputs]
    with Runner(analysis.of, failed, scheduler=scheduler) as runner:
        return list(
            runner.results(
                all_inputs[first : first + _IN_A_BATCH] for first in range(0, len(all_inputs), _IN_A_BATCH)
            )
        )


def _gather(tx: Transaction, stored: Collection[Stored]) -> dict[str, Inputs]:
    zones = {each.id: each.time_zone for each in organisations.of(tx.connection, None)}
    reporting = stations.reporting(tx)
    ids, listed = {each.name: id for id, each in reporting.items()}, list(reporting.values())
    weather_of = cache(lambda name: [*map(Hours.unpacked, uploads.weather_of(tx.connection, ids[name]))])
    found = {}
    for id, owner, record, *_ in stored:
        inputs = found[id] = Inputs(record, ZoneInfo(record.time_zone or zones[owner]), {})
        if station := station_of(record, listed):
            inputs.station, inputs.weather_f = station.name, [*weather_of(station.name)]
        elif record.station:
            inputs.warnings.append(f"the station {record.station} has no weather")
    for part, weather_f in uploads.parts_of(tx.connection, found.keys()):
        readings = found[part.building_id].readings.setdefault(part.meter, Readings())
        readings.bills += [BILLS.validate_json(part.bills)] if part.bills else []
        readings.hours += [Hours.unpacked(part.kw)] if part.kw else []
        found[part.building_id].weather_f += [Hours.unpacked(weather_f)] if weather_f else []
    return found


def _reached(tx: Transaction, ven_id: str, zone: ZoneInfo) -> str:
    """It changes with each day of telemetry, each import, the choice of meters, and the verified shed."""
    latest = telemetry.latest_start(tx.connection, ven_id, tx.now)
    return " ".join(
        [
            ven_id,
            str(latest and latest.astimezone(zone).date()),
            *history_imports.ids_of(tx.connection, ven_id),
            *settlement_terms.facts_of(tx.connection, ven_id).meters,
            str(_shed_kw(tx, ven_id)),
        ]
    )


def _shed_kw(tx: Transaction, ven_id: str) -> float | None:
    return max((each.kw for each in capacities.of(replace(tx, actor=SYSTEM), ven_id)), default=None)


def _read_telemetry(tx: Transaction, ven_id: str, inputs: Inputs) -> tuple[bytes | None, bytes | None]:
    """The load that its events are measured on, and its outdoor temperature."""
    from gridshed_vtn.services.measuring.records import record_of

    meters = settlement_terms.facts_of(tx.connection, ven_id).meters
    try:
        record = record_of(tx, ven_id, Span(tx.now - TELEMETRY_REACH, tx.now), inputs.zone, meters)
    except GridshedError as error:
        inputs.warnings.append(str(error))
        return None, None
    weather_f = Hours.of_observations(record.weather.temperature_f)
    return Hours.of_load(record.load_kw, inputs.zone).packed(), weather_f and weather_f.packed()


def _add_ven(tx: Transaction, inputs: Inputs, ven_id: str | None, own: _Telemetry) -> None:
    if not ven_id:
        return
    meter = next((each.id for each in inputs.building.meters if each.carrier is Carrier.ELECTRICITY), None)
    if meter and own.telemetry_kw:
        inputs.readings.setdefault(meter, Readings()).hours.append(Hours.unpacked(own.telemetry_kw))
    inputs.weather_f += [Hours.unpacked(own.telemetry_f)] if own.telemetry_f else []
    called = (
        each.stored.event
        for each in evidence.calls(tx.connection, ven_id, Span(tx.now - TELEMETRY_REACH, tx.now))
    )
    sheds = (span for event in called for span, mode in event.modes() if mode and span.start < tx.now)
    inputs.event_days = frozenset(
        day for span in sheds for day in Span(span.start, min(span.end, tx.now)).local_days(inputs.zone)
    )
    inputs.measured_shed_kw = _shed_kw(tx, ven_id)


def hours(
    tx: Transaction, building_id: str, name: str, days: tuple[date, date], baseline: Baseline
) -> list[HourOfUse]:
    """For a caller who is known to see the building."""
    stored = buildings.by_id(tx.connection, [building_id])[building_id]
    inputs, found = _gather(tx, [stored])[building_id], analyses.find(tx.connection, building_id)
    _add_ven(tx, inputs, stored.ven_id, _Telemetry(*found[-3:]) if found else _Telemetry())
    return analysis.hours_of(inputs, name, *days, baseline)
