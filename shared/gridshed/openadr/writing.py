"""Writes structures as XML from their description, and refuses whatever the schema would."""

from collections.abc import Sequence
from typing import Any

from lxml.etree import SubElement

from gridshed.errors import excerpt
from gridshed.openadr.binding import VERBATIM, Layout, Slot, Structure, layout_of
from gridshed.openadr.errors import MessageError
from gridshed.openadr.inspection import Inspection
from gridshed.openadr.lexical import Spelling
from gridshed.openadr.namespaces import Element, local_name
from gridshed.openadr.open_content import Grammar
from gridshed.openadr.profiles import Profile

Verbatim = dict[str, list[str]]


class Writer:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._inspection = Inspection(strict=True)

    def write(self, value: Structure, element: Element) -> None:
        self._structure(layout_of(type(value), self._profile), value, element)

    def _structure(self, layout: Layout, value: Structure, element: Element) -> None:
        if value.either and sum(getattr(value, name) is not None for name in value.either) != 1:
            raise MessageError(f"{type(value).__name__} must have exactly one {' or '.join(value.either)}")
        for name in layout.excluded:
            if _has(value, name):
                raise MessageError(f"{self._profile} has no place for {type(value).__name__}.{name}")
        self._content(layout, value, element, getattr(value, VERBATIM, {}))

    def _content(self, layout: Layout, owner: Structure, element: Element, verbatim: Verbatim) -> None:
        for name, slot in layout.attributes.items():
            if (content := getattr(owner, slot.name)) is not None:
                self._attribute(name, slot.kinds[name], content, element)
        for slot in layout.slots:
            if not slot.name:
                ((tag, inner),) = slot.kinds.items()
                assert isinstance(inner, Layout)
                if slot.required or slot.path in verbatim or any(_has(owner, name) for name in inner.names):
                    self._content(inner, owner, SubElement(element, tag), verbatim)
            elif slot.path in verbatim:
                for text in verbatim[slot.path]:
                    SubElement(element, next(iter(slot.kinds))).text = text or None
            elif not slot.plural and (content := getattr(owner, slot.name)) is not None:
                self._item(slot, content, element)
            elif slot.required or (slot.plural and getattr(owner, slot.name) != ()):
                for item in self._items(slot, owner):
                    self._item(slot, item, element)

    def _items(self, slot: Slot, owner: Structure) -> Sequence[Any]:
        items = getattr(owner, slot.name) if slot.plural else ()
        if not isinstance(items, tuple | list):
            complaint = "must be a tuple"
        elif not items and slot.required:
            complaint = "must have a value"
        elif len(items) > 1 and not slot.repeats:
            complaint = f"may have only one value in {self._profile}"
        else:
            return items
        raise MessageError(f"{type(owner).__name__}.{slot.name} {complaint}")

    def _item(self, slot: Slot, item: Any, parent: Element) -> None:
        for tag, kind in slot.kinds.items():
            try:
                if isinstance(kind, Spelling):
                    SubElement(parent, tag).text = kind.write(item) or None
                elif isinstance(kind, Grammar):
                    kind.write(item, parent, tag, self._inspection)
                elif kind.structure and isinstance(item, kind.structure):
                    self._structure(kind, item, SubElement(parent, tag))
                else:
                    continue
            except (ValueError, OverflowError, TypeError) as error:
                raise _unwritable(item, tag, error) from None
            return
        raise MessageError(f"cannot write a {type(item).__name__} as {slot.label}")

    def _attribute(self, name: str, spelling: object, content: object, element: Element) -> None:
        assert isinstance(spelling, Spelling)
        try:
            element.set(name, text := spelling.write(content))
        except ValueError as error:
            raise _unwritable(content, name, error) from None
        self._inspection.claim(element, spelling, text)


def _has(owner: Structure, name: str) -> bool:
    content = getattr(owner, name)
    return content is not None and content != ()


def _unwritable(item: object, tag: str, error: Exception) -> MessageError:
    return MessageError(f"cannot write {excerpt(item)} as {local_name(tag)}: {error}")
