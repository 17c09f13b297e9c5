"""What the rules are written with.

They look at the XML itself, by local names, so that a schema fault in one place hides no breach in another.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple, get_args

from gridshed.openadr.codec import profile_in
from gridshed.openadr.documents import out_of_stanza
from gridshed.openadr.lexical import BLANKS, FLOAT, Spelling
from gridshed.openadr.messages import Message
from gridshed.openadr.namespaces import Element, local_name, qualified
from gridshed.openadr.profiles import Profile
from gridshed.openadr.times import DURATION, TIME

Sender = Literal["ven", "vtn"]

_MESSAGE_TAGS = {qualified(kind.tag, kind.wire_profile) for kind in get_args(Message)}


@dataclass(frozen=True)
class Part:
    """An element. Paths are local names parted by `/`; a value that is absent or unreadable is None."""

    element: Element

    @property
    def name(self) -> str:
        return local_name(self.element.tag)

    @property
    def line(self) -> int | None:
        return self.element.sourceline

    @property
    def is_20a(self) -> bool:
        return any(profile_in(each) is Profile.A for each in (self.element, *self.element.iterancestors()))

    def all(self, path: str) -> list["Part"]:
        found = [self.element]
        for step in filter(None, path.split("/")):
            found = [child for each in found for child in each.iterchildren(f"{{*}}{step}")]
        return [Part(each) for each in found]

    def first(self, path: str) -> "Part | None":
        return next(iter(self.all(path)), None)

    def at(self, path: str) -> "Part":
        """The element to blame: the one at `path`, or failing that this one."""
        return self.first(path) or self

    def text(self, path: str = "") -> str:
        """With that of the elements within. Absent is the same as empty (rule 46)."""
        found = self.first(path)
        return "".join(found.element.itertext()).strip(BLANKS) if found else ""

    def value(self, spelling: Spelling, path: str = "") -> Any:
        try:
            return spelling.leniently(self.text(path))
        except ValueError:
            return None

    def number(self, path: str = "") -> float | None:
        number: float | None = self.value(FLOAT, path)
        return number

    def time(self, path: str = "") -> datetime | None:
        moment: datetime | None = self.value(TIME, path)
        return moment

    def duration(self, path: str = "") -> timedelta | None:
        duration: timedelta | None = self.value(DURATION, path)
        return duration


class Breach(NamedTuple):
    part: Part
    text: str
    doubtful: bool = False


Judge = Callable[[Part], Iterable[Breach]]
Subjects = Callable[[Part], list[Part]]


class Check(NamedTuple):
    rule: str
    subjects: Subjects
    judge: Judge
    sender: Sender | None


class Checks(list[Check]):
    def rule(self, name: str, subjects: Subjects, sender: Sender | None = None) -> Callable[[Judge], Judge]:
        def register(judge: Judge) -> Judge:
            self.append(Check(name, subjects, judge, sender))
            return judge

        return register


def within(messages: str, path: str = "", where: Callable[[Part], object] = bool) -> Subjects:
    """Picks the elements at `path` in the messages named, or in any for `*`."""

    def subjects(message: Part) -> list[Part]:
        concerned = messages == "*" or message.name in messages.split()
        return list(filter(where, message.all(path))) if concerned else []

    return subjects


def repeated(parts: Iterable[Part]) -> Iterable[Part]:
    """Those whose text an earlier one has."""
    seen = set()
    for part in parts:
        if part.text() in seen:
            yield part
        seen.add(part.text())


def message_in(root: Element) -> Part | None:
    top = Part(out_of_stanza(root))
    path = {"oadrPayload": "oadrSignedObject/*", "oadrSignedObject": "*"}.get(top.name, "")
    return next((part for part in top.all(path) if part.element.tag in _MESSAGE_TAGS), None)
