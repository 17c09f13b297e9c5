"""What is done about a fault while one document is read: forgive it, raise it or list it."""

from typing import Any

from gridshed.errors import excerpt
from gridshed.openadr.errors import MessageError
from gridshed.openadr.lexical import BLANKS, ID, Spelling
from gridshed.openadr.namespaces import Element, local_name
from gridshed.openadr.quirks import Fault, Quirk

MAX_FAULTS = 1000


class Inspection:
    def __init__(self, *, strict: bool = False, listing: bool = False) -> None:
        self.strict, self.listing = strict, listing
        self.faults: list[Fault] = []
        self._ids: set[str] = set()

    def fault(self, element: Element, text: str, quirk: Quirk | None = None) -> None:
        if quirk and not self.strict and not self.listing:
            return
        fault = Fault(element.sourceline, local_name(element.tag)[:80], text, quirk)
        if not self.listing:
            raise MessageError(str(fault))
        if len(self.faults) == MAX_FAULTS:
            raise MessageError(f"has more than {MAX_FAULTS} schema faults; the rest are not listed")
        self.faults.append(fault)

    def misspelt(
        self, element: Element, spelling: Spelling, text: str, error: ValueError, of: str = ""
    ) -> Any:
        """The value of text that the schema does not allow, if it is a quirk."""
        try:
            value = spelling.leniently(text)
        except ValueError:
            self.fault(element, f"{of}{quoted(text)} {error}")
            return None
        self.fault(element, f"{of}{quoted(text)} {error}", spelling.quirk)
        return value

    def claim(self, element: Element, spelling: object, text: str) -> None:
        """An XML ID may be used once in a document."""
        if spelling is ID:
            if (name := text.strip(BLANKS)) in self._ids:
                self.fault(element, f"has the id {excerpt(name)}, which is in use", Quirk.IDENTIFIER)
            self._ids.add(name)


def quoted(text: str) -> str:
    """Short text keeps its padding, which may be the very fault."""
    return repr(text) if len(text) <= 60 else excerpt(text)
