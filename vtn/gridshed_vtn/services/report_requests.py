"""What to ask of the reports that a VEN offers, and how each request fares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gridshed.errors import excerpt
from gridshed.validation import suggestion
from gridshed_vtn.services import folders, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.services.folders import Folder
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.subscriptions import Offer, Point, State, Subject, Subscription

PREFERRED_GRANULARITY_S = 900
MOST_REQUESTS = 100  # by operators, running at once for each VEN
LONGEST_REFUSAL = 500
_ALWAYS_WANTED = (Subject.USAGE, Subject.STATUS, Subject.PERFORMANCE)
_CANCELLATIONS = (Kind.CANCEL_REPORT, Kind.FINISH_REPORT)


@dataclass(frozen=True, kw_only=True)
class Wish:
    specifier_id: str
    rids: Sequence[str] = ()  # empty: all
    granularity_s: int | None = None
    report_back_s: int | None = None
    starts_at: datetime | None = None
    duration_s: int = 0


def take_offers(
    tx: Transaction, folder: Folder, offers: Sequence[Offer], *, first: bool
) -> list[Subscription]:
    """New metadata cancels every request (rule 306), so this gives all that are still wanted."""
    by_id = {offer.specifier_id: offer for offer in offers}
    wanted = [
        _subscription(offer, Wish(specifier_id=offer.specifier_id))
        for offer in offers
        if offer.subject in _ALWAYS_WANTED and offer.points
    ]
    for earlier in standing_wishes(tx, folder):
        if offer := by_id.get(earlier.specifier_id):
            rids = {point.rid for point in earlier.points}
            if points := tuple(point for point in offer.points if point.rid in rids):
                wanted.append(replace(earlier, points=points))
    folder.requests = {each.id: each for each in wanted}
    folder.withdraw([Kind.REQUEST_METADATA, Kind.REQUEST_REPORT, *_CANCELLATIONS])
    if first:
        folder.send(Kind.OFFER_METADATA)  # ours in exchange (rules 301 and 405)
    return wanted


def request(tx: Transaction, ven_id: str, wish: Wish) -> Subscription:
    offers = subscriptions.offers_of(tx.connection, vens.get_registered(tx, ven_id).id)
    if not (offer := offers.get(wish.specifier_id)):  # rule 300
        raise InvalidError(
            f"the VEN offers no report {excerpt(wish.specifier_id)}"
            f"{suggestion(wish.specifier_id, list(offers)[:20])}"
        )
    if offer.subject is Subject.GREEN_BUTTON:
        raise InvalidError("the VTN does not store Green Button reports")
    if sum(each.by_operator and each.live for each in of(tx, ven_id)) >= MOST_REQUESTS:
        raise ConflictError(f"the VEN already has {MOST_REQUESTS} requests; cancel some")
    subscription = replace(_subscription(offer, wish), by_operator=True)
    with folders.of(tx, ven_id) as folder:
        folder.send(Kind.REQUEST_REPORT, folder.file(subscription).id)
    tx.record("report.request", ven_id, f"{subscription.id}: {offer.specifier_id}")
    return subscription


def _subscription(offer: Offer, wish: Wish) -> Subscription:
    offered = [point.rid for point in offer.points]
    for rid in wish.rids:
        if rid not in offered:
            raise InvalidError(f"the report has no point {excerpt(rid)}{suggestion(rid, offered[:20])}")
    points = tuple(point for point in offer.points if point.rid in wish.rids or not wish.rids)
    if not points:
        raise InvalidError("the report has no points")
    history = offer.subject is Subject.HISTORY
    if wish.starts_at is None and (history or wish.duration_s):
        raise InvalidError("give the start of the time that the report is to cover")
    granularity_s = wish.granularity_s or _usual_granularity_s(points)
    if granularity_s < (finest := max(point.min_period_s for point in points)):  # rule 317
        raise InvalidError(f"the VEN samples at most every {finest} s, not every {granularity_s} s")
    report_back_s = (0 if history else granularity_s) if wish.report_back_s is None else wish.report_back_s
    if 0 < report_back_s < granularity_s:
        raise InvalidError(
            f"report_back_s must be 0, for one report, or at least the granularity of {granularity_s} s"
        )
    return Subscription(
        id=new_id("req"),
        specifier_id=offer.specifier_id,
        subject=offer.subject,
        points=points,
        granularity_s=granularity_s,
        report_back_s=report_back_s,
        starts_at=wish.starts_at,
        duration_s=wish.duration_s,
    )


def _usual_granularity_s(points: Sequence[Point]) -> int:
    """The nearest to ours that every point allows."""
    longest = min(
        PREFERRED_GRANULARITY_S, *(point.max_period_s or PREFERRED_GRANULARITY_S for point in points)
    )
    return max(longest, *(point.min_period_s for point in points))


def request_metadata(tx: Transaction, ven_id: str) -> None:
    folders.send(tx, vens.get_registered(tx, ven_id).id, Kind.REQUEST_METADATA)
    tx.record("report.refresh", ven_id)


def cancel(tx: Transaction, ven_id: str, request_id: str, last_report: bool) -> Subscription:
    found = next((each for each in of(tx, ven_id) if each.id == request_id), None)
    if found is None:
        raise NotFoundError(f"the VEN has no report request {excerpt(request_id)}")
    if not found.live:
        return found
    tx.record("report.cancel", ven_id, f"{found.id}: {found.specifier_id}")
    with folders.of(tx, ven_id) as folder:
        unsent = any(each.subject == found.id and not each.attempts for each in folder.queue)
        folder.withdraw([Kind.REQUEST_REPORT], found.id)
        if not unsent:
            folder.send(Kind.FINISH_REPORT if last_report else Kind.CANCEL_REPORT, found.id)
        return _mark(folder, found, State.CANCELLED if unsent else State.CANCELLING)


def take_confirmation(folder: Folder, request_id: str, pending: Collection[str], refusal: str | None) -> None:
    """oadrCreatedReport: for an errand, or for the requests that went with our reply to its metadata."""
    if errand := folder.settle([Kind.REQUEST_REPORT, Kind.REQUEST_METADATA], request_id):
        conclude(folder, errand, refusal)
    queued, taken = {each.subject for each in folder.queue}, set(pending)
    for subject in taken.intersection(queued):
        folder.withdraw([Kind.REQUEST_REPORT], subject)
    for asked in [each for each in folder.requests.values() if each.state is State.ASKED]:
        if asked.id in taken:
            folder.file(replace(asked, state=State.RUNNING))
        elif refusal and not errand and asked.id not in queued:
            _mark(folder, asked, State.REFUSED, refusal)


def take_cancellation(folder: Folder, request_id: str) -> None:
    """oadrCanceledReport. Even a refusal means that the VEN has no such request."""
    if errand := folder.settle(_CANCELLATIONS, request_id):
        conclude(folder, errand, None)


def conclude(folder: Folder, errand: Errand, refusal: str | None) -> None:
    found = folder.requests.get(errand.subject or "")
    if found and errand.kind in _CANCELLATIONS:
        _mark(folder, found, State.CANCELLED)
    elif found and errand.kind is Kind.REQUEST_REPORT:
        _mark(folder, found, State.REFUSED if refusal else State.RUNNING, refusal)


def _mark(folder: Folder, request: Subscription, state: State, refusal: str | None = None) -> Subscription:
    return folder.file(replace(request, state=state, refusal=refusal and refusal[:LONGEST_REFUSAL]))


def of(tx: Transaction, ven_id: str) -> list[Subscription]:
    return [
        _as_of(tx.now, each) for each in subscriptions.of(tx.connection, vens.get(tx, ven_id).id).values()
    ]


def standing_wishes(tx: Transaction, folder: Folder) -> list[Subscription]:
    """What operators have asked for and still want, to be asked again."""
    wishes = (each for each in folder.requests.values() if each.by_operator and _as_of(tx.now, each).live)
    return [replace(each, state=State.ASKED) for each in wishes]


def _as_of(now: datetime, request: Subscription) -> Subscription:
    """A periodic request completes by the clock."""
    if request.state is State.RUNNING and request.starts_at and request.duration_s and request.report_back_s:
        last_due = request.starts_at + timedelta(seconds=request.duration_s + request.report_back_s)
        return replace(request, state=State.COMPLETED) if last_due <= now else request
    return request


def offers_of(tx: Transaction, ven_id: str) -> list[Offer]:
    return list(subscriptions.offers_of(tx.connection, vens.get(tx, ven_id).id).values())
