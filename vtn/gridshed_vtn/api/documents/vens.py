"""VENs, applicants, and what is queued or logged for a VEN."""

from datetime import datetime
from typing import Literal

from typing_extensions import TypedDict

from gridshed.text import decode_text
from gridshed_vtn.store.applicants import Applicant
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.messages import Logged
from gridshed_vtn.store.presence import Health
from gridshed_vtn.store.roster import Listed
from gridshed_vtn.store.vens import Ven


class VenDocument(TypedDict):
    ven_id: str
    name: str
    programs: tuple[str, ...]
    groups: tuple[str, ...]
    resources: tuple[str, ...]
    health: Health
    last_seen_at: datetime | None
    registered: bool
    registration_id: str | None
    profile: str
    fingerprint: str | None
    signer_fingerprint: str | None
    push_url: str | None
    pushed_at: str | None
    report_only: bool
    signs: bool
    log_messages: bool
    version: int


def ven(listed: Listed) -> VenDocument:
    found = listed.ven
    return {
        "ven_id": found.id,
        "name": found.name,
        "programs": found.programs,
        "groups": listed.groups,
        "resources": listed.resources,
        "health": listed.health,
        "last_seen_at": listed.last_seen_at,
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
        "version": found.version,
    }


class ApplicantDocument(TypedDict):
    id: str
    name: str
    ven_id: str | None
    fingerprint: str | None
    signer_fingerprint: str | None
    asked_at: datetime
    enrolled: bool
    replaces_fingerprint: str | None


def applicant(entry: tuple[Applicant, Ven | None]) -> ApplicantDocument:
    found, known = entry
    return {
        "id": found.id,
        "name": found.name,
        "ven_id": found.ven_id,
        "fingerprint": found.fingerprint,
        "signer_fingerprint": found.signer_fingerprint,
        "asked_at": found.asked_at,
        "enrolled": known is not None,
        "replaces_fingerprint": known.fingerprint if known else None,
    }


class ErrandDocument(TypedDict):
    kind: Kind
    report_request: str | None
    attempts: int


def errand(found: Errand) -> ErrandDocument:
    return {"kind": found.kind, "report_request": found.subject, "attempts": found.attempts}


class MessageDocument(TypedDict):
    at: datetime
    direction: Literal["sent", "received"]
    name: str
    size: int
    body: str


def message(found: Logged) -> MessageDocument:
    return {
        "at": found.at,
        "direction": "sent" if found.sent else "received",
        "name": found.name,
        "size": found.size,
        "body": decode_text(found.body) if found.body else "",
    }
