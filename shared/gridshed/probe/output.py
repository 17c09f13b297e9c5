"""A scorecard as a table, as JSON and as JUnit XML. Whatever a peer wrote stays inert text in each."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from lxml import etree
from rich.text import Text

from gridshed.probe.evidence import Packet
from gridshed.probe.scorecard import Failure, Result, Scorecard, Verdict

_STYLES = {Verdict.PASS: "green", Verdict.FAIL: "bold red", Verdict.NOT_TESTED: "dim"}


def inert(text: str, keep: str = "") -> str:
    """Spell out the characters that could drive a terminal, or that XML cannot hold."""
    return "".join(each if each.isprintable() or each in keep else ascii(each)[1:-1] for each in text)


def table(card: Scorecard) -> Iterator[Text]:
    """The failures come last, where a terminal leaves them in view."""
    results = card.results()
    yield Text(inert(_title(card)), "bold")
    for section, members in groupby(results, lambda result: result.rule.section):
        yield Text(f"\n{section}", "bold")
        for result in members:
            verdict = (f"{result.verdict:<12}", _STYLES[result.verdict])
            why_not = (inert(f" ({result.why_not})") if result.why_not else "", "dim")
            yield Text.assemble(f"  {result.rule.id:<15}", verdict, _summary(result), why_not)
    for result in results:
        if result.failures:
            yield Text(f"\nFailed {result.rule.id}: {_summary(result)}", _STYLES[Verdict.FAIL])
        for failure in result.failures:
            yield Text(f"  {inert(failure.text)}")
            for label, packet in _packets(failure).items():
                yield Text(f"    {label + ':':<10}{inert(packet.summary)}")
    yield Text()
    yield from (Text(inert(f"Note: {note}")) for note in card.notes)
    if card.stopped:
        yield Text(inert(f"Stopped early: {card.stopped}"), _STYLES[Verdict.FAIL])
    counts = _counts(results)
    yield Text(
        f"{counts['passed']} passed, {counts['failed']} failed, {counts['not_tested']} not tested", "bold"
    )


def document(card: Scorecard) -> dict[str, object]:
    results = card.results()
    return {
        "role": card.role,
        "profile": card.profile,
        "peer": card.peer,
        "ok": card.clean,
        "stopped": card.stopped,
        "notes": card.notes,
        **_counts(results),
        "rules": [
            {
                "rule": result.rule.id,
                "section": result.rule.section,
                "summary": result.rule.summary,
                "unverified": result.rule.unverified,
                "verdict": result.verdict,
                "observed": result.observed,
                "why_not": result.why_not,
                "failures": [_failure_document(failure) for failure in result.failures],
            }
            for result in results
        ],
    }


def junit(card: Scorecard) -> bytes:
    results = card.results()
    counts, errors = _counts(results), int(bool(card.stopped))
    totals = {
        "tests": str(len(results) + errors),
        "failures": str(counts["failed"]),
        "errors": str(errors),
        "skipped": str(counts["not_tested"]),
    }
    root = etree.Element("testsuites")
    suite = etree.SubElement(root, "testsuite", totals, name=inert(_title(card)))
    for result in results:
        name = f"rule {result.rule.id}: {_summary(result)}"
        case = etree.SubElement(suite, "testcase", classname=f"{card.role}.{result.rule.section}", name=name)
        if result.failures:
            failure = etree.SubElement(case, "failure", message=inert(result.failures[0].text))
            failure.text = inert("\n\n".join(map(_in_full, result.failures)), keep="\n\t")
        elif result.why_not:
            etree.SubElement(case, "skipped", message=inert(result.why_not))
        if result.observed:
            etree.SubElement(case, "system-out").text = inert("\n".join(result.observed), keep="\n")
    if card.stopped:
        _add_error(suite, card.stopped)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def junit_without_results(cause: str) -> bytes:
    root = etree.Element("testsuites")
    _add_error(etree.SubElement(root, "testsuite", name="OpenADR", tests="1", errors="1"), cause)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _add_error(suite: etree._Element, cause: str) -> None:
    case = etree.SubElement(suite, "testcase", classname="probe", name="the run finishes")
    etree.SubElement(case, "error", message=inert(cause))


def _title(card: Scorecard) -> str:
    return f"OpenADR {card.profile} {card.role.upper()} {card.peer}"


def _summary(result: Result) -> str:
    return result.rule.summary + " [UNVERIFIED]" * result.rule.unverified


def _counts(results: list[Result]) -> dict[str, int]:
    counts = Counter(result.verdict for result in results)
    return {
        "passed": counts[Verdict.PASS],
        "failed": counts[Verdict.FAIL],
        "not_tested": counts[Verdict.NOT_TESTED],
    }


def _packets(failure: Failure) -> dict[str, Packet]:
    if failure.exchange is None:
        return {}
    packets = {"sent": failure.exchange.sent, "received": failure.exchange.received}
    return {label: packet for label, packet in packets.items() if packet}


def _failure_document(failure: Failure) -> dict[str, object]:
    shown = {label: {"summary": each.summary, "body": each.body} for label, each in _packets(failure).items()}
    return {"text": failure.text, "sent": None, "received": None, **shown}


def _in_full(failure: Failure) -> str:
    shown = (f"{label}: {each.summary}\n{each.body}" for label, each in _packets(failure).items())
    return "\n".join([failure.text, *shown])
