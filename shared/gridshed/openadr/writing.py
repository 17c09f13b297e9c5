"""Writes structures as XML from their description, and refuses whatever the schema would."""

from collections.abc import Sequence
from typing import Any

from lxml import etree

from gridshed.errors import excerpt
from gridshed.openadr.binding import VERBATIM, Layout, Slot, Structure, layout_of
from gridshed.openadr.errors import MessageError
from gridshed.openadr.inspection import Inspection
from gridshed.openadr.lexical import Spelling
from gridshed.openadr.markup import Markup
from gridshed.openadr.namespaces import local_name
from gridshed.openadr.open_content import Grammar
from gridshed.openadr.profiles import Profile

Verbatim = dict[str, list[str]]


class Writer:
    def __init__(self, profile: Profile) -> None:
        self._profile, self._markup = profile, Markup(profile)
        self._inspection = Inspection(strict=True)

    def document(self, value: Structure, tags: Sequence[str], defaults: dict[str, str]) -> bytes:
        """`tags` lead from the root to its element, and `defaults` are that element's attributes."""
        *wrappers, tag = tags
        places = [(wrapper, self._markup.start(wrapper)) for wrapper in wrappers]
        self._structure(layout_of(type(value), self._profile), value, tag, defaults)
        for wrapper, place in reversed(places):
            self._markup.end(wrapper, place)
        return self._markup.document()

    def _structure(
        self, layout: Layout, value: Structure, tag: str, defaults: dict[str, str] | None = None
    ) -> None:
        if value.either and [getattr(value, name) is not None for name in value.either].count(True) != 1:
            raise MessageError(f"{type(value).__name__} must have exactly one {' or '.join(value.either)}")
        for name in layout.excluded:
            if _has(value, name):
                raise MessageError(f"{self._profile} has no place for {type(value).__name__}.{name}")
        self._element(layout, value, tag, getattr(value, VERBATIM, {}), defaults)

    def _element(
        self,
        layout: Layout,
        owner: Structure,
        tag: str,
        verbatim: Verbatim,
        defaults: dict[str, str] | None = None,
    ) -> None:
        attributes = self._attributes(layout, owner, tag, defaults or {}) if layout.attributes else ""
        place = self._markup.start(tag, attributes)
        for slot in layout.slots:
            if not slot.name:
                ((wrapper, inner),) = slot.kinds.items()
                assert isinstance(inner, Layout)
                if slot.required or slot.path in verbatim or _has(owner, *inner.names):
                    self._element(inner, owner, wrapper, verbatim)
            elif slot.path in verbatim:
                for text in verbatim[slot.path]:
                    self._markup.leaf(next(iter(slot.kinds)), text)
            elif not slot.plural and (content := getattr(owner, slot.name)) is not None:
                self._item(slot, content)
            elif slot.required or (slot.plural and getattr(owner, slot.name) != ()):
                for item in self._items(slot, owner):
                    self._item(slot, item)
        self._markup.end(tag, place)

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

    def _item(self, slot: Slot, item: Any) -> None:
        for tag, kind in slot.kinds.items():
            try:
                if isinstance(kind, Spelling):
                    self._markup.leaf(tag, kind.write(item))
                elif isinstance(kind, Grammar):
                    with self._markup.tree() as parent:
                        kind.write(item, parent, tag, self._inspection)
                elif kind.structure and isinstance(item, kind.structure):
                    self._structure(kind, item, tag)
                else:
                    continue
            except (ValueError, OverflowError, TypeError) as error:
                raise _unwritable(item, tag, error) from None
            return
        raise MessageError(f"cannot write a {type(item).__name__} as {slot.label}")

    def _attributes(self, layout: Layout, owner: Structure, tag: str, defaults: dict[str, str]) -> str:
        written = ""
        for name, slot in layout.attributes.items():
            if (content := getattr(owner, slot.name)) is not None:
                spelling = slot.kinds[name]
                assert isinstance(spelling, Spelling)
                try:
                    written += self._markup.attribute(name, text := spelling.write(content))
                except ValueError as error:
                    raise _unwritable(content, name, error) from None
                self._inspection.claim(etree.Element(tag), spelling, text)
            elif name in defaults:
                written += self._markup.attribute(name, defaults[name])
        return written


def _has(owner: Structure, *names: str) -> bool:
    """A value in any of those fields."""
    return any((content := getattr(owner, name)) is not None and content != () for name in names)


def _unwritable(item: object, tag: str, error: Exception) -> MessageError:
    return MessageError(f"cannot write {excerpt(item)} as {local_name(tag)}: {error}")
