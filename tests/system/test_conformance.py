"""Every rule and field fault in the reference notes has a test named for it, and a place in the manual."""

import re

from tests.support.environment import ROOT

TEST_NAMES = [
    name
    for path in (ROOT / "tests").rglob("test_*.py")
    for name in re.findall(r"def (test_\w+)", path.read_text())
]


def named(kind):
    """`test_rule_56_s9_1_5_fault_17_...` names the rules 56 and s9.1.5, and the fault 17."""
    runs = [run for name in TEST_NAMES for run in re.findall(rf"_{kind}((?:_s?\d+)+)(?=_)", name)]
    # The parts of a section's number are single digits.
    return {each.replace("_", ".") for run in runs for each in re.findall(r"s\d+(?:_\d(?!\d))*|\d+", run)}


def rules_in(text):
    cells = re.findall(r"^\| (s?\d[\d.s, -]*?) \|", text, re.MULTILINE)
    rules = set()
    for entry in (entry for cell in cells for entry in cell.split(", ")):
        stem, first, last = re.fullmatch(r"(.*?)(\d+)(?:-(\d+))?", entry).groups()
        rules |= {f"{stem}{number}" for number in range(int(first), int(last or first) + 1)}
    return rules


def reference_rules(shared):
    text = (shared / "openadr/conformance.md").read_text()
    rules = rules_in(re.sub(r"(?s)\| Code \| Meaning.*?\n\n", "", text))
    assert len(rules) > 100
    return rules


def test_every_rule_has_a_test_named_for_it(shared):
    assert sorted(reference_rules(shared) - named("rule")) == []


def test_every_rule_is_in_the_manual(shared):
    assert reference_rules(shared) == rules_in((ROOT / "docs/conformance.md").read_text())


def test_every_field_fault_of_openadr_2_has_a_test_named_for_it(shared):
    text = (shared / "openadr/field-faults.md").read_text().partition("## OpenADR 3")[0]
    faults = set(re.findall(r"^(\d+)\. ", text, re.MULTILINE))
    assert len(faults) > 30
    assert sorted(faults - named("fault")) == []
