"""XML that OpenADR carries but does not define: kept as a tree, and checked against a small grammar."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from lxml.etree import SubElement

from gridshed.errors import excerpt
from gridshed.openadr.inspection import Inspection, quoted
from gridshed.openadr.lexical import BLANKS, BOOLEAN, TEXT, Spelling, expect
from gridshed.openadr.namespaces import (
    GUEST_NAMESPACES,
    HINTS,
    OWN_NAMESPACES,
    XSI_NIL,
    Element,
    local_name,
    namespace_of,
    qualified,
)
from gridshed.openadr.quirks import Quirk

_PREFIXES = {uri: {prefix: uri} for prefix, uri in GUEST_NAMESPACES.items() if prefix != "xml"}


@dataclass(frozen=True, slots=True)
class XmlNode:
    """An element, with its text and children in their order. Names are spelt `{namespace}name`."""

    tag: str
    attributes: tuple[tuple[str, str], ...] = ()
    content: "tuple[XmlNode | str, ...]" = ()

    @property
    def text(self) -> str:
        return "".join(part if isinstance(part, str) else part.text for part in self.content)

    def find_all(self, name: str) -> Iterator["XmlNode"]:
        """The elements at any depth below with this local name, such as `IntervalReading`."""
        for part in self.content:
            if isinstance(part, XmlNode):
                if local_name(part.tag) == name:
                    yield part
                yield from part.find_all(name)


def _node(element: Element) -> XmlNode:
    content: list[XmlNode | str | None] = [element.text]
    for child in element:
        content += [_node(child) if isinstance(child.tag, str) else None, child.tail]
    attributes = tuple((name, text) for name, text in element.items() if name not in HINTS)
    return XmlNode(str(element.tag), attributes, tuple(filter(None, content)))


def _new(parent: Element, tag: str) -> Element:
    return SubElement(parent, tag, nsmap=_PREFIXES.get(namespace_of(tag)))


def _fill(element: Element, node: XmlNode) -> None:
    element.attrib.update(dict(node.attributes))
    last = None
    for part in node.content:
        if isinstance(part, XmlNode):
            _fill(last := _new(element, part.tag), part)
        elif last is None:
            element.text = (element.text or "") + part
        else:
            last.tail = (last.tail or "") + part


@dataclass(frozen=True)
class Shape:
    """What an element may hold.

    `children` is a regular expression over the local names in the element's own namespace, in which OTHER
    is any element of another namespace and ANY is any element. `local` has the shapes of those children
    that are not declared globally. A name in `attributes` that ends in `!` is required.
    """

    children: str = ""
    local: Mapping[str, "Shape | Spelling"] = field(default_factory=dict)
    attributes: Mapping[str, Spelling] = field(default_factory=dict)
    text: Spelling | None = None
    mixed: bool = False  # text may stand between the children
    declared_only: bool = False  # an OTHER or ANY must be an element that the schemas declare
    open_attributes: bool = False

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        named = re.sub(r"\w+", lambda name: f"(?:{name[0]},)", self.children).replace(" ", "")
        return re.compile(named.replace("ANY", "[^,]+"))

    @cached_property
    def spellings(self) -> dict[str, Spelling]:
        return {qualified(name.rstrip("!")): spelling for name, spelling in self.attributes.items()}


ANYTHING = Shape("ANY*", mixed=True, open_attributes=True)
ANYTHING_OR_NIL = replace(ANYTHING, attributes={"xsi:nil": BOOLEAN})
_UNDECLARED = replace(ANYTHING, attributes={"xsi:nil": TEXT})


class Grammar:
    """The content of one element, `root`, given the elements that are `declared` globally."""

    def __init__(self, root: Shape, declared: Mapping[str, Shape | Spelling]) -> None:
        self._root = root
        self._declared = {qualified(name): shape for name, shape in declared.items()}

    def read(self, element: Element, inspection: Inspection) -> XmlNode:
        if inspection.strict or inspection.listing:
            self._check(self._root, element, inspection)
        return _node(element)

    def write(self, node: XmlNode, parent: Element, tag: str, inspection: Inspection) -> None:
        expect(node, XmlNode)
        if node.tag != tag:
            raise ValueError(f"its tag must be {tag}")
        _fill(element := _new(parent, tag), node)
        if not node.content and not node.attributes:
            return  # as the schema allows of both the feed and `components`
        if any(namespace_of(each.tag) in OWN_NAMESPACES for each in element.iterdescendants()):
            raise ValueError(
                "OpenADR's own elements are not checked in open content, so none is written there"
            )
        self._check(self._root, element, inspection)

    def _check(self, shape: Shape | Spelling, element: Element, inspection: Inspection) -> None:
        shape = Shape(text=shape) if isinstance(shape, Spelling) else shape
        _check_attributes(shape, element, inspection)
        _check_text(shape, element, inspection)
        home, names = namespace_of(element.tag), []
        for child in element.iterchildren("*"):
            name, namespace = local_name(child.tag), namespace_of(child.tag)
            names.append(name if namespace == home else "OTHER" if namespace else f"{name} (no namespace)")
            inner = shape.local.get(name if namespace == home else "") or self._declared.get(str(child.tag))
            if inner is None and shape.declared_only and namespace not in OWN_NAMESPACES:
                inspection.fault(child, "is not declared by any of the schemas", Quirk.OPEN_CONTENT)
            self._check(inner or _UNDECLARED, child, inspection)
        if not shape.pattern.fullmatch("".join(f"{name}," for name in names)):
            inspection.fault(element, _misfit(shape, names), Quirk.OPEN_CONTENT)


def _misfit(shape: Shape, names: list[str]) -> str:
    allowed = re.findall(r"\w+", shape.children)
    if stranger := next((name for name in names if name not in allowed and "ANY" not in allowed), None):
        return (
            f"may not hold {'an element of another namespace' if stranger == 'OTHER' else excerpt(stranger)}"
        )
    return f"holds {excerpt(' '.join(names), 120) if names else 'nothing'}, but must hold {shape.children}"


def _check_text(shape: Shape, element: Element, inspection: Inspection) -> None:
    text = "".join([element.text or "", *(child.tail or "" for child in element)])
    if shape.text:
        _check_value(shape.text, text, "", element, inspection)
    elif not shape.mixed and (text.strip(BLANKS) if shape.children else text):
        inspection.fault(element, f"has the stray text {quoted(text)}", Quirk.OPEN_CONTENT)


def _check_attributes(shape: Shape, element: Element, inspection: Inspection) -> None:
    for name, text in element.items():
        if name in shape.spellings:
            inspection.claim(element, shape.spellings[name], text)
            _check_value(shape.spellings[name], text, f"has {local_name(name)} ", element, inspection)
        elif name not in HINTS and (name == XSI_NIL or not shape.open_attributes):
            words = f"has an attribute {excerpt(local_name(name))} that it may not have"
            inspection.fault(element, words, Quirk.OPEN_CONTENT)
    is_nil = shape is ANYTHING_OR_NIL and element.get(XSI_NIL, "").strip(BLANKS) in ("true", "1")
    if is_nil and (element.text or len(element)):
        inspection.fault(element, "is nil but not empty", Quirk.OPEN_CONTENT)
    for name in shape.attributes:
        if name.endswith("!") and name[:-1] not in element.attrib:
            inspection.fault(element, f"has no attribute {name[:-1]}", Quirk.OPEN_CONTENT)


def _check_value(spelling: Spelling, text: str, of: str, element: Element, inspection: Inspection) -> None:
    try:
        spelling.read(text)
    except ValueError as error:
        inspection.fault(element, f"{of}{quoted(text)} {error}", Quirk.OPEN_CONTENT)
