"""EiReport: takes the values that VENs report."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.messages.reports import (
    CancelReport,
    Report,
    UpdatedReport,
    UpdateReport,
)
from gridshed_vtn.openadr import report_contents
from gridshed_vtn.openadr.replies import outcome_of
from gridshed_vtn.services import report_requests, reports
from gridshed_vtn.services.core import NotFoundError, Transaction, new_id
from gridshed_vtn.services.settlement import ven_results
from gridshed_vtn.services.settlement.ven_results import Claim
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import State, Subject, Subscription
from gridshed_vtn.store.vens import Ven


@dataclass
class _Update:
    """What one oadrUpdateReport holds. The good reports are kept even if one is bad."""

    met: dict[str, Subscription] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    faults: list[GridshedError] = field(default_factory=list)


def take_updates(tx: Transaction, messages: Sequence[tuple[Ven, UpdateReport]]) -> list[UpdatedReport]:
    known = subscriptions.of_each(tx.connection, {ven.id for ven, _ in messages})
    updates = [(ven, message, _read_update(message, known[ven.id])) for ven, message in messages]
    readings: dict[str, list[Reading]] = {}
    for ven, _, update in updates:
        readings.setdefault(ven.id, []).extend(update.readings)
    reports.record_readings(tx, readings)
    return [_conclude(tx, ven, message, update, known[ven.id]) for ven, message, update in updates]


def _read_update(message: UpdateReport, known: Mapping[str, Subscription]) -> _Update:
    update, points = (
        _Update(),
        {each.id: {point.rid: point for point in each.points} for each in known.values()},
    )
    for report in message.reports:
        if not (asked := known.get(report.report_request_id)):
            update.faults.append(
                NotFoundError(f"no report was requested as {excerpt(report.report_request_id)}")
            )
        elif fault := _mismatch(report, asked, points[asked.id]):
            update.faults.append(NotFoundError(fault))
        elif update.met.setdefault(asked.id, asked).subject is Subject.PERFORMANCE:
            update.claims.append(report_contents.claim(report, points[asked.id]))
        else:
            update.readings += report_contents.readings(report, asked, points[asked.id])
    return update


def _conclude(
    tx: Transaction, ven: Ven, message: UpdateReport, update: _Update, known: Mapping[str, Subscription]
) -> UpdatedReport:
    reports.note_arrivals(tx, ven.id, update.met.values())
    faults = update.faults + ven_results.record(tx, ven.id, update.claims)
    reported = {report.report_request_id for report in message.reports}
    if unknown := reported - known.keys():  # one of us has lost its state
        report_requests.request_metadata(tx, ven.id)
    unwanted = unknown | {
        each.id for each in known.values() if each.id in reported and each.state is State.CANCELLED
    }
    cancel = None
    if unwanted:  # rule 328
        cancel = CancelReport(
            request_id=new_id("msg"), report_request_ids=tuple(sorted(unwanted)), ven_id=ven.id
        )
    outcome = outcome_of(faults[0] if faults else None, message.request_id)
    return UpdatedReport(outcome=outcome, cancel=cancel, ven_id=ven.id)


def _mismatch(report: Report, asked: Subscription, rids: Container[str]) -> str | None:
    """Rule 304."""
    if report.specifier_id not in ("", asked.specifier_id):
        return f"{asked.id} did not ask for the report {excerpt(report.specifier_id)}"
    unknown = (
        value.rid for interval in report.intervals for value in interval.values if value.rid not in rids
    )
    return next((f"the rID {excerpt(rid)} was not requested" for rid in unknown), None)
