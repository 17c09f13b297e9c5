"""The list of rules, verdicts, and how they are shown."""

import json
import re

import pytest
from lxml import etree

from gridshed.openadr import rules as message_rules
from gridshed.openadr.profiles import Profile
from gridshed.probe import output
from gridshed.probe.catalogue import Role, rules_for
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.scorecard import MOST_FAILURES_A_RULE, Scorecard
from gridshed.probe.settings import base_url
from tests.probe.rig import failed, passed, shown


@pytest.mark.parametrize("role", Role)
def test_every_numbered_rule_of_a_role_is_listed(shared, role):
    rows = re.findall(
        r"^\| (s?\d[\d.-]*) \| (VTN|VEN|both) \|", (shared / "openadr/conformance.md").read_text(), re.M
    )
    binding = {number for number, who in rows if who in ("both", role.upper())}
    assert len(binding) > 70
    assert binding <= {rule.id for rule in rules_for(role, Profile.B)}


def test_every_rule_of_a_single_message_is_listed():
    assert {rule.id for role in Role for rule in rules_for(role, Profile.B)} >= message_rules.RULES


def test_a_rule_passes_only_if_seen_kept_and_never_broken():
    card = Scorecard(Role.VTN, Profile.B)
    card.check("2 8", True, "kept")
    card.check("8", False, "kept again")
    card.require("9", True, "too little to go on")
    assert (passed(card), failed(card), card.clean) == ({"2"}, {"8"}, False)


def test_a_2_0a_peer_cannot_fail_a_rule_of_2_0b():
    card = Scorecard(Role.VTN, Profile.A)
    card.fail("303", "no echo")
    assert card.clean


def test_failures_are_bounded_in_number_and_size():
    card = Scorecard(Role.VTN, Profile.B)
    for number in range(100):
        card.fail("8", f"fault {number}", Exchange(None, Packet("HTTP 200", b"x" * 2**20)))
    (rule,) = [rule for rule in output.document(card)["rules"] if rule["failures"]]
    assert len(rule["failures"]) == MOST_FAILURES_A_RULE
    assert len(json.dumps(rule)) < 50_000


def test_a_peers_text_stays_text():
    hostile = "\x1b[2J\x00\x9b\u202e\ud800\r\n[bold]]]></failure>&"
    card = Scorecard(Role.VEN, Profile.B)
    card.peer, card.stopped, card.notes = hostile, hostile, [hostile]
    card.saw("12", hostile)
    card.fail("12", hostile, Exchange(None, Packet(hostile, hostile.encode("utf-8", "replace"))))
    assert shown(card).replace("\n", "").isprintable()
    assert shown(card).count(r"\x1b[2J") == 6
    root = etree.fromstring(output.junit(card))
    (failure,) = root.iter("failure")
    assert "[bold]]]></failure>&" in failure.text
    assert "".join(root.itertext()).replace("\n", "").isprintable()


def test_unverified_rules_are_marked_in_every_form():
    card = Scorecard(Role.VEN, Profile.B)
    card.saw("retry-after", "it waited")
    assert re.search(r"retry-after +pass .*UNVERIFIED", shown(card))
    assert re.search(rb'name="rule retry-after[^"]*UNVERIFIED', output.junit(card))
    assert [rule["rule"] for rule in output.document(card)["rules"] if rule["unverified"]] == ["retry-after"]


@pytest.mark.parametrize(
    "path", ["", "/", "/OpenADR2/Simple", "/OpenADR2/Simple/2.0b/", "/OpenADR2/Simple/2.0b/EiEvent"]
)
def test_any_form_of_an_address_leads_to_the_services(path):
    assert base_url(f"http://[::1]:8/dr{path}", Profile.B) == "http://[::1]:8/dr/OpenADR2/Simple/2.0b"
    assert base_url(f"http://[::1]:8{path}", Profile.A) == "http://[::1]:8/OpenADR2/Simple"
