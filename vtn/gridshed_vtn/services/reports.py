"""Taking in and giving out what VENs report."""

from collections.abc import Mapping, Sequence

from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed.errors import excerpt
from gridshed_vtn.services import events, vens
from gridshed_vtn.services.core import NotFoundError, Transaction
from gridshed_vtn.store import events as event_store
from gridshed_vtn.store import reports
from gridshed_vtn.store.reports import Reading, Result, Subscription


def subscribe(tx: Transaction, ven_id: str | None, subscriptions: Sequence[Subscription]) -> None:
    """New metadata cancels every earlier request (rule 306)."""
    reports.replace_subscriptions(tx.connection, vens.registered(tx, ven_id).id, subscriptions)


def subscriptions(tx: Transaction, ven_id: str | None) -> dict[str, Subscription]:
    return reports.subscriptions_of(tx.connection, vens.registered(tx, ven_id).id)


def record(
    tx: Transaction,
    ven_id: str | None,
    readings: Sequence[Reading],
    results: Mapping[str, Sequence[Performance]],
) -> None:
    """`results` are by event id, the settling baseline first. Recording twice doubles nothing."""
    ven = vens.registered(tx, ven_id)
    reports.add_readings(tx.connection, ven.id, readings)
    for event_id, performances in results.items():
        if not event_store.find(tx.connection, event_id, addressed_to=ven.id):
            raise NotFoundError(f"this VEN has no event {excerpt(event_id)}")
        reports.replace_results(tx.connection, event_id, ven.id, performances, tx.now)


def readings(tx: Transaction, ven_id: str, span: Span, offset: int, limit: int) -> list[Reading]:
    return reports.readings_within(tx.connection, vens.get(tx, ven_id).id, span, offset, limit)


def results(tx: Transaction, event_id: str, offset: int, limit: int) -> list[Result]:
    return reports.results_of(tx.connection, events.get(tx, event_id).event.id, offset, limit)
