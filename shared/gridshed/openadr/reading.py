"""Reads structures from XML and checks them against their description, in one pass."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from gridshed.errors import excerpt
from gridshed.openadr.binding import VERBATIM, Layout, Slot, Structure, layout_of
from gridshed.openadr.errors import MessageError
from gridshed.openadr.inspection import Inspection
from gridshed.openadr.lexical import BLANKS, Lossy, Spelling
from gridshed.openadr.namespaces import (
    HINTS,
    NAMESPACES,
    OWN_NAMESPACES,
    XSI_TYPE,
    Element,
    local_name,
    namespace_of,
    qualified,
)
from gridshed.openadr.open_content import Grammar
from gridshed.openadr.profiles import Profile
from gridshed.openadr.quirks import Quirk

S = TypeVar("S", bound=Structure)
Values = dict[str, Any]
Place = tuple[Slot, Layout | Spelling | Grammar]


_TYPED_BY_HINT = {qualified("power:powerItem"): "Power", qualified("power:energyItem"): "Energy"}
_LEAF = Layout()
_ABSENT = object()


class Reader(Inspection):
    passed_over: Collection[Element] = ()

    def read(self, structure: type[S], element: Element, profile: Profile) -> S:
        """When faults are being listed, only that list is of use."""
        return cast(S, self._structure(layout_of(structure, profile), element))

    def _structure(self, layout: Layout, element: Element) -> Structure | None:
        values: Values = {}
        structure, earlier = layout.structure, len(self.faults)
        assert structure
        self._content(layout, element, values)
        if structure.either and len(values.keys() & structure.either) != 1:
            self.fault(element, f"must have exactly one {' or '.join(structure.either)}")
        if self.listing and not all(fault.quirk for fault in self.faults[earlier:]):
            return None
        verbatim = values.pop(VERBATIM, None)
        try:
            built = structure.assemble(values)
        except MessageError as error:
            self.fault(element, str(error))
            return None
        if verbatim:
            vars(built)[VERBATIM] = verbatim
        return built

    def _content(self, layout: Layout, element: Element, values: Values) -> None:
        if element.keys():
            self._attributes(layout, element, values)
        if (text := element.text) and text.strip(BLANKS) and self._flat(layout, element, values):
            return
        seen = 0
        lists: dict[Slot, list[Any]] = {}
        for child in element:
            if (tail := child.tail) and tail.strip(BLANKS):
                self._stray(element, tail)
            place = layout.children.get(child.tag) or self._stranger(layout, element, child)
            if place is None or (
                seen >= place[0].bit and not self._may_follow(layout, place[0], seen, child)
            ):
                continue
            slot, kind = place
            seen |= slot.bit
            if not isinstance(kind, Spelling):
                value = self._child(slot, kind, child, values)
            else:
                if child.keys():
                    self._attributes(_LEAF, child, values)
                text = self._text(child) if len(child) else child.text or ""
                value = self._value(slot, kind, child, text, values)
            if slot.plural:
                lists.setdefault(slot, []).append(value)
            elif value is not _ABSENT:
                values[slot.name] = value
        for slot, items in lists.items():
            values[slot.name] = tuple([item for item in items if item is not _ABSENT])
        if layout.required & ~seen:
            self._missing(layout, element, seen)

    def _child(self, slot: Slot, kind: Layout | Grammar, child: Element, values: Values) -> Any:
        if isinstance(kind, Grammar):
            return kind.read(child, self)
        if kind.sole and _read_sole(kind.sole, child, values):
            return _ABSENT
        if not len(child) and kind.required and not (slot.required or slot.repeats) and _is_empty(child):
            self.fault(child, "is empty", Quirk.EMPTY)
        elif kind.structure is None:
            self._content(kind, child, values)
            if not slot.required and values.keys().isdisjoint(kind.names) and _may_be_blank(kind, values):
                values.setdefault(VERBATIM, {})[slot.path] = []
        elif child not in self.passed_over:
            return self._structure(kind, child)
        return _ABSENT

    def _value(self, slot: Slot, spelling: Spelling, element: Element, text: str, values: Values) -> Any:
        try:
            value = spelling.read(text)
        except ValueError as error:
            if not text.strip(BLANKS) and (slot.nullable or slot.dispensable):
                self.fault(element, "is empty", Quirk.EMPTY)
                return _ABSENT
            return self.misspelt(element, spelling, text, error)
        if type(value) is not Lossy:
            return value
        if not slot.repeats:
            values.setdefault(VERBATIM, {})[slot.path] = [text]
        elif slot.path not in values.setdefault(VERBATIM, {}):
            siblings = cast(Element, element.getparent()).iterchildren(f"{{*}}{local_name(element.tag)}")
            values[VERBATIM][slot.path] = [sibling.text or "" for sibling in siblings]
        return _ABSENT if slot.nullable and value.value == "" else value.value

    def _text(self, element: Element) -> str:
        if (inner := next(element.iterchildren("*"), None)) is not None:
            self.fault(
                element, f"holds the element {excerpt(local_name(inner.tag))}, where only text belongs"
            )
        return "".join([element.text or "", *(child.tail or "" for child in element)])

    def _attributes(self, layout: Layout, element: Element, values: Values) -> None:
        for name, text in element.items():
            if name in HINTS:
                continue
            if (slot := layout.attributes.get(name)) is None:
                meant = next((each for each in layout.attributes if local_name(each) == name), None)
                words = f"without the namespace {namespace_of(meant)}" if meant else "that it may not have"
                quirk = Quirk.ATTRIBUTE if layout.extensible else None
                self.fault(element, f"has an attribute {excerpt(local_name(name))} {words}", quirk)
                if meant is None or meant in element.attrib:
                    continue
                slot = layout.attributes[meant]
            (spelling,) = slot.kinds.values()
            assert isinstance(spelling, Spelling)
            self.claim(element, spelling, text)
            try:
                value = spelling.read(text)
                values[slot.name] = value.value if type(value) is Lossy else value
            except ValueError as error:
                values[slot.name] = self.misspelt(element, spelling, text, error, f"has {local_name(name)} ")

    def _flat(self, layout: Layout, element: Element, values: Values) -> bool:
        """Reads `<dtstart>T</dtstart>` as `<dtstart><date-time>T</date-time></dtstart>`."""
        text = element.text or ""
        if layout.structure is None and len(layout.children) == 1 and not len(element):
            ((slot, kind),) = layout.children.values()
            if isinstance(kind, Spelling) and not slot.plural:
                self.fault(element, f"has its value as text, not in a {slot.label} element", Quirk.FLAT)
                values[slot.name] = self._value(slot, kind, element, text, values)
                return True
        self._stray(element, text)
        return False

    def _stray(self, element: Element, text: str) -> None:
        quirk = None if any(map(str.isalnum, text)) else Quirk.PUNCTUATION
        self.fault(element, f"has the stray text {excerpt(text)}", quirk)

    def _stranger(self, layout: Layout, parent: Element, child: Element) -> Place | None:
        """Where an element of an unexpected name belongs, if anywhere."""
        if not isinstance(child.tag, str):
            return None  # a comment
        name, namespace = local_name(child.tag), namespace_of(child.tag)
        if place := _by_type_hint(layout, child):
            return place
        expected = layout.tags
        if name in expected:
            quirk = Quirk.NAMESPACE if namespace == NAMESPACES["oadr"] else None
            found = f"the namespace {excerpt(namespace)}" if namespace else "no namespace"
            self.fault(child, f"is in {found}, not in {namespace_of(expected[name])}", quirk)
            return layout.children[expected[name]]
        text = f"does not belong in {local_name(parent.tag)}"
        if _is_empty(child) and not child.keys() and layout.extensible:
            self.fault(child, text, Quirk.EMPTY)
        elif namespace and namespace not in OWN_NAMESPACES and layout.extensible:
            self.fault(child, text, Quirk.EXTENSION)
        else:
            alike = get_close_matches(name[:80], expected, 1, 0.85)
            self.fault(child, f"{text}; is {alike[0]} meant?" if alike else text)
        return None

    def _may_follow(self, layout: Layout, slot: Slot, seen: int, child: Element) -> bool:
        if seen & slot.bit and not slot.repeats:
            self.fault(child, "appears twice" if len(slot.kinds) == 1 else f"is a second {slot.name}")
            return False
        if seen >= 2 * slot.bit:
            later = next(each for each in layout.slots if each.bit > slot.bit and each.bit & seen)
            label = later.label if len(later.kinds) == 1 else f"the {later.name}"
            self.fault(child, f"must come before {label}", Quirk.ORDER)
        return True

    def _missing(self, layout: Layout, element: Element, seen: int) -> None:
        for slot in layout.slots:
            if slot.required and not seen & slot.bit:
                self.fault(element, f"has no {slot.label}", Quirk.MISSING if slot.dispensable else None)


def _read_sole(sole: tuple[str, str, Spelling], wrapper: Element, values: Values) -> bool:
    """Most of an interval is values in wrappers. False: this one is unusual, and is read the long way."""
    tag, name, spelling = sole
    if len(wrapper) != 1 or wrapper.keys() or (wrapper.text or "").strip(BLANKS):
        return False
    leaf = wrapper[0]
    if leaf.tag != tag or len(leaf) or leaf.keys() or (leaf.tail or "").strip(BLANKS):
        return False
    try:
        value = spelling.read(leaf.text or "")
    except ValueError:
        return False
    if usual := type(value) is not Lossy:
        values[name] = value
    return usual


def _is_empty(element: Element) -> bool:
    return not len(element) and not (element.text or "").strip(BLANKS)


def _may_be_blank(wrapper: Layout, values: Values) -> bool:
    """Whether a wrapper that gave no value was valid so, and is to be written again."""
    return all(
        _may_be_blank(kind, values) if isinstance(kind, Layout) else slot.path in values.get(VERBATIM, ())
        for slot, kind in wrapper.children.values()
        if slot.required
    )


def _by_type_hint(layout: Layout, child: Element) -> Place | None:
    """The schema lets `<powerItem xsi:type="PowerRealType">` stand for `<powerReal>`."""
    hint, family = child.get(XSI_TYPE, "").rpartition(":")[2], _TYPED_BY_HINT.get(str(child.tag))
    if not family or not hint.startswith(family) or not hint.endswith("Type"):
        return None
    return layout.children.get(qualified(f"power:{family.lower()}{hint[len(family) : -len('Type')]}"))
