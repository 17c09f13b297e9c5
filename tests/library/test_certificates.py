"""Certificates, keys and `gridshed certs`, checked against the openssl command."""

import base64
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from hypothesis import given
from hypothesis import strategies as st

from gridshed.errors import GridshedError
from gridshed.security import authority, certificates
from gridshed.security.certificates import Identity, forwarded_certificate, load_certificates
from gridshed.security.trust import Trust
from tests.support.processes import gridshed, gridshed_json, one_line_failure

NOW = datetime.now(UTC)


@pytest.fixture
def openssl(tool, tmp_path):
    def run(words, *more):
        command = [tool("openssl"), *words.split(), *map(str, more)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    return run


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv("GRIDSHED_KEY_PASSWORD", raising=False)


@pytest.mark.parametrize("digest", ["sha256", "sha1"])
def test_a_fingerprint_is_the_last_ten_bytes_of_the_hash(pki, openssl, digest):
    printed = openssl(f"x509 -noout -fingerprint -{digest} -in", pki.ven_rsa.cert).strip()
    assert certificates.fingerprint(pki.ven_rsa.certificate, sha1=digest == "sha1") == printed[-29:]
    assert certificates.matches(pki.ven_rsa.certificate, printed)
    assert not certificates.matches(pki.ven_ecc.certificate, printed)


@pytest.mark.parametrize(
    "text", ["0a1b2c3d4e5f60718293", " 0A 1B 2C 3D 4E 5F 60 71 82 93\n", "0a-1b-2c-3d-4e-5f-60-71-82-93"]
)
def test_fingerprints_are_read_in_any_spelling(text):
    assert certificates.parse_fingerprint(text) == "0A:1B:2C:3D:4E:5F:60:71:82:93"


@pytest.mark.parametrize("text", ["", "AB:CD", "g" * 20, "a" * 21, "\N{ARABIC-INDIC DIGIT ONE}" * 20])
def test_what_is_not_a_fingerprint_is_refused(text):
    with pytest.raises(GridshedError, match="not a fingerprint"):
        certificates.parse_fingerprint(text)


def test_expiry_is_warned_of_from_thirty_days_before(pki):
    certificate = pki.ven_ecc.certificate
    end = certificate.not_valid_after_utc
    assert certificates.expiry_warning(certificate, end - timedelta(days=30, seconds=1)) is None
    assert "expires in 30 days" in certificates.expiry_warning(certificate, end - timedelta(days=30))
    assert "within a day" in certificates.expiry_warning(certificate, end)
    assert f"expired on {end:%Y-%m-%d}" in certificates.expiry_warning(certificate, end + timedelta(days=1))
    assert "check the clock" in certificates.expiry_warning(certificate, datetime(1970, 1, 1, tzinfo=UTC))


def test_identities_load_from_every_usual_kind_of_file(pki, openssl, tmp_path):
    ven = pki.ven_rsa
    openssl("x509 -outform der -out cert.der -in", ven.cert)
    openssl("pkey -outform der -out key.der -in", ven.key)
    openssl("rsa -traditional -out old.key -in", ven.key)
    (tmp_path / "all.pem").write_text(pki.ca.read_text() + ven.key.read_text() + ven.cert.read_text())
    (tmp_path / "notepad.pem").write_text(ven.cert.read_text(), encoding="utf-16", newline="\r\n")
    for cert, key in [("cert.der", "key.der"), ("notepad.pem", "old.key"), ("all.pem", None)]:
        identity = Identity.load(tmp_path / cert, key and tmp_path / key)
        assert identity.fingerprint == ven.fingerprint
    assert identity.chain == (pki.authority.certificate,)


@pytest.mark.parametrize("locking", ["pkey -aes256 -in", "ec -aes128 -in", "pkcs12 -export -in cert -inkey"])
def test_encrypted_keys(pki, openssl, tmp_path, monkeypatch, locking):
    shutil.copy(pki.ven_ecc.cert, tmp_path / "cert")
    openssl(locking, pki.ven_ecc.key, "-passout", "pass:sesame", "-out", "locked")
    paths = [tmp_path / "locked"] if "pkcs12" in locking else [pki.ven_ecc.cert, tmp_path / "locked"]
    with pytest.raises(GridshedError, match="locked is encrypted; put its password in GRIDSHED_KEY_PASSWORD"):
        Identity.load(*paths)
    with pytest.raises(GridshedError, match="the password does not open"):
        Identity.load(*paths, password="wrong")
    monkeypatch.setenv("GRIDSHED_KEY_PASSWORD", "sesame")
    assert Identity.load(*paths).fingerprint == pki.ven_ecc.fingerprint
    assert Identity.load(pki.ven_rsa.cert, pki.ven_rsa.key).fingerprint == pki.ven_rsa.fingerprint


def test_bad_files_are_named_with_their_fault(pki, tmp_path):
    ven = pki.ven_ecc
    (tmp_path / "cut").write_text(ven.cert.read_text()[:300])
    (tmp_path / "empty").touch()
    (tmp_path / "huge").write_bytes(bytes(2**20 + 1))
    for cert, key, cause in [
        (tmp_path / "absent", ven.key, "absent: no such file"),
        (tmp_path, ven.key, "is a directory"),
        (tmp_path / "cut", ven.key, "damaged or cut short"),
        (tmp_path / "empty", ven.key, "empty holds no PEM or DER certificate"),
        (tmp_path / "huge", ven.key, "over 1 MiB"),
        (ven.key, ven.cert, "holds a private key but no certificate"),
        (ven.cert, None, "holds no readable private key"),
        (ven.cert, pki.other_ven.key, "other-ven.key is not the key of the certificate in .*ven-ecc.crt"),
        (ven.cert, pki.ven_rsa.key, "is not the key of the certificate"),
    ]:
        with pytest.raises(GridshedError, match=cause):
            Identity.load(cert, key)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("rsa:1024", "1024-bit RSA key; OpenADR needs 2048"),
        ("ec -pkeyopt ec_paramgen_curve:P-192", "192-bit ECC key; OpenADR needs 224"),
        ("ed25519", "neither RSA nor ECC"),
    ],
)
def test_rule_68_our_own_key_must_be_strong_enough(openssl, tmp_path, key, cause):
    openssl(f"req -x509 -nodes -subj /CN=weak -out crt -keyout key -newkey {key}")
    with pytest.raises(GridshedError, match=cause):
        Identity.load(tmp_path / "crt", tmp_path / "key")


def der64(certificate):
    return base64.b64encode(certificate.public_bytes(Encoding.DER)).decode()


def test_fault_38_a_certificate_is_read_as_each_proxy_forwards_it(pki):
    pem, bare = pki.ven_rsa.cert.read_text(), der64(pki.ven_rsa.certificate)
    chain = quote(f"{bare},{der64(pki.authority.certificate)}", safe="")
    for header in (quote(pem), quote(pem, safe="+/="), pem.replace("\n", " "), bare, f":{bare}:", chain):
        assert forwarded_certificate(header) == pki.ven_rsa.certificate


def test_a_clients_own_header_with_the_proxys_added_is_refused(pki):
    with pytest.raises(GridshedError, match="one client certificate"):
        forwarded_certificate(f":{der64(pki.ven_rsa.certificate)}:, :{der64(pki.other_ven.certificate)}:")


@given(st.data())
def test_a_damaged_certificate_is_refused_or_described(pki, data):
    damaged = bytearray(pki.ven_ecc.certificate.public_bytes(Encoding.DER))
    damaged[data.draw(st.integers(0, 330))] ^= data.draw(st.integers(1, 255))
    try:
        certificate = forwarded_certificate(base64.b64encode(damaged).decode())
    except GridshedError:
        return
    certificates.weakness(certificate), authority.hosts_of(certificate), authority.is_authority(certificate)
    assert certificates.fingerprint(certificate) in Trust(pki.ca).fault(certificate, (), NOW)


def test_trust_follows_a_chain_of_certificates_that_name_no_host_or_purpose(pki, openssl, tmp_path):
    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    openssl(f"{new} -subj /CN=root -out root -keyout root.key")
    openssl(f"{new} -subj /CN=mid -out mid -keyout mid.key -CA root -CAkey root.key")
    plain = "-addext basicConstraints=CA:FALSE"
    openssl(f"{new} -subj /CN=ven -out ven -keyout ven.key -CA mid -CAkey mid.key {plain}")
    openssl(f"{new} -subj /CN=forged -out forged -keyout forged.key -CA ven -CAkey ven.key {plain}")
    mid, ven, forged = (load_certificates(tmp_path / name)[0] for name in ("mid", "ven", "forged"))
    root, now = Trust(tmp_path / "root"), datetime.now(UTC)
    assert root.fault(ven, [mid], now) is None
    assert Trust(tmp_path / "mid").fault(ven, [], now) is None
    assert "issued by 'mid', is from no trusted CA" in root.fault(ven, [], now)
    assert "no trusted CA" in root.fault(forged, [ven, mid], now)
    assert "expired on" in Trust(pki.ca).fault(pki.expired.certificate, [], now)


@pytest.mark.parametrize(("ca_type", "key_type"), [("rsa", "ecc"), ("ecc", "rsa")])
def test_rule_68_issued_certificates_pass_openssls_strict_checks(openssl, tmp_path, ca_type, key_type):
    folder = tmp_path / "new/certs"
    ca = gridshed_json("certs", "ca", "--dir", folder, "--key-type", ca_type)
    hosts = ("--host", "VTN.example.com", "--host", "::1", "--host", "bücher.example")
    made = gridshed_json("certs", "issue", "vtn", "--dir", folder, "--key-type", key_type, *hosts)
    assert made["hosts"] == ["vtn.example.com", "::1", "xn--bcher-kva.example"]
    assert (made["key_type"], made["warnings"], ca["is_ca"], made["is_ca"]) == (key_type, [], True, False)
    for purpose in ("sslclient -verify_ip ::1", "sslserver -verify_hostname vtn.example.com"):
        check = f"verify -x509_strict -auth_level 2 -purpose {purpose} -CAfile"
        assert openssl(check, ca["file"], made["file"]).endswith("OK\n")
    assert openssl("x509 -noout -fingerprint -sha256 -in", made["file"]).strip().endswith(made["fingerprint"])
    assert [path.stat().st_mode & 0o777 for path in folder.glob("*.key")] == [0o600, 0o600]


@pytest.fixture
def folder(pki, tmp_path):
    (tmp_path / "certs").mkdir()
    for path in (pki.authority.cert, pki.authority.key):
        shutil.copy(path, tmp_path / "certs")
    return tmp_path / "certs"


def test_nothing_is_overwritten_or_left_half_made(folder):
    (folder / "site.key").write_text("precious")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "ca.crt exists already" in one_line_failure("certs", "ca", "--dir", folder, "--key-type", "ecc")
    assert "ca.crt exists already" in one_line_failure("certs", "issue", "CA", "--dir", folder)
    assert "site.key exists already" in one_line_failure("certs", "issue", "site", "--dir", folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_name_never_becomes_a_path(folder):
    made = gridshed_json("certs", "issue", "../Büro 7/$(x)", "--dir", folder, "--key-type", "ecc")
    assert (made["name"], made["file"]) == ("../Büro 7/$(x)", str(folder / "büro-7-x.crt"))


def test_a_key_is_encrypted_on_request(folder, monkeypatch):
    command = ("certs", "issue", "site", "--dir", folder, "--key-type", "ecc", "--encrypt")
    assert "needs a password in GRIDSHED_KEY_PASSWORD" in one_line_failure(*command)
    monkeypatch.setenv("GRIDSHED_KEY_PASSWORD", "sesame")
    made = gridshed_json(*command)
    assert "ENCRYPTED PRIVATE KEY" in (folder / "site.key").read_text()
    assert Identity.load(folder / "site.crt", folder / "site.key").fingerprint == made["fingerprint"]


def test_a_certificate_never_outlives_its_ca(pki, folder):
    done = gridshed("certs", "issue", "site", "--dir", folder, "--key-type", "ecc", "--days", 36_500)
    end = f"{pki.authority.certificate.not_valid_after_utc:%Y-%m-%d}"
    assert end in done.stdout
    assert done.stderr == f"warning: the certificate ends early, with its CA, on {end}\n"


@pytest.mark.parametrize(
    ("name", "host", "cause"),
    [
        (" ", "a", "1 to 64 bytes"),
        ("é" * 33, "a", "1 to 64 bytes"),
        ("two\nlines", "a", "printable"),
        ("ca", "a", "the name of the CA"),
        *(("vtn", host, "not a host name") for host in ("https://a.b", "a.b:443", "", "10.0.0.256", "a..b")),
    ],
)
def test_bad_names_and_hosts_are_refused(pki, name, host, cause):
    with pytest.raises(GridshedError, match=cause):
        authority.issue(pki.authority.identity, name, "ecc", 1, NOW, [host])


def test_only_a_living_ca_issues(pki, tmp_path):
    assert "there is no CA in" in one_line_failure("certs", "issue", "site", "--dir", tmp_path)
    with pytest.raises(GridshedError, match="not a CA's"):
        authority.issue(pki.ven_ecc.identity, "site", "ecc", 1, NOW)
    with pytest.raises(GridshedError, match=r"the CA cannot issue: .* expired"):
        authority.issue(pki.authority.identity, "site", "ecc", 1, NOW + timedelta(days=4000))


def test_show_prints_both_fingerprints_and_warns_of_expiry(pki):
    done = gridshed("certs", "show", pki.ven_rsa.cert, pki.expiring.cert)
    assert pki.ven_rsa.fingerprint in done.stdout
    assert pki.ven_rsa.fingerprint_2_0a in done.stdout
    (warning,) = done.stderr.splitlines()
    assert "'expiring'" in warning
    (item,) = gridshed_json("certs", "show", pki.expired.cert)["items"]
    assert "expired on" in item["warnings"][0]
