"""Contacts, and the notices that they are sent."""

from datetime import datetime
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.validation import Name
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.contacts import ContactChange, NewContact
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.notices import contacts, outbox
from gridshed_vtn.services.notices.contacts import Listed
from gridshed_vtn.store.contacts import Channel, Filter, Topic
from gridshed_vtn.store.outbox import Addressed, State

section = Section("Notices")


class ContactQuery(Query):
    ven_id: Name | None = None
    search: Annotated[str, Field(max_length=200, description="Part of an address, or of a site's name.")] = ""

    def to_filter(self, contact_id: str | None = None) -> Filter:
        ven_ids = [self.ven_id] if self.ven_id else None
        return Filter(contact_id=contact_id, ven_ids=ven_ids, search=self.search)


class NoticeQuery(ContactQuery):
    contact: Name | None = None
    state: State | None = None


class ContactDocument(TypedDict):
    id: str
    ven_id: str | None
    ven_name: str | None
    channel: Channel
    address: str
    topics: tuple[Topic, ...]
    version: int
    pending: int
    warning: str | None


class NewContactDocument(ContactDocument):
    secret: str | None


def _contact(found: Listed) -> ContactDocument:
    contact = found.contact
    return {
        "id": contact.id,
        "ven_id": contact.ven_id,
        "ven_name": contact.ven_name,
        "channel": contact.channel,
        "address": contact.address,
        "topics": contact.topics,
        "version": contact.version,
        "pending": found.pending,
        "warning": found.warning,
    }


class NoticeDocument(TypedDict):
    id: str
    contact: str
    ven_id: str | None
    address: str
    type: str
    subject: str
    state: State
    attempts: int
    made_at: datetime
    expires_at: datetime
    tried_at: datetime | None
    next_try_at: datetime | None
    last_error: str | None


def _notice(found: Addressed) -> NoticeDocument:
    notice, contact = found
    return {
        "id": notice.id,
        "contact": contact.id,
        "ven_id": contact.ven_id,
        "address": contact.address,
        "type": notice.type,
        "subject": notice.subject,
        "state": notice.state,
        "attempts": notice.attempts,
        "made_at": notice.made_at,
        "expires_at": notice.expires_at,
        "tried_at": notice.tried_at,
        "next_try_at": contact.send_at,
        "last_error": notice.last_error,
    }


@section.route("POST", "/contacts", Access.CHANGE_SITES, 201)
async def add_contact(vtn: Vtn, body: NewContact) -> NewContactDocument:
    """Add an e-mail address, or as an administrator a webhook, whose secret is shown only now."""
    added = await vtn.run(contacts.add, body.ven_id, body.channel, body.address, body.topics)
    return {**_contact(added), "secret": added.contact.secret}


@section.route("GET", "/contacts", Access.ANY_ROLE)
async def list_contacts(paging: Paging, query: ContactQuery) -> Page[ContactDocument]:
    """List contacts: the fleet's, and then by site."""
    return await paging.of(_contact, contacts.page, query.to_filter())


@section.route("GET", "/contacts/{contact_id}", Access.ANY_ROLE)
async def get_contact(vtn: Vtn, contact_id: str) -> ContactDocument:
    """Show a contact."""
    return _contact(await vtn.run(contacts.get, contact_id))


@section.route("PATCH", "/contacts/{contact_id}", Access.CHANGE_SITES)
async def change_contact(vtn: Vtn, contact_id: str, body: ContactChange) -> ContactDocument:
    """Change what a contact is told of, from now on."""
    return _contact(await vtn.run(contacts.change, contact_id, body.topics, body.version))


@section.route("DELETE", "/contacts/{contact_id}", Access.CHANGE_SITES, 204)
async def remove_contact(vtn: Vtn, contact_id: str) -> None:
    """Remove a contact, with its notices."""
    await vtn.run(contacts.remove, contact_id)


@section.route("POST", "/contacts/{contact_id}/test", Access.CHANGE_SITES, 201)
async def test_contact(vtn: Vtn, contact_id: str) -> NoticeDocument:
    """Put a test notice in the outbox."""
    return _notice(await vtn.run(outbox.send_test, contact_id))


@section.route("GET", "/notices", Access.ANY_ROLE)
async def list_notices(paging: Paging, query: NoticeQuery) -> Page[NoticeDocument]:
    """List the notices of the last 14 days, latest first."""
    return await paging.of(_notice, outbox.page, query.to_filter(query.contact), query.state)


@section.route("GET", "/notices/{notice_id}", Access.ANY_ROLE)
async def get_notice(vtn: Vtn, notice_id: str) -> NoticeDocument:
    """Show what has become of a notice."""
    return _notice(await vtn.run(outbox.get, notice_id))


@section.route("POST", "/notices/{notice_id}/retry", Access.CHANGE_SITES)
async def retry_notice(vtn: Vtn, notice_id: str) -> NoticeDocument:
    """Try an undelivered notice again now."""
    return _notice(await vtn.run(outbox.retry, notice_id))
