"""Whole documents: the wrapper, the limits on what is parsed, and optional XSD validation."""

from pathlib import Path
from typing import get_args

from lxml import etree

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import binding
from gridshed.openadr.binding import NAMESPACES, Element, local_name, qualified
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message

MAX_MESSAGE_BYTES = 4 * 2**20
CONTENT_TYPE = "application/xml"

_MESSAGES: dict[object, type[Message]] = {qualified(kind.tag): kind for kind in get_args(Message)}
_PAYLOAD, _SIGNED_OBJECT = qualified("oadr:oadrPayload"), qualified("oadr:oadrSignedObject")
_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)


def decode(data: bytes) -> Message:
    """Read a 2.0b message, with or without its `oadrPayload` wrapper. Raises `MessageError`."""
    return read_message(parse(data))


def encode(message: Message) -> bytes:
    """Write a message as UTF-8 XML, in its wrapper. Raises `MessageError`."""
    payload = etree.Element(_PAYLOAD, nsmap=NAMESPACES)
    signed_object = etree.SubElement(payload, _SIGNED_OBJECT)
    body = etree.SubElement(signed_object, qualified(message.tag), {qualified("ei:schemaVersion"): "2.0b"})
    binding.write(message, body)
    etree.cleanup_namespaces(payload)
    return etree.tostring(payload, xml_declaration=True, encoding="UTF-8")


def name_of(message: Message) -> str:
    return message.tag.partition(":")[2]


def parse(data: bytes) -> Element:
    if len(data) > MAX_MESSAGE_BYTES:
        raise MessageError(f"the message is larger than {MAX_MESSAGE_BYTES // 2**20} MiB")
    try:
        root = etree.fromstring(data.lstrip(b" \t\r\n"), _PARSER)
    except etree.XMLSyntaxError as error:
        raise MessageError(f"not well-formed XML: {error.msg}") from None
    if root.getroottree().docinfo.doctype:
        raise MessageError("a message must not have a DOCTYPE")
    return root


def read_message(root: Element) -> Message:
    body = root
    if root.tag == _PAYLOAD:
        contents = root.findall(f"{_SIGNED_OBJECT}/*")
        if len(contents) != 1:
            raise MessageError("oadrPayload must hold one oadrSignedObject with one message in it")
        body = contents[0]
    if body.tag not in _MESSAGES:
        raise MessageError(
            f"{excerpt(local_name(body.tag))} is not an OpenADR 2.0b message that Gridshed reads"
        )
    return binding.read(_MESSAGES[body.tag], body)


class Xsd:
    """A user's copy of the OpenADR Alliance's 2.0b schemas, which are not ours to ship."""

    def __init__(self, folder: Path) -> None:
        entries = [path for path in (folder / "oadr_20b.xsd", folder / "2.0b/oadr_20b.xsd") if path.is_file()]
        if not entries:
            raise GridshedError(f"there is no oadr_20b.xsd in {folder} or in {folder / '2.0b'}")
        try:
            self._schema = etree.XMLSchema(etree.parse(entries[0], _PARSER))
        except etree.LxmlError as error:
            raise GridshedError(f"cannot load {entries[0]}: {error}") from None

    def check(self, root: Element) -> None:
        if not self._schema.validate(root):
            fault = next(iter(self._schema.error_log))
            raise MessageError(f"line {fault.line}: against the XSD: {fault.message[:500]}")
