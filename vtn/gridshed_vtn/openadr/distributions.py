"""A VEN's events as an oadrDistributeEvent, serialised once for all the VENs whose events are alike."""

from dataclasses import replace
from functools import lru_cache

from gridshed.domain.events import Event, Status
from gridshed.domain.modes import Mode
from gridshed.openadr.messages.common import Outcome, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.profiles import Profile
from gridshed.openadr.stencils import Stencil, blank
from gridshed.openadr.translate.events import to_wire
from gridshed_vtn.openadr.encoding import Encoded, encoded
from gridshed_vtn.services.mailboxes import Listing
from gridshed_vtn.store.vens import Ven

# The VEN echoes it, and it need not be unique (rule 41); a constant lets VENs share the same bytes.
_DISTRIBUTION_ID = "events"
_REQUEST, _VEN, _FIRST_EVENT = range(3)  # a stencil's blanks

_Entry = tuple[Event, Status, str | None, Mode]


def distribution(vtn_id: str, ven: Ven, listing: Listing, request_id: str | None = None) -> Encoded:
    """With `request_id`, it answers an oadrRequestEvent."""
    ven_id = ven.id if any(copy.named for copy in listing.events) else ""
    if request_id is None:
        return _unasked(vtn_id, ven.profile, listing, ven_id)
    return _filled(vtn_id, ven.profile, listing, ven_id, request_id)  # not kept: the id may be of any length


def no_events(vtn_id: str, outcome: Outcome) -> DistributeEvent:
    return DistributeEvent(outcome=outcome, request_id=_DISTRIBUTION_ID, vtn_id=vtn_id, events=())


@lru_cache(maxsize=256)
def _unasked(vtn_id: str, profile: str, listing: Listing, ven_id: str) -> Encoded:
    return _filled(vtn_id, profile, listing, ven_id, None)


def _filled(vtn_id: str, profile: str, listing: Listing, ven_id: str, request_id: str | None) -> Encoded:
    stencil = _stencil_of(vtn_id, profile, listing, request_id is not None)
    texts = [request_id or "", ven_id, *(copy.event.id for copy in listing.events)]
    return Encoded("oadrDistributeEvent", stencil.filled(texts))


@lru_cache(maxsize=256)
def _stencil_of(vtn_id: str, profile: str, listing: Listing, asked: bool) -> Stencil:
    entries = tuple(
        (
            replace(copy.event, id=blank(number)),
            copy.event.status(listing.at),
            blank(_VEN) if copy.named else None,
            copy.event.mode(listing.at),
        )
        for number, copy in enumerate(listing.events, _FIRST_EVENT)
    )
    return _stencil(vtn_id, profile, entries, asked)


@lru_cache(maxsize=512)
def _stencil(vtn_id: str, profile: str, entries: tuple[_Entry, ...], asked: bool) -> Stencil:
    message = DistributeEvent(
        outcome=accepted(blank(_REQUEST)) if asked else None,
        request_id=_DISTRIBUTION_ID,
        vtn_id=vtn_id,
        events=tuple(to_wire(*entry) for entry in entries),
    )
    return Stencil(encoded(message, Profile(profile)).data)
