"""The VTN's own measurement of each VEN's part in an event. It runs in the worker process."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from zoneinfo import ZoneInfo

from gridshed.domain.events import ELECTRICITY_PRICE
from gridshed.domain.performance import Performance
from gridshed.domain.sheds import Shed
from gridshed.domain.timekeeping import Span, local_day, merged
from gridshed.errors import GridshedError
from gridshed.mv.assessment import assess
from gridshed.mv.estimate import LONGEST_EVENT
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.measuring.records import record_of
from gridshed_vtn.services.retention import BASELINE_HISTORY
from gridshed_vtn.services.settlement import periods, verdicts
from gridshed_vtn.services.settlement.periods import Share
from gridshed_vtn.services.settlement.rounds import Finding, failure
from gridshed_vtn.services.settlement.ven_results import figures_of
from gridshed_vtn.services.workers.batches import each_by_itself
from gridshed_vtn.store import events, prices, result_versions, retention, settlement_terms, settlements
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.result_versions import Source, Version
from gridshed_vtn.store.settlement_queue import Job
from gridshed_vtn.store.settlement_terms import Facts, Rules
from gridshed_vtn.store.settlements import Status, Verdict

_LONGEST_PRECOOLING = timedelta(hours=24)


def of(tx: Transaction, jobs: Iterable[Job]) -> list[Finding]:
    return list(
        each_by_itself(
            jobs, partial(_finding, tx), failure, lambda job: f"verify {job.event_id} for {job.ven_id}"
        )
    )


def _finding(tx: Transaction, job: Job) -> Finding:
    stored = events.find(tx.connection, job.event_id)
    during = Span(stored.event.start - BASELINE_HISTORY if stored else job.watched_until, job.watched_until)
    others = periods.shares(tx, job.ven_id, during)
    if not (share := others.pop(job.event_id, None)):
        return Finding(job, Verdict(Status.NOT_CALLED))
    reach = (stored or share).event.span
    rivals = tuple(
        name
        for name, each in others.items()
        if each.event.start < reach.end and reach.start < each.event.scheduled_end
    )
    if not share.periods:
        return Finding(job, Verdict(share.absence, share.note), rivals=rivals)
    program, facts = programs.get(tx, job.program_id), settlement_terms.facts_of(tx.connection, job.ven_id)
    rules = settlement_terms.rules_of(tx.connection, program.id, job.rules_version)
    shed = _shed(tx, share, others.values(), program, rules, facts)
    known = result_versions.of(tx.connection, (job.event_id, job.ven_id))
    theirs, before = (
        max((each for each in known if each.source is source), key=lambda each: each.number, default=None)
        for source in (Source.VEN, Source.VTN)
    )
    ours = Version(
        event_id=job.event_id,
        ven_id=job.ven_id,
        source=Source.VTN,
        number=before.number + 1 if before else 1,
        made_at=tx.now,
        reason=job.cause if before else "first measurement",
    )
    try:
        zone = ZoneInfo(facts.time_zone or program.time_zone)
        record = record_of(tx, job.ven_id, Span(during.start, min(during.end, tx.now)), zone, facts.meters)
        result = assess(record.load_kw, record.weather, shed, rules.method, rules.tuning)
        ours = replace(ours, results=(_noted(result, record.notes),))
    except GridshedError as refusal:
        ours = replace(ours, refusal=str(refusal))
    # Retention must move no money, so what was measured from readings that have since gone stands.
    if before and before.results and retention.is_cut_after(tx.connection, job.ven_id, during.start):
        if before.by(rules.method):
            ours = before
        elif ours.refusal and (line := settlements.one(tx.connection, job.event_id, job.ven_id)):
            return Finding(job, line.verdict, rivals=rivals)
    if before and _gist(before) == _gist(ours):
        ours = before
    verdict = verdicts.verdict(share, shed, rules, theirs, ours)
    inherited = bool(theirs and not theirs.origin)  # stored by a release that checked nothing
    return Finding(job, verdict, None if ours is before else ours, rivals, alerts=not inherited)


def _gist(version: Version) -> object:
    return version.refusal, [figures_of(each) for each in version.results]


def _noted(result: Performance, notes: list[str]) -> Performance:
    basis = result.basis
    return replace(result, basis=basis and replace(basis, notes=(*basis.notes, *notes)))


def _shed(
    tx: Transaction, share: Share, others: Iterable[Share], program: Program, rules: Rules, facts: Facts
) -> Shed:
    event, start = share.event, share.periods[0].start
    real = [each for each in others if not each.event.test]
    ramp_up = share.disturbed()[0].start
    return Shed(
        periods=_by_day(share.periods, ZoneInfo(facts.time_zone or program.time_zone)),
        modes=[(span, mode) for span, mode in event.modes() if mode],
        precool_start=max(ramp_up, start - _LONGEST_PRECOOLING) if ramp_up < start else None,
        prices=_prices(tx, share, program),
        currency=program.currency,
        other_sheds=merged(span for each in real for span in each.periods),
        trust_readings=facts.trust_readings,
        holidays=rules.holidays,
        excluded_days=rules.excluded_days,
        excluded_periods=merged(
            [*facts.excluded_periods, *(span for each in real for span in each.disturbed())]
        ),
    )


def _by_day(spans: list[Span], zone: ZoneInfo) -> list[Span]:
    """One baseline spans about a day, so a longer event is cut at each midnight."""
    whole = Span(spans[0].start, spans[-1].end)
    if whole.end - whole.start <= LONGEST_EVENT:
        return spans
    midnights = [local_day(day, zone).start for day in whole.local_days(zone)]
    return [part for span in spans for part in span.cut_at(midnights)]


def _prices(tx: Transaction, share: Share, program: Program) -> list[tuple[Span, float]]:
    """The event's own, and for other hours the program's."""
    signal = share.event.signal(ELECTRICITY_PRICE, "price")
    own = share.event.prices() if signal and signal.currency in (None, "", program.currency) else []
    day = timedelta(days=1)
    around = prices.within(
        tx.connection, program.id, Span(share.periods[0].start - day, share.periods[-1].end + day)
    )
    covered = merged(span for span, _ in own)
    rest = [(part, price) for span, price in around for part in span.without(covered)]
    return sorted([*own, *rest], key=lambda each: each[0].start)
