"""What the API gives."""

from dataclasses import asdict
from datetime import datetime

from gridshed.domain.prices import Slot
from gridshed_vtn.store.events import Response, StoredEvent
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.reports import Reading, Result
from gridshed_vtn.store.vens import Ven

Document = dict[str, object]


def program(found: Program) -> Document:
    return asdict(found)


def ven(found: Ven) -> Document:
    return {
        "ven_id": found.id,
        "name": found.name,
        "programs": found.programs,
        "registered": found.registration_id is not None,
    }


def event(stored: StoredEvent, now: datetime) -> Document:
    found = stored.event
    return {
        "id": found.id,
        "program": stored.program_id,
        "ven_id": stored.ven_id,
        "status": found.status(now),
        "modification_number": found.modification_number,
        "start": found.start,
        "end": found.scheduled_end,
        "ramp_up_s": found.ramp_up_s,
        "signals": [asdict(signal) for signal in found.signals],
    }


def response(found: Response) -> Document:
    return {"ven_id": found.ven_id, "opt": found.opt, "responded_at": found.responded_at}


def slot(entry: tuple[Program, Slot]) -> Document:
    owner, found = entry
    return {
        "program": owner.id,
        "start": found.span.start.astimezone(owner.zone),
        "duration_s": round(found.span.seconds),
        "price": found.price_per_kwh,
        "mode": found.mode.label,
    }


def reading(found: Reading) -> Document:
    return {
        "point": found.point,
        "start": found.starts_at,
        "duration_s": found.duration_s,
        "value": found.value,
        "unit": found.unit,
    }


def result(found: Result) -> Document:
    intervals = [asdict(interval) for interval in found.performance.intervals]
    return {
        "ven_id": found.ven_id,
        "primary": found.rank == 0,
        **found.performance.figures(),
        "intervals": intervals,
    }
