"""Opens each VEN's settlement once an event is over, calls for it again when data change, and stores it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache, partial
from typing import NamedTuple

from gridshed.domain.sheds import REBOUND_S
from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import excerpt
from gridshed.web.frame import day_text
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction
from gridshed_vtn.store import (
    adjustments,
    alerts,
    result_versions,
    settlement_queue,
    settlement_terms,
    settlements,
)
from gridshed_vtn.store.alerts import NO_PLAN, RESULTS_DIFFER, Alert, Outcome
from gridshed_vtn.store.result_versions import Version
from gridshed_vtn.store.settlement_queue import Job
from gridshed_vtn.store.settlements import Line, Scope, Status, Verdict

FIRST_WAIT = timedelta(minutes=20)  # for the event's last readings
LATE_WAIT = timedelta(minutes=1)  # for the rest of a backlog, so that it makes one version
RETRY_WAIT = timedelta(hours=1)
EVENTS_AT_ONCE = 50
_ALERTS_WITHIN = timedelta(days=35)


class Finding(NamedTuple):
    job: Job
    verdict: Verdict
    version: Version | None = None  # if the VTN's figures have changed
    rivals: tuple[str, ...] = ()  # the VEN's other events at the same time
    alerts: bool = True
    failed: bool = False


def failure(job: Job, why: str) -> Finding:
    return Finding(job, Verdict(Status.UNMEASURED, f"{why}; it is tried again each hour"), failed=True)


def open_ended(tx: Transaction) -> bool:
    """True if there may be more."""
    program_of = cache(partial(programs.get, tx))
    rules_of = cache(partial(settlement_terms.rules_of, tx.connection))
    ended = settlement_queue.take_ended(tx.connection, tx.now, EVENTS_AT_ONCE)
    for stored in ended:
        event, zone = stored.event, program_of(stored.program_id).zone
        end = event.reach.end
        midnight = local_day((end - timedelta(seconds=1)).astimezone(zone).date(), zone).end
        values = {
            "program_id": stored.program_id,
            "day": stored.price_day or event.start.astimezone(zone).date(),
            "starts_at": event.start,
            "ends_at": end,
            "watched_until": max(midnight, end + timedelta(seconds=REBOUND_S)) + FIRST_WAIT,
            "test": event.test,
            "rules_version": rules_of(stored.program_id).version,
            "due_at": end + FIRST_WAIT,
            "cause": "first measurement",
        }
        settlement_queue.open_for_recipients(tx.connection, event.id, values)
    return len(ended) == EVENTS_AT_ONCE


def note_telemetry(tx: Transaction, since: Mapping[str, datetime]) -> None:
    """Each VEN's earliest new reading."""
    if since:
        settlement_queue.call_for_telemetry(tx.connection, since, tx.now + LATE_WAIT)


def note_prices(tx: Transaction, program_id: str, span: Span) -> None:
    if span.start < tx.now:
        settlement_queue.call_for_prices(tx.connection, program_id, span, tx.now + LATE_WAIT)


def recalculate(tx: Transaction, scope: Scope) -> int:
    """By the program's present rules. Gives the number of settlements."""
    rules = settlement_terms.rules_of(tx.connection, scope.program_id or "")
    cause = f"recalculated by version {rules.version} of the program's rules"
    count = settlement_queue.call_for(tx.connection, scope, tx.now, cause, rules_version=rules.version)
    days = "" if scope.event_id else f"{scope.first_day} to {scope.last_day}: "
    action = "event.recalculate" if scope.event_id else "settlement.recalculate"
    tx.record(
        action,
        scope.event_id or scope.program_id or "",
        f"{days}{count:,} by version {rules.version} of the rules",
    )
    return count


def due(tx: Transaction, limit: int) -> list[Job]:
    return settlement_queue.take_due(tx.connection, tx.now, limit)


def conclude(tx: Transaction, findings: Iterable[Finding]) -> None:
    reviews = set()
    for finding in findings:
        job, verdict = finding.job, finding.verdict
        if not (before := settlements.one(tx.connection, job.event_id, job.ven_id)):
            continue  # the VEN has been deleted meanwhile
        if finding.failed:
            _try_later(tx, finding, before)
            continue
        if _store(tx, finding, before):
            for rival in finding.rivals:  # an hour may have passed from one to the other
                scope = Scope(event_id=rival, ven_ids=[job.ven_id])
                settlement_queue.call_for(tx.connection, scope, tx.now, "another event shares its hours")
        if finding.alerts and not before.closed and verdict.disagrees != before.verdict.disagrees:
            reviews.add((job.program_id, job.day, verdict.disagrees))
    for review in reviews:
        _review_alert(tx, *review)


def _try_later(tx: Transaction, finding: Finding, before: Line) -> None:
    """A fault of the VTN's takes away no figure that it had."""
    job, first = finding.job, before.verdict.status is Status.PENDING
    settlement_queue.conclude(tx.connection, job, finding.verdict if first else None)
    scope = Scope(event_id=job.event_id, ven_ids=[job.ven_id])
    settlement_queue.call_for(tx.connection, scope, tx.now + RETRY_WAIT, job.cause)


def _store(tx: Transaction, finding: Finding, before: Line) -> bool:
    """True if the hours that it is settled for may have changed."""
    job, verdict = finding.job, finding.verdict
    if finding.version:
        result_versions.add(tx.connection, [replace(finding.version, made_at=tx.now)])
    settlement_queue.conclude(tx.connection, job, None if before.closed else verdict)
    if before.closed:
        today = tx.now.astimezone(programs.get(tx, job.program_id).zone).date()
        return adjustments.add(tx.connection, job, before.verdict, verdict, today)
    return bool(finding.version) or verdict.status is not before.verdict.status


def _review_alert(tx: Transaction, program_id: str, day: date, newly: bool) -> None:
    """One alert stands for all of a program's day."""
    standing = alerts.page(tx.connection, True, program_ids=[program_id], kind=RESULTS_DIFFER)
    alert = next((each for each in standing if each.day == day), None)
    scope = Scope(program_id=program_id, first_day=day, last_day=day, disagreeing=True)
    if alert and not newly and not settlements.count(tx.connection, scope):
        alerts.clear(tx.connection, alert.id, Outcome.AGREED, tx.now)
    elif (
        newly
        and not alert
        and tx.now.date() - day < _ALERTS_WITHIN
        and settlements.count(tx.connection, scope)
    ):
        name = programs.get(tx, program_id).name
        message = f"Results that VENs reported for {day_text(day)} in {name} differ from the VTN's own."
        alerts.add(tx.connection, program_id, day, message, tx.now, RESULTS_DIFFER)


def dismiss_alert(tx: Transaction, alert_id: str) -> Alert:
    """The flags stay. It is raised again if a further VEN disagrees."""
    found = (each for each in alerts.page(tx.connection, True, kind=None) if str(each.id) == alert_id)
    if not (alert := next(found, None)):
        raise NotFoundError(f"there is no open alert {excerpt(alert_id)}")
    if alert.kind == NO_PLAN:
        raise ConflictError("this alert clears when the sites have their plans, or the day is over")
    if alert.kind != RESULTS_DIFFER:
        raise ConflictError("an alert of late prices clears when they come, or when the due time is removed")
    alerts.clear(tx.connection, alert.id, Outcome.WAIVED, tx.now)
    tx.record("alert.dismiss", alert.program_id, alert.message)
    return alert
