"""Names in OpenADR's XML. The prefixes are those that we write; a peer's prefixes mean nothing."""

from lxml import etree

from gridshed.openadr.profiles import Profile

Element = etree._Element

NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "emix": "http://docs.oasis-open.org/ns/emix/2011/06",
    "power": "http://docs.oasis-open.org/ns/emix/2011/06/power",
    "scale": "http://docs.oasis-open.org/ns/emix/2011/06/siscale",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
    "gml": "http://www.opengis.net/gml/3.2",
}
NAMESPACES_OF = {
    Profile.A: NAMESPACES | {"oadr": "http://openadr.org/oadr-2.0a/2012/07"},
    Profile.B: NAMESPACES,
}
OWN_NAMESPACES = frozenset({*NAMESPACES.values(), NAMESPACES_OF[Profile.A]["oadr"]})
GUEST_NAMESPACES = {
    "atom": "http://www.w3.org/2005/Atom",
    "espi": "http://naesb.org/espi",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "dsig11": "http://www.w3.org/2009/xmldsig11#",
    "xhtml": "http://www.w3.org/1999/xhtml",
    "xml": "http://www.w3.org/XML/1998/namespace",
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
}


def qualified(name: str, profile: Profile = Profile.B) -> str:
    """`ei:venID` as lxml spells it. A name without a prefix is in no namespace."""
    prefix, _, local = name.rpartition(":")
    if not prefix:
        return local
    return f"{{{NAMESPACES_OF[profile].get(prefix) or GUEST_NAMESPACES[prefix]}}}{local}"


def local_name(tag: object) -> str:
    return str(tag).rpartition("}")[2]


def namespace_of(tag: object) -> str:
    return str(tag).rpartition("}")[0][1:]


# Hints to a validator, which any element may carry. They say nothing of the message.
SCHEMA_LOCATIONS = (qualified("xsi:schemaLocation"), qualified("xsi:noNamespaceSchemaLocation"))
XSI_TYPE, XSI_NIL = qualified("xsi:type"), qualified("xsi:nil")
HINTS = frozenset({*SCHEMA_LOCATIONS, XSI_TYPE})
