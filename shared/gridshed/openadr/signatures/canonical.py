"""Canonical XML: the bytes that stand for an element in a digest or a signature."""

from collections.abc import Sequence

from lxml import etree

from gridshed.openadr.documents import parse
from gridshed.openadr.namespaces import Element


def canonical(element: Element, *, exclusive: bool = False, prefixes: Sequence[str] | None = None) -> bytes:
    """Without comments, which `parse` has dropped."""
    data = etree.tostring(element, method="c14n", exclusive=exclusive, inclusive_ns_prefixes=prefixes)
    if b' xmlns=""' in data and element.getparent() is not None:
        # Canonicalising part of a tree, lxml adds a stray xmlns="" under a default namespace, which is
        # how Java and .NET write signatures. A tree of its own comes out right.
        whole = parse(etree.tostring(element, with_tail=False))
        return canonical(whole, exclusive=exclusive, prefixes=prefixes)
    return data
