"""From bytes to an XML tree: encodings, limits, and no DTD."""

import codecs
import re

from lxml import etree

from gridshed.openadr.errors import MessageError
from gridshed.openadr.namespaces import Element, local_name, namespace_of

MAX_MESSAGE_BYTES = 4 * 2**20
MAX_DEPTH = 64
MAX_ELEMENTS = 200_000
MAX_ATTRIBUTES = 64

_TOO_DEEP = f"the message is nested more than {MAX_DEPTH} elements deep"
_NO_DOCTYPE = "a message must not have a DOCTYPE"
_LIMITS = (
    (
        etree.XPath(f"count(/descendant::*) > {MAX_ELEMENTS}"),
        f"the message has more than {MAX_ELEMENTS:,} elements",
    ),
    (etree.XPath(f"boolean({'/*' * (MAX_DEPTH + 1)})"), _TOO_DEEP),
    (
        etree.XPath(f"boolean(/descendant::*/@*[{MAX_ATTRIBUTES + 1}])"),
        f"an element has more than {MAX_ATTRIBUTES} attributes",
    ),
)

_DOCTYPE = re.compile(rb"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL | re.IGNORECASE)
_LATE_DECLARATION = re.compile(rb"(\s++)(<\?xml\s[^>]*+>)")
_DECLARES_WIDE = re.compile(rb"""<\?xml[^>]{0,80}encoding\s*=\s*["'](utf-?(16|32)|unicode)""", re.IGNORECASE)
_WIDE_STARTS = (
    (re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"), "utf-32"),
    (re.compile(rb"\xff\xfe|\xfe\xff"), "utf-16"),
    (re.compile(rb"[^\0]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[^\0]"), "utf-32-be"),
    (re.compile(rb"[^\0]\0"), "utf-16-le"),
    (re.compile(rb"\0[^\0]"), "utf-16-be"),
)


def _parser(encoding: str | None) -> etree.XMLParser:
    return etree.XMLParser(
        encoding=encoding, resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )


PARSER, _UTF8_PARSER = _parser(None), _parser("utf-8")


def parse(data: bytes) -> Element:
    """Raises `MessageError`."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise MessageError(f"the message is larger than {MAX_MESSAGE_BYTES // 2**20} MiB")
    data, is_utf8 = _narrowed(data)
    if late := _LATE_DECLARATION.match(data):
        data = late[2] + late[1] + data[late.end() :]  # swapped, so that lines keep their numbers
    if _DOCTYPE.match(data):
        raise MessageError(_NO_DOCTYPE)
    try:
        root = etree.fromstring(data, _UTF8_PARSER if is_utf8 or _DECLARES_WIDE.match(data) else PARSER)
    except etree.XMLSyntaxError as error:
        cause = " ".join(str(error.msg).split())[:300]
        raise MessageError(
            _TOO_DEEP if "Excessive depth" in cause else f"not well-formed XML: {cause}"
        ) from None
    if root.getroottree().docinfo.doctype:  # in an encoding that hides it from the test above
        raise MessageError(_NO_DOCTYPE)
    if len(data) > 4096 or data.count(b"<") > MAX_DEPTH or data.count(b"=") > MAX_ATTRIBUTES:  # spares a poll
        for is_broken, refusal in _LIMITS:
            if is_broken(root):
                raise MessageError(refusal)
    return root


def _narrowed(data: bytes) -> tuple[bytes, bool]:
    """As UTF-8 if the first bytes show the encoding: editors change that and leave the declaration be."""
    if data.startswith(codecs.BOM_UTF8):
        return data.removeprefix(codecs.BOM_UTF8), True
    if data.startswith(b"<") and data[1:2] != b"\0":
        return data, False
    for start, encoding in _WIDE_STARTS:
        if start.match(data):
            try:
                return data.decode(encoding).encode(), True
            except UnicodeError:
                raise MessageError(
                    f"not well-formed XML: it starts as {encoding.upper()} but is not"
                ) from None
    return data, False


def out_of_stanza(root: Element) -> Element:
    """The payload of an XMPP `iq` stanza, or else `root` itself."""
    is_stanza = local_name(root.tag) == "iq" and namespace_of(root.tag) in (
        "",
        "jabber:client",
        "jabber:server",
    )
    return root[0] if is_stanza and len(root) == 1 else root
