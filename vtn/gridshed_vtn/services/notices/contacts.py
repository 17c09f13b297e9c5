"""Adding, changing and removing contacts."""

import base64
import secrets
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gridshed.errors import excerpt
from gridshed_vtn.services import vens
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
    new_id,
    refuse_if_stale,
)
from gridshed_vtn.services.notices import addresses, lookout
from gridshed_vtn.store import contacts, outbox
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.contacts import Channel, Contact, Filter, Topic

MOST_FOR_SITE, MOST_FOR_FLEET = 20, 100
NO_MAIL_SERVER = "This VTN has no mail server, so no e-mail is sent until it is started with --smtp-host."


class Listed(NamedTuple):
    contact: Contact
    pending: int
    warning: str | None


def add(
    tx: Transaction, ven_id: str | None, channel: Channel, address: str, topics: Collection[Topic]
) -> Listed:
    """Only here is a webhook's secret given out."""
    _refuse_unless_allowed(tx.actor, ven_id, channel)
    ven = vens.get(tx, ven_id) if ven_id else None
    contact = Contact(
        id=new_id("con"),
        ven_id=ven_id,
        ven_name=ven.name if ven else None,
        channel=channel,
        address=address,
        topics=_in_order(topics),
    )
    if channel is Channel.WEBHOOK:
        url = addresses.webhook_url(address, tx.setup.allow_plain_http)
        secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
        contact = replace(contact, server=str(url.origin()), secret=secret)
    others = contacts.page(tx.connection, Filter(ven_ids=[ven_id]) if ven_id else Filter(fleet_only=True))
    whose = f"the site {excerpt(ven.name)}" if ven else "the fleet"
    if any(_same_address(contact, other) for other in others):
        raise ConflictError(f"{whose} has that contact already; change its topics instead")
    if len(others) >= (most := MOST_FOR_SITE if ven else MOST_FOR_FLEET):
        raise InvalidError(f"{whose} may have at most {most} contacts; a mailing list counts as one")
    contacts.add(tx.connection, contact, tx.now)
    lookout.catch_up(tx, contact)
    record(tx, "contact.add", contact, ", ".join(contact.topics))
    return Listed(contact, 0, warning_for(tx, contact))


def change(tx: Transaction, contact_id: str, topics: Collection[Topic], seen_version: int | None) -> Listed:
    before = changeable(tx, contact_id)
    if _in_order(topics) != before.topics:
        refuse_if_stale("this contact", seen_version, before.version)
        contact = replace(before, topics=_in_order(topics), version=before.version + 1)
        contacts.save_topics(tx.connection, contact)
        record(tx, "contact.edit", contact, ", ".join(contact.topics) or "no topics")
    return get(tx, contact_id)


def remove(tx: Transaction, contact_id: str) -> Contact:
    """Its notices go with it, sent or not."""
    contact = changeable(tx, contact_id)
    contacts.remove(tx.connection, contact.id)
    record(tx, "contact.remove", contact)
    return contact


def get(tx: Transaction, contact_id: str) -> Listed:
    if found := page(tx, Filter(contact_id=contact_id), 0, 1):
        return found[0]
    raise NotFoundError(f"there is no contact with the id {excerpt(contact_id)}")


def changeable(tx: Transaction, contact_id: str) -> Contact:
    contact = get(tx, contact_id).contact
    _refuse_unless_allowed(tx.actor, contact.ven_id, contact.channel)
    return contact


def page(tx: Transaction, wanted: Filter, offset: int, limit: int) -> list[Listed]:
    found = contacts.page(tx.connection, narrowed(tx, wanted), offset, limit)
    pending = outbox.count_pending(tx.connection, [each.id for each in found])
    return [Listed(as_shown(tx, each), pending[each.id], warning_for(tx, each)) for each in found]


def count(tx: Transaction, wanted: Filter) -> int:
    return contacts.count(tx.connection, narrowed(tx, wanted))


def sites_to_choose_from(tx: Transaction) -> list[tuple[str, str]]:
    """A site manager's, as ids and names."""
    return sorted(ven_store.names_of(tx.connection, tx.actor.sites or ()).items(), key=lambda site: site[1])


def narrowed(tx: Transaction, wanted: Filter) -> Filter:
    """A site manager sees only the e-mail contacts of its own sites."""
    if tx.actor.sites is None:
        return wanted
    return replace(wanted, ven_ids=tx.actor.among(wanted.ven_ids), channel=Channel.EMAIL)


def as_shown(tx: Transaction, contact: Contact) -> Contact:
    whole = tx.actor.role is Role.ADMINISTRATOR
    return replace(contact, secret=None, address=contact.address if whole else _public_address(contact))


def warning_for(tx: Transaction, contact: Contact) -> str | None:
    return NO_MAIL_SERVER if contact.channel is Channel.EMAIL and not tx.setup.sends_mail else None


def record(tx: Transaction, action: str, contact: Contact, detail: str = "") -> None:
    whose = f"{_public_address(contact)}, for {contact.ven_name or 'the fleet'}"
    tx.record(action, contact.ven_id or contact.id, f"{whose}: {detail}" if detail else whose)


def _public_address(contact: Contact) -> str:
    """Many services put a secret in a webhook's path."""
    return f"{contact.server}/..." if contact.channel is Channel.WEBHOOK else contact.address


def _same_address(one: Contact, other: Contact) -> bool:
    if one.channel is Channel.EMAIL:
        return one.address.lower() == other.address.lower()
    return one.address == other.address


def _in_order(topics: Collection[Topic]) -> tuple[Topic, ...]:
    return tuple(topic for topic in Topic if topic in topics)


def _refuse_unless_allowed(actor: Actor, ven_id: str | None, channel: Channel) -> None:
    if channel is Channel.WEBHOOK and actor.role is not Role.ADMINISTRATOR:
        raise NotAllowedError("only an administrator may manage webhooks, as they make the server connect")
    if actor.sites is not None and not ven_id:
        raise NotAllowedError("a site manager's contacts are for one of its sites; give its ven_id")
