"""Taking in and giving out what VENs report."""

from collections.abc import Sequence

from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import events, report_requests, vens
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import reports
from gridshed_vtn.store.reports import Reading, Result
from gridshed_vtn.store.subscriptions import State, Subscription


def note_arrival(tx: Transaction, ven_id: str, subscription: Subscription) -> None:
    """A report shows that its request was taken, even if the confirmation was lost."""
    state = State.RUNNING if subscription.report_back_s else State.COMPLETED
    if subscription.state is not state and (subscription.live or subscription.state is State.REFUSED):
        report_requests.mark_taken(tx, ven_id, subscription, state)


def record_readings(tx: Transaction, ven_id: str, new: Sequence[Reading]) -> None:
    """Recording twice doubles nothing."""
    reports.add_readings(tx.connection, ven_id, new)


def record_results(tx: Transaction, ven_id: str, event_id: str, performances: Sequence[Performance]) -> None:
    """The settling baseline comes first."""
    event = events.addressed_to(tx, ven_id, event_id)
    once_each = {each.method: each for each in performances}
    reports.replace_results(tx.connection, event.id, ven_id, list(once_each.values()), tx.now)


def readings(tx: Transaction, ven_id: str, span: Span, point: str, offset: int, limit: int) -> list[Reading]:
    """An empty `point` is all of them."""
    only = {"point": point} if point else {}
    return reports.readings_within(tx.connection, vens.get(tx, ven_id).id, span, offset, limit, **only)


def results(tx: Transaction, event_id: str, offset: int, limit: int) -> list[Result]:
    return reports.results_of(tx.connection, events.get(tx, event_id).event.id, offset, limit)
