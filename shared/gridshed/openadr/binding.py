"""Reads and writes XML from the description in a dataclass, so that each structure is stated once.

    class Window(Structure):
        start: Annotated[datetime, At("xcal:dtstart/xcal:date-time")]
        ven_ids: Annotated[tuple[str, ...], At("ei:venID")] = ()

Fields are written in order, and neighbours whose paths begin alike share those elements. A field
with a default is optional. A tuple repeats the last step of its path. A union of structures is a
choice of elements, each named by its class's `tag`.
"""

from dataclasses import MISSING, dataclass, fields
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, TypeVar, cast, dataclass_transform, get_args, get_origin, get_type_hints

from lxml import etree

from gridshed.errors import excerpt
from gridshed.openadr.errors import MessageError
from gridshed.openadr.lexical import SPELLINGS, Spelling

NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "emix": "http://docs.oasis-open.org/ns/emix/2011/06",
    "power": "http://docs.oasis-open.org/ns/emix/2011/06/power",
    "scale": "http://docs.oasis-open.org/ns/emix/2011/06/siscale",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
}
Element = etree._Element


def qualified(name: str) -> str:
    prefix, local = name.split(":")
    return f"{{{NAMESPACES[prefix]}}}{local}"


def local_name(tag: object) -> str:
    return str(tag).rpartition("}")[2]


@dataclass(frozen=True)
class At:
    """Where a field is, below its structure's element. For a choice, the path of the choice's parent."""

    path: str = ""
    digits: int = 0  # pad a whole number with zeros
    keep_parents: bool = False  # write the parent elements even when there is no value


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Structure:
    """Subclasses are frozen, keyword-only dataclasses."""

    tag: ClassVar[str]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)


S = TypeVar("S", bound=Structure)


@dataclass(frozen=True)
class _Field:
    name: str
    parents: tuple[str, ...]
    kinds: dict[str, Any]  # the tags that it may have, each with a Structure or a Spelling
    repeats: bool
    required: bool
    keep_parents: bool


def _spelling(kind: type, at: At) -> Spelling:
    if at.digits:
        return SPELLINGS[int]._replace(write=lambda number: f"{number:0{at.digits}d}")
    if not issubclass(kind, Enum):
        return SPELLINGS[kind]

    def read(text: str) -> Enum:
        try:
            return kind(text)
        except ValueError:
            raise ValueError(f"is not one of {', '.join(each.value for each in kind)}") from None

    return Spelling(read, lambda member: str(kind(member).value))


@cache
def _layout(structure: type) -> tuple[_Field, ...]:
    hints = get_type_hints(structure, include_extras=True)
    layout = []
    for field in fields(structure):
        kind, at = get_args(hints[field.name])
        if repeats := get_origin(kind) is tuple:
            kind = get_args(kind)[0]
        options = (
            [each for each in get_args(kind) if each is not NoneType] if type(kind) is UnionType else [kind]
        )
        path = tuple(qualified(step) for step in at.path.split("/") if step)
        if len(options) > 1:
            kinds = {qualified(option.tag): option for option in options}
        else:
            kinds = {path[-1]: options[0] if issubclass(options[0], Structure) else _spelling(options[0], at)}
            path = path[:-1]
        layout.append(_Field(field.name, path, kinds, repeats, field.default is MISSING, at.keep_parents))
    return tuple(layout)


def read(structure: type[S], element: Element) -> S:
    """Order is not checked, unknown elements are passed over, and empty means absent (rule 46)."""
    values: dict[str, Any] = {}
    for field in _layout(cast(type, structure)):
        parents = [element]
        for tag in field.parents:
            parents = [child for parent in parents for child in parent.iterchildren(tag)]
        children = [child for parent in parents for child in parent.iterchildren(*field.kinds)]
        found = [value for child in children if (value := _read_value(field, child)) is not None]
        if len(found) > 1 and not field.repeats:
            raise MessageError(f"line {children[1].sourceline}: {local_name(children[1].tag)} appears twice")
        if found:
            values[field.name] = tuple(found) if field.repeats else found[0]
        elif field.required:
            wanted = "/".join([*map(local_name, field.parents), " or ".join(map(local_name, field.kinds))])
            raise MessageError(f"line {element.sourceline}: {local_name(element.tag)} has no {wanted}")
    return structure(**values)


def _read_value(field: _Field, element: Element) -> object:
    kind = field.kinds[str(element.tag)]
    if not isinstance(kind, Spelling):
        return read(kind, element) if len(element) or field.required or field.repeats else None
    text = (element.text or "").strip()
    try:
        return kind.read(text) if text else None
    except ValueError as error:
        raise MessageError(
            f"line {element.sourceline}: {local_name(element.tag)} {excerpt(text)} {error}"
        ) from None


def write(value: Structure, element: Element) -> None:
    for field in _layout(cast(type, type(value))):
        content = getattr(value, field.name)
        items = content if field.repeats else () if content is None else (content,)
        if not items and field.required:
            raise MessageError(f"{type(value).__name__}.{field.name} must have a value")
        if not items and not field.keep_parents:
            continue
        parent = element
        for tag in field.parents:
            parent = parent[-1] if len(parent) and parent[-1].tag == tag else etree.SubElement(parent, tag)
        for item in items:
            _write_value(field, item, parent)


def _write_value(field: _Field, item: Any, parent: Element) -> None:
    tag = qualified(item.tag) if len(field.kinds) > 1 else next(iter(field.kinds))
    kind, element = field.kinds[tag], etree.SubElement(parent, tag)
    if not isinstance(kind, Spelling):
        write(item, element)
        return
    try:
        element.text = kind.write(item) or None
    except ValueError as error:
        raise MessageError(f"cannot write {excerpt(item)} as {local_name(tag)}: {error}") from None
