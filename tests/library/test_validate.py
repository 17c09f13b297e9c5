import json

import pytest
from lxml import etree

from gridshed.openadr import encode
from gridshed.openadr.codec import parse
from gridshed.openadr.messages import common
from gridshed.openadr.rules import findings
from tests.support.messages import corpus, distribution, edited, event, signal
from tests.support.processes import gridshed, one_line_failure


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(etree.tostring(parse(data), pretty_print=True))
        return tmp_path / name

    return save


def line_of(path, text):
    return next(number for number, line in enumerate(path.read_text().splitlines(), 1) if text in line)


def test_every_fault_of_every_file_is_told(saved, tmp_path):
    good = saved("good.xml", encode(distribution(event())))
    bad = saved("bad.xml", edited(distribution(event()), ">far<", ">FAR<", ">2.0<", ">7<"))
    (tmp_path / "notes.txt").write_text("hello")
    done = gridshed("validate", tmp_path / "none.xml", tmp_path / "notes.txt", bad, good)
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.replace(f"{tmp_path}/", "").splitlines() == [
        "none.xml: error: no such file or directory",
        "notes.txt: error: not well-formed XML: Start tag expected, '<' not found, line 1, column 1",
        f"bad.xml:{line_of(bad, 'FAR')}: schema: eventStatus 'FAR' is not one of "
        "none, far, near, active, completed, cancelled [quirk: case]",
        f"bad.xml:{line_of(bad, '>7<')}: rule 9: value '7' of a SIMPLE signal must be 0, 1, 2 or 3",
        "good.xml: ok",
        "1 of 4 files pass (error 2, rule 1, schema 1)",
    ]


def test_a_warning_does_not_fail(saved, xsd_dir):
    bid = signal(1.0, 2.0, name="BID_LOAD", type="setpoint")
    done = gridshed(
        "validate", saved("a.xml", encode(distribution(event(signals=(bid,))))), "--xsd-dir", xsd_dir
    )
    assert done.returncode == 0
    assert "warning, rule 104: eiEventSignal BID_LOAD" in done.stdout


def test_json_tells_rules_from_the_schema(saved):
    path = saved("a.xml", encode(common.Response(outcome=common.accepted())))
    done = gridshed("validate", path, "--sender", "ven", "--json")
    (file,) = json.loads(done.stdout)["files"]
    assert (done.returncode, file["valid"], file["schema_valid"]) == (1, False, True)
    assert [(each["kind"], each["rule"], each["line"], each["element"]) for each in file["findings"]] == [
        ("rule", "508", 3, "oadrResponse")
    ]
    assert gridshed("validate", path, "--sender", "ven", "--schema-only").returncode == 0


def test_a_folder_without_xsds_is_one_line(tmp_path):
    assert "there is no oadr_20b.xsd" in one_line_failure("validate", "a.xml", "--xsd-dir", tmp_path)


def test_the_users_xsd_adds_what_only_it_can_see(xsd):
    hint = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="ei:noSuchType"'
    data = edited(common.Poll(ven_id="v1"), "<ei:venID", f"<ei:venID {hint}")
    assert {(each.rule, each.element) for each in findings(data, xsd=xsd)} == {("xsd", "venID")}


@pytest.mark.parametrize("valid", [True, False])
def test_the_verdict_on_the_corpus_is_that_of_its_index(shared, xsd, valid):
    for row, data in corpus(shared, valid):
        rules = {each.rule for each in findings(data, xsd=xsd)}
        assert rules.isdisjoint({"schema", "xsd"}) == valid, row["file"]


def test_a_flood_of_faults_is_cut_short():
    found = findings(edited(common.Poll(ven_id="v1"), "<ei:venID", "<a>1</a>" * 5000 + "<ei:venID"))
    assert len(found) == 1001
    assert "more than 1000 schema faults" in found[0].text
