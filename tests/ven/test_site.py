import pytest

from gridshed import GridshedError
from gridshed.domain.modes import Mode
from gridshed_ven.site import load_site
from tests.support.modbus import METER, SITE

GOOD = SITE.format(url="http://127.0.0.1:8080/OpenADR2/Simple/2.0b", port=5020)
POINT = GOOD[GOOD.index("[[strategies.points]]") :]
BACNET = GOOD.replace('"modbus"', '"bacnet"').replace("holding:0", "analog-value:1")

PIN = "00:11:22:33:44:55:66:77:88:99"


def with_vtn(keys, scheme="http"):
    return GOOD.replace("http:", f"{scheme}:").replace("[vtn]", f"[vtn]\n{keys}")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_text(text, encoding)
        return load_site(tmp_path / "site.toml")

    return load


def test_the_designs_smallest_file_is_enough(shared, load):
    site = load((shared / "design.md").read_text().partition("```toml")[2].partition("```")[0])
    assert [str(site.control_points[0].action_in(mode)) for mode in Mode] == ["None", "78", "80", "80"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_editors_encoding_is_read_and_paths_are_relative_to_the_file(load, tmp_path, encoding, caplog):
    site = load(GOOD.replace("office", "büro") + '[measurement]\nhistory = "old.csv"', encoding)
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")
    assert (site.name, site.data_dir, site.measurement.history) == (
        "büro",
        tmp_path / "state",
        tmp_path / "old.csv",
    )


def test_a_mode_without_a_value_keeps_the_one_below(load):
    (point,) = load(GOOD.replace("moderate = 78.0", "")).control_points
    assert [str(point.action_in(mode)) for mode in Mode] == ["None", "None", "80", "80"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name = ", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("", "name: is required"),
        (
            GOOD.replace("moderate", "modrate"),
            "strategies[0].points[0]: unknown key 'modrate'; did you mean 'moderate'?",
        ),
        (GOOD.replace('"UTC"', '"Mars/Olympus"'), "time_zone: unknown time zone 'Mars/Olympus'"),
        (GOOD.replace('"modbus"', '"knx"'), "devices.plant: 'adapter' should be one of 'bacnet', 'modbus'"),
        (GOOD.replace("5020", "70000"), "devices.plant.port: should be less than or equal to 65535"),
        (GOOD.replace('device = "plant"', 'device = "plnt"'), "no device 'plnt'; did you mean 'plant'?"),
        (GOOD.replace("holding:0", "40001"), "'40001' is not a Modbus address"),
        (GOOD.replace("holding:0", "input:0"), "input:0 is read-only"),
        (GOOD.replace("holding:0", "coil:0"), "single bit"),
        (GOOD.replace("80.0", "7000"), "7000 does not fit a uint16 at scale 0.1"),
        (GOOD.replace("80.0", "nan"), "strategies[0].points[0].high"),
        (GOOD.replace("80.0", '"80"'), "high: should be a valid number"),
        (GOOD.replace("80.0", "true"), "only a coil or binary object"),
        (GOOD.replace("scale = 0.1", "scale = 0"), "scale: should be greater than 0"),
        (GOOD.replace("moderate = 78.0\nhigh = 80.0", ""), "give a value"),
        (
            GOOD + 'type = "float32"\n' + POINT.replace("holding:0", "holding:1"),
            "holding:1 is already written",
        ),
        (GOOD.replace("http://127.0.0.1", "http://vtn.example"), "allow_plain_http"),
        (GOOD.replace("http://", ""), "should be like https://"),
        (with_vtn('profile = "2.0a"'), "ven_id is required"),
        (with_vtn('profile = "2.0a"\nven_id = "v"'), "without /2.0b"),
        (with_vtn('profile = "2.0a"\nven_id = "v"\nsign_cert = "s"'), "2.0a has no XML signatures"),
        (with_vtn('profile = "3"'), "vtn.profile: should be '2.0a' or '2.0b'"),
        (with_vtn('fingerprint = "xyz"', "https"), "vtn.fingerprint: 'xyz'"),
        (with_vtn("fingerprint = []", "https"), "should be a fingerprint in quotes"),
        (with_vtn(f'fingerprint = "{PIN}"'), "the fingerprint cannot be checked"),
        (with_vtn('key = "k"'), "key needs cert"),
        (with_vtn("require_signatures = true", "https"), "anybody can sign"),
        (with_vtn('require_signatures = true\nsignature_ca = "ca"'), "need signer_fingerprint"),
        (with_vtn('push = {port = 1, host = "192.0.2.1"}'), "push.allow_plain_http"),
        (with_vtn('push = {port = 1, host = "0.0.0.0", allow_plain_http = true}'), "give the url"),
        (with_vtn('ca = "ca"\npush = {port = 1, cert = "c"}'), "other VENs hold certificates"),
        (with_vtn(f'push = {{port = 1, fingerprint = "{PIN}"}}'), "push.fingerprint cannot be checked"),
        (GOOD + METER + "sample_s = 60", "at most a quarter"),
        (GOOD + '[measurement]\nholidays = "Atlantis"', "unknown holiday calendar"),
        (BACNET + "priority = 1", "priority: should be greater than or equal to 8"),
        (BACNET.replace("analog-value", "analog-input"), "read-only"),
        (BACNET.replace("analog-value", "AV"), "not a BACnet address"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_bad_site_file_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(GridshedError, match=r"site\.toml: ") as refusal:
        load(text)
    assert cause in str(refusal.value)
