"""Judges one message by the schema, and by the conformance rules that need nothing else to go on."""

from collections.abc import Iterator
from typing import NamedTuple

from gridshed.openadr.codec import Xsd, schema_faults
from gridshed.openadr.documents import parse
from gridshed.openadr.errors import MessageError
from gridshed.openadr.rules import events, general, reports, signatures
from gridshed.openadr.rules.parts import Check, Part, Sender, message_in

SCHEMA, XSD = "schema", "xsd"
_CHECKS = (*general.CHECKS, *events.CHECKS, *reports.CHECKS, *signatures.CHECKS)
RULES = frozenset(check.rule for check in _CHECKS)


class Finding(NamedTuple):
    rule: str  # its number, or SCHEMA, or XSD for the verdict of the user's own copy
    line: int | None
    element: str
    text: str  # reads on from the element's name
    warning: bool = False  # the rule is unverified, or one message cannot prove the fault
    quirk: str | None = None  # under which a lenient reader forgives a schema fault


def findings(
    data: bytes, *, sender: Sender | None = None, warnings: bool = False, xsd: Xsd | None = None
) -> list[Finding]:
    """In the order of their lines. Some rules bind one side only, and so need to know the `sender`."""
    try:
        root = parse(data)
    except MessageError as error:
        return [Finding(SCHEMA, None, "", str(error))]
    found = [
        Finding(SCHEMA, each.line, each.element, each.text, quirk=each.quirk) for each in schema_faults(root)
    ]
    if xsd:
        known = {(each.line, each.element) for each in found}
        try:
            found += [Finding(XSD, *each[:3]) for each in xsd.faults(root) if each[:2] not in known]
        except MessageError as error:
            found.append(Finding(XSD, None, "", str(error)))
    for check, subject in _subjects(message_in(root), sender):
        found += [
            Finding(check.rule, breach.part.line, breach.part.name, breach.text, breach.doubtful)
            for breach in check.judge(subject)
            if warnings or not breach.doubtful
        ]
    return sorted(found, key=lambda finding: finding.line or 0)


def examined(data: bytes, *, sender: Sender | None = None) -> set[str]:
    """The rules for which the message has something to judge, whatever the verdict."""
    try:
        return {SCHEMA} | {check.rule for check, _ in _subjects(message_in(parse(data)), sender)}
    except MessageError:
        return {SCHEMA}


def _subjects(message: Part | None, sender: Sender | None) -> Iterator[tuple[Check, Part]]:
    if message:
        for check in _CHECKS:
            if check.sender in (None, sender):
                yield from ((check, subject) for subject in check.subjects(message))
