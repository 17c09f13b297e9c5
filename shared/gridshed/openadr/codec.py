"""Whole messages to and from bytes, and optional validation against a user's XSDs."""

import re
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, get_args

from lxml import etree

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.binding import At, Structure
from gridshed.openadr.documents import MAX_MESSAGE_BYTES, PARSER, out_of_stanza, parse
from gridshed.openadr.errors import MessageError
from gridshed.openadr.grammars import SIGNATURE
from gridshed.openadr.inspection import MAX_FAULTS
from gridshed.openadr.lexical import BLANKS, COUNT, ID
from gridshed.openadr.messages import Message, Message20b
from gridshed.openadr.messages.events import DistributeEvent, OadrEvent, UnreadableEvent
from gridshed.openadr.namespaces import (
    NAMESPACES_OF,
    Element,
    local_name,
    namespace_of,
    qualified,
)
from gridshed.openadr.open_content import XmlNode
from gridshed.openadr.profiles import Profile
from gridshed.openadr.quirks import Fault
from gridshed.openadr.reading import Reader
from gridshed.openadr.writing import Writer

__all__ = ["CONTENT_TYPE", "MAX_MESSAGE_BYTES", "Xsd", "decode", "encode", "name_of", "parse", "read_message"]

CONTENT_TYPE = "application/xml"


class _SignedObject(Structure):
    tag = "oadr:oadrSignedObject"
    id: Annotated[str | None, At("@oadr:Id?", ID)] = None
    message: Annotated[Message20b, At("")]


class _Wrapper(Structure):
    tag = "oadr:oadrPayload"
    signature: Annotated[XmlNode | None, At("ds:Signature?", SIGNATURE)] = None
    signed: Annotated[_SignedObject, At("oadr:oadrSignedObject")]


_PAYLOAD, _SIGNED_OBJECT = qualified(_Wrapper.tag), qualified(_SignedObject.tag)
_SCHEMA_VERSION = qualified("ei:schemaVersion")
_TAGS = {kind: qualified(kind.tag, kind.wire_profile) for kind in get_args(Message)}
_TAGS_20B = {_TAGS[kind] for kind in get_args(Message20b)}
_ROOTS: dict[object, Any] = {_PAYLOAD: _Wrapper, _SIGNED_OBJECT: _SignedObject}
_ROOTS |= {tag: kind for kind, tag in _TAGS.items()}


def decode(data: bytes, *, strict: bool = False) -> Message:
    """Read a 2.0b or 2.0a message, with or without its wrapper. Raises `MessageError`.

    `strict` refuses whatever the schema does, harmless quirks included.
    """
    return read_message(parse(data), strict=strict)


def encode(message: Message) -> bytes:
    """Write a message as UTF-8 XML that is valid in its own profile. Raises `MessageError`."""
    if type(message) not in _TAGS:
        raise MessageError(f"a {type(message).__name__} is not an OpenADR message")
    tag, profile = _TAGS[type(message)], message.wire_profile
    if profile is Profile.A:
        return Writer(profile).document(message, [tag], {})
    # Rule 509, unless the message has a version of its own.
    return Writer(profile).document(
        message, [_PAYLOAD, _SIGNED_OBJECT, tag], {_SCHEMA_VERSION: profile.value}
    )


def name_of(message: Message) -> str:
    return message.tag.partition(":")[2]


def profile_in(root: Element) -> Profile:
    return Profile.A if namespace_of(root.tag) == NAMESPACES_OF[Profile.A]["oadr"] else Profile.B


def read_message(root: Element, *, strict: bool = False, salvage: bool = False) -> Message:
    """`root` is an oadrPayload, an oadrSignedObject, a bare message or an XMPP stanza.

    With `salvage`, an event that cannot be read is listed in its distribution's `unreadable` (rule 19).
    """
    root = out_of_stanza(root)
    try:
        return _read(root, Reader(strict=strict))
    except MessageError:
        if not salvage or not (unreadable := _unreadable_events(root, strict)):
            raise
    reader = Reader(strict=strict)
    reader.passed_over = unreadable
    message = _read(root, reader)
    if not isinstance(message, DistributeEvent):
        return message
    return replace(message, unreadable=tuple(unreadable.values()))


def schema_faults(root: Element) -> list[Fault]:
    """Every way in which a document departs from the schema, quirks included."""
    reader, root = Reader(listing=True), out_of_stanza(root)
    try:
        if root.tag not in _ROOTS:
            return [Fault(root.sourceline, local_name(root.tag)[:80], _no_message(root))]
        reader.read(_ROOTS[root.tag], root, profile_in(root))
    except MessageError as too_many:
        return [*reader.faults, Fault(None, local_name(root.tag), str(too_many))]
    return reader.faults


def _read(root: Element, reader: Reader) -> Message:
    while not reader.strict and root.tag in (_PAYLOAD, _SIGNED_OBJECT) and _only_wraps(root):
        root = root[0]  # spares most messages two structures
    if root.tag not in _ROOTS:
        raise MessageError(f"line {root.sourceline}: {excerpt(local_name(root.tag))} {_no_message(root)}")
    found = reader.read(_ROOTS[root.tag], root, profile_in(root))
    found = found.signed if isinstance(found, _Wrapper) else found
    message: Message = found.message if isinstance(found, _SignedObject) else found
    return message


def _only_wraps(wrapper: Element) -> bool:
    if len(wrapper) != 1 or (wrapper.text or "").strip(BLANKS) or (wrapper[0].tail or "").strip(BLANKS):
        return False
    return wrapper[0].tag == _SIGNED_OBJECT if wrapper.tag == _PAYLOAD else wrapper[0].tag in _TAGS_20B


def _no_message(root: Element) -> str:
    words = "is not an OpenADR 2.0b message, nor a 2.0a one"
    if any(local_name(tag) == local_name(root.tag) for tag in _ROOTS):
        return f"{words}: its namespace is {excerpt(namespace_of(root.tag))}"
    return words


def _unreadable_events(root: Element, strict: bool) -> dict[Element, UnreadableEvent]:
    profile = profile_in(root)
    unreadable: dict[Element, UnreadableEvent] = {}
    distribution = next(root.iter(qualified(DistributeEvent.tag, profile)), None)
    for event in (
        () if distribution is None else distribution.iterchildren(qualified("oadr:oadrEvent", profile))
    ):
        try:
            Reader(strict=strict).read(OadrEvent, event, profile)
        except MessageError as error:
            if len(unreadable) == MAX_FAULTS:
                raise
            number = None
            with suppress(ValueError):
                number = COUNT.leniently(event.findtext(".//{*}modificationNumber", ""))
            unreadable[event] = UnreadableEvent(
                event_id=event.findtext(".//{*}eventID", "").strip(BLANKS) or None,
                modification_number=number,
                response_required=event.findtext("{*}oadrResponseRequired", "").strip().lower() != "never",
                cause=str(error),
                cancelled=event.findtext(".//{*}eventStatus", "").strip().lower() == "cancelled",
            )
    return unreadable


class Xsd:
    """A user's copy of the OpenADR Alliance's schemas, which are not ours to ship.

    `folder` holds either set or both, directly or in `2.0a` and `2.0b`. Either finds the other beside it.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._schemas: dict[Profile, etree.XMLSchema] = {}
        self._lock = threading.Lock()  # a schema has one log of errors
        for profile in Profile:
            homes = [
                folder,
                folder / profile,
                *([folder.parent / profile] if folder.name in set(Profile) else []),
            ]
            entry = next((path for home in homes if (path := home / _entry(profile)).is_file()), None)
            try:
                if entry and folder.is_dir():
                    self._schemas[profile] = etree.XMLSchema(etree.parse(entry, PARSER))
            except etree.LxmlError as error:
                raise GridshedError(f"cannot load {entry}: {error}") from None
        if not self._schemas:
            raise GridshedError(f"there is no oadr_20b.xsd in {folder} or in {folder / '2.0b'}")

    def has(self, profile: Profile) -> bool:
        return profile in self._schemas

    def check(self, root: Element) -> None:
        """Raises `MessageError` for the first fault, or if the message's profile has no schema here."""
        for fault in self.faults(root):
            raise MessageError(f"line {fault.line}: against the XSD: {fault.element}: {fault.text}")

    def faults(self, root: Element) -> list[Fault]:
        root = out_of_stanza(root)
        if not self.has(profile := profile_in(root)):
            raise MessageError(f"there is no {_entry(profile)} in {self._folder} for a {profile} message")
        with self._lock:
            self._schemas[profile].validate(root)
            log = list(self._schemas[profile].error_log)
        faults = []
        for entry in log:
            words = " ".join(re.sub(r"\{(http|urn):[^}]*\}", "", entry.message).split())
            named = re.match(r"Element '([^']*)'[:,] (.*)", words)
            element, text = named.groups() if named else (local_name(root.tag), words)
            faults.append(Fault(entry.line, element[:80], text[:500]))
        return faults


def _entry(profile: Profile) -> str:
    return f"oadr_{profile.replace('.', '')}.xsd"
