"""Taking in and giving out what VENs report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import events, folders, vens
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.settlement import rounds
from gridshed_vtn.store import reports, telemetry
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.evidence import METERED_UNITS
from gridshed_vtn.store.packed_days import Choice
from gridshed_vtn.store.reports import Reading, Result
from gridshed_vtn.store.subscriptions import State, Subscription


def note_arrivals(tx: Transaction, ven_id: str, met: Iterable[Subscription]) -> None:
    """A report shows that its request was taken, even if the confirmation was lost."""
    states = ((each, State.RUNNING if each.report_back_s else State.COMPLETED) for each in met)
    news = [
        (each, new)
        for each, new in states
        if each.state is not new and (each.live or each.state is State.REFUSED)
    ]
    if news:
        with folders.of(tx, ven_id) as folder:
            for each, state in news:
                folder.file(replace(each, state=state, refusal=None))
                folder.withdraw([Kind.REQUEST_REPORT], each.id)


def record_readings(tx: Transaction, new: Mapping[str, Sequence[Reading]]) -> None:
    """They are given by VEN. Recording twice doubles nothing."""
    reports.add_readings(tx.connection, new)
    metered = {
        ven_id: [each.starts_at for each in own if each.unit in METERED_UNITS] for ven_id, own in new.items()
    }
    rounds.note_telemetry(tx, {ven_id: min(starts) for ven_id, starts in metered.items() if starts})


def readings(
    tx: Transaction, ven_id: str, span: Span, point: str, offset: int, limit: int, *, set_aside: bool = False
) -> list[Reading]:
    """An empty `point` is all of them."""
    choice = Choice([point] if point else None)
    return telemetry.page(tx.connection, vens.get(tx, ven_id).id, span, choice, offset, limit, set_aside)


def results(tx: Transaction, event_id: str, offset: int, limit: int) -> list[Result]:
    return reports.results_of(tx.connection, events.get(tx, event_id).event.id, tx.actor.sites, offset, limit)
