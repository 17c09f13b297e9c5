"""What the API gives."""

from dataclasses import asdict
from datetime import datetime

from gridshed.domain.opts import Choice
from gridshed.domain.prices import Slot
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.text import decode_text
from gridshed_vtn.services.answers import Participation
from gridshed_vtn.store.applicants import Applicant
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.messages import Logged
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.reports import Reading, Result
from gridshed_vtn.store.subscriptions import Offer, Subscription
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
        "registration_id": found.registration_id,
        "profile": found.profile,
        "fingerprint": found.fingerprint,
        "signer_fingerprint": found.signer_fingerprint,
        "push_url": found.push_url,
        "pushed_at": found.pushed_at,
        "report_only": found.report_only,
        "signs": found.signs,
        "log_messages": found.log_messages,
    }


def applicant(entry: tuple[Applicant, Ven | None]) -> Document:
    found, known = entry
    return asdict(found) | {
        "enrolled": known is not None,
        "replaces_fingerprint": known.fingerprint if known else None,
    }


def errand(found: Errand) -> Document:
    return {"kind": found.kind, "report_request": found.subject, "attempts": found.attempts}


def message(found: Logged) -> Document:
    return {
        "at": found.at,
        "direction": "sent" if found.sent else "received",
        "name": found.name,
        "size": found.size,
        "body": decode_text(found.body) if found.body else "",
    }


def _span(found: Span) -> Document:
    return {"start": found.start, "end": None if found.end == FOREVER else found.end}


def choice(found: Choice) -> Document:
    return {
        "id": found.id,
        "opt": found.opt,
        "reason": found.reason,
        "created": found.created,
        "event_id": found.event_id,
        "times": [_span(window) for window in found.windows],
        "market_context": found.market_context,
        "resource_ids": found.resource_ids,
    }


def event(stored: StoredEvent, now: datetime) -> Document:
    found = stored.event
    return {
        "id": found.id,
        "program": stored.program_id,
        "ven_id": stored.ven_id,
        "status": found.status(now),
        "modification_number": found.modification_number,
        **_span(Span(found.start, found.scheduled_end)),
        "market_context": found.market_context,
        "priority": found.priority,
        "ramp_up_s": found.ramp_up_s,
        "recovery_s": found.recovery_s,
        "notification_s": found.notification_s,
        "start_after_s": found.start_after_s,
        "test": found.test,
        "response_required": found.response_required,
        "comment": found.comment,
        "targets": {kind: ids for kind, ids in asdict(found.targets).items() if ids},
        "signals": [asdict(signal) for signal in found.signals],
    }


def participation(found: Participation) -> Document:
    response = found.response
    return {
        "ven_id": response.ven_id,
        "opt": response.opt,
        "responded_at": response.responded_at,
        "modification_number": response.modification_number,
        "refusal": response.refusal,
        "opted_out": [{"resource_id": resource_id, **_span(span)} for resource_id, span in found.out()],
    }


def slot(entry: tuple[Program, Slot]) -> Document:
    owner, found = entry
    return {
        "program": owner.id,
        "start": found.span.start.astimezone(owner.zone),
        "duration_s": round(found.span.seconds),
        "price": found.price_per_kwh,
        "mode": found.mode.label,
    }


def offer(found: Offer) -> Document:
    points = [
        {name: value for name, value in asdict(point).items() if name not in ("rid", "factor")}
        | {"point": point.rid}
        for point in found.points
    ]
    return {
        "report": found.specifier_id,
        "name": found.name,
        "kept_for_s": found.kept_for_s,
        "points": points,
    }


def subscription(found: Subscription) -> Document:
    return {
        "id": found.id,
        "report": found.specifier_id,
        "points": [point.rid for point in found.points],
        "granularity_s": found.granularity_s,
        "report_back_s": found.report_back_s,
        "start": found.starts_at,
        "duration_s": found.duration_s,
        "state": found.state,
        "refusal": found.refusal,
    }


def reading(found: Reading) -> Document:
    return {
        "report": found.specifier_id,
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
