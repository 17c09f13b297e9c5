"""A market's records from their rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from gridshed.transactive.blocks import Block, Length
from gridshed.transactive.records import Entry, Option, Product, Side, Subject

Record = TypeVar("Record", bound=Block)

_WORDS: dict[str, Callable[[str], object]] = {
    "length": Length,
    "product": Product,
    "side": Side,
    "option": Option,
    "kind": Entry,
    "subject": Subject,
}


def records(kind: type[Record], rows: Iterable[Mapping[Any, Any]]) -> list[Record]:
    readers = [(each.name, _WORDS.get(each.name)) for each in fields(kind)]
    made: Callable[..., Record] = kind
    return [
        made(**{name: read(row[name]) if read and row[name] else row[name] for name, read in readers})
        for row in rows
    ]
