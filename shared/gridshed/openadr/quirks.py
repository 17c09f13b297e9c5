"""The departures from the schema that are harmless, and so are read unless strict mode is on."""

from enum import StrEnum
from typing import NamedTuple


class Quirk(StrEnum):
    """`docs/messages.md` says what each covers."""

    ATTRIBUTE = "attribute"
    CASE = "case"
    DURATION = "duration"
    EMPTY = "empty"
    EXTENSION = "extension"
    FLAT = "flat"
    IDENTIFIER = "identifier"
    MISSING = "missing"
    NAMESPACE = "namespace"
    NUMBER = "number"
    OPEN_CONTENT = "open-content"
    ORDER = "order"
    PRIVATE_NAME = "private-name"
    PUNCTUATION = "punctuation"
    TIME = "time"
    UNIT = "unit"


class Fault(NamedTuple):
    """A departure from the schema. Without a quirk, the message cannot be read."""

    line: int | None
    element: str
    text: str  # reads on from the element's name
    quirk: Quirk | None = None

    def __str__(self) -> str:
        return f"{f'line {self.line}: ' if self.line else ''}{self.element} {self.text}"
