"""XML signatures: ours under xmlsec1, xmlsec1's and openleadr's under ours, and every kind of forgery."""

import base64
import copy
import hashlib
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from signxml import XMLVerifier

from gridshed.clock import Clock
from gridshed.errors import GridshedError
from gridshed.openadr import MessageError, decode, encode
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.profiles import Profile
from gridshed.openadr.signatures import SignatureError, Signer, Verifier
from gridshed.security import authority
from gridshed.security.certificates import Identity, common_name
from gridshed.security.replay import NonceMemory

POLL = Poll(ven_id="ven-12")
NOW = datetime(2030, 1, 1, tzinfo=UTC)
SECOND, MINUTE, DAY = timedelta(seconds=1), timedelta(minutes=1), timedelta(days=1)
OADR, DS = "http://openadr.org/oadr-2.0b/2012/07", "http://www.w3.org/2000/09/xmldsig#"
MORE = "http://www.w3.org/2001/04/xmldsig-more#"
INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"


class Stopped(Clock):
    def __init__(self, at):
        self.at = at

    def now(self):
        return self.at


def signed_by(holder, message=POLL, clock=None):
    return Envelope(signer=Signer(holder.identity, clock)).seal(message)


def der64(certificate):
    return base64.b64encode(certificate.public_bytes(Encoding.DER)).decode()


@pytest.fixture
def guard(pki):
    return Envelope(verifier=Verifier(pki.ca), require_signature=True)


@pytest.fixture
def xmlsec(tool, tmp_path):
    def run(data, *options):
        (tmp_path / "message.xml").write_bytes(data)
        command = [tool("xmlsec1"), *options, "--id-attr:Id", "oadrSignedObject", tmp_path / "message.xml"]
        return subprocess.run(command, capture_output=True)

    return run


@pytest.fixture
def signed_elsewhere(pki, xmlsec):
    """A poll signed by xmlsec1, laid out as Java and .NET do it: default namespaces and white space."""

    def sign(
        holder=pki.ven_rsa,
        *,
        c14n=INCLUSIVE,
        transforms=None,
        transformed=("#body", "#fresh"),
        method=MORE + "rsa-sha256",
        digest="http://www.w3.org/2001/04/xmlenc#sha256",
        references=("#body", "#fresh"),
        stamp=None,
        nonce="n-1",
    ):
        steps = "".join(f'<Transform Algorithm="{each}"/>' for each in transforms or ())
        steps = steps and f"<Transforms>{steps}</Transforms>"
        listed = "".join(
            f'<Reference URI="{uri}">{steps if uri in transformed else ""}'
            f'<DigestMethod Algorithm="{digest}"/><DigestValue/></Reference>'
            for uri in references
        )
        template = f"""<oadrPayload xmlns="{OADR}" xmlns:unused="urn:unused">
          <Signature xmlns="{DS}">
            <SignedInfo>
              <CanonicalizationMethod Algorithm="{c14n}"/><SignatureMethod Algorithm="{method}"/>{listed}
            </SignedInfo>
            <SignatureValue/><KeyInfo><X509Data/></KeyInfo>
            <Object Id="fresh"><SignatureProperties><SignatureProperty Target="#s">
              <ReplayProtect xmlns="{OADR}/xmldsig-properties">
                <timestamp>{stamp or datetime.now(UTC).isoformat()}</timestamp><nonce>{nonce}</nonce>
              </ReplayProtect>
            </SignatureProperty></SignatureProperties></Object>
            <Object Id="other">nothing</Object>
          </Signature>
          <oadrSignedObject Id="body"><!-- a remark -->
            <oadrPoll><venID xmlns="http://docs.oasis-open.org/ns/energyinterop/201110">ven-12</venID></oadrPoll>
          </oadrSignedObject>
        </oadrPayload>"""
        done = xmlsec(template.encode(), "--sign", "--privkey-pem", f"{holder.key},{pki.ca},{holder.cert}")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return sign


@pytest.fixture(scope="module")
def one_of_each_kind(shared):
    kinds = {}
    for path in sorted((shared / "openadr/messages").rglob("*.xml"), key=lambda path: path.stat().st_size):
        with suppress(MessageError):
            if b"oadrPayload" in encode(message := decode(path.read_bytes())):
                kinds[name_of(message)] = message
    return kinds


@pytest.mark.parametrize("key", ["ven_rsa", "ven_ecc"])
def test_rule_514_fault_36_xmlsec1_verifies_both_references(pki, guard, xmlsec, xsd, one_of_each_kind, key):
    assert len(one_of_each_kind) >= 18
    awkward = Poll(ven_id='a&<>"\r\n\tü\N{GRINNING FACE}z')
    for message in (awkward, *one_of_each_kind.values()):
        data = signed_by(getattr(pki, key), message)
        done = xmlsec(data, "--verify", "--trusted-pem", pki.ca)
        assert (done.returncode, b"(ok/all): 2/2" in done.stderr) == (0, True), name_of(message)
        xsd.check(parse(data))
        assert guard.open(data).message == decode(encode(message))
    assert xmlsec(data.replace(b'2.0b"', b'2.0a"'), "--verify", "--trusted-pem", pki.ca).returncode != 0


@pytest.mark.parametrize(("key", "method"), [("ven_rsa", "rsa-sha256"), ("ven_ecc", "ecdsa-sha256")])
def test_rule_514_fault_37_our_signature_comes_first_and_uses_the_profiles_algorithms(pki, key, method):
    root = parse(signed_by(getattr(pki, key)))
    assert [child.tag for child in root] == [f"{{{DS}}}Signature", f"{{{OADR}}}oadrSignedObject"]
    sha256 = "http://www.w3.org/2001/04/xmlenc#sha256"
    assert set(root.xpath("//@Algorithm")) == {INCLUSIVE, MORE + method, sha256}
    assert re.fullmatch(r"[\d-]+T[\d:.]+Z", root.findtext(".//{*}timestamp"))


def test_rule_514_openleadrs_recorded_signatures_verify(shared):
    folder = shared / "openadr/messages/openleadr-0.5.36"
    paths = sorted(folder.glob("signed-*/*.xml"))
    assert len(paths) == 13
    for path in paths:
        data = path.read_bytes()
        then = datetime.fromisoformat(parse(data).findtext(".//{*}timestamp"))
        received = Envelope(verifier=Verifier(folder / "test-ca.crt", Stopped(then))).open(data)
        assert received.message == decode(data)
        assert common_name(received.signer) == f"test-{path.name.split('_')[1]}"


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"transforms": [INCLUSIVE]},
        {"c14n": "http://www.w3.org/2006/12/xml-c14n11"},
        {"c14n": EXCLUSIVE, "transforms": [EXCLUSIVE]},
        {"c14n": EXCLUSIVE + "WithComments", "transforms": [EXCLUSIVE + "WithComments"]},
        {"transforms": [DS + "enveloped-signature", INCLUSIVE], "transformed": ["#body"]},
        {"method": MORE + "rsa-sha512", "digest": MORE + "sha384"},
        {"references": ("#fresh", "#body")},
    ],
)
def test_rule_514_xmlsec1s_signatures_verify(pki, guard, signed_elsewhere, style):
    received = guard.open(signed_elsewhere(**style))
    assert (received.message, received.signer) == (POLL, pki.ven_rsa.certificate)


@pytest.mark.parametrize(
    "curve", [ec.SECP224R1(), ec.SECP384R1(), ec.SECP521R1()], ids=lambda each: each.name
)
def test_rule_68_any_curve_from_224_bits_signs(pki, guard, monkeypatch, curve):
    monkeypatch.setattr(authority, "_new_key", lambda *_, **__: ec.generate_private_key(curve))
    assert guard.open(signed_by(pki.issue(curve.name))).signer.public_key().key_size == curve.key_size


def test_rule_68_a_smaller_curve_does_not(pki, guard, monkeypatch):
    monkeypatch.setattr(authority, "_new_key", lambda *_, **__: ec.generate_private_key(ec.SECP192R1()))
    with pytest.raises(SignatureError, match="192-bit ECC key"):
        guard.open(signed_by(pki.issue("p192")))


def test_an_ecdsa_value_may_be_in_der(pki, guard, signed_elsewhere):
    root = parse(signed_elsewhere(pki.ven_ecc, method=MORE + "ecdsa-sha256"))
    raw = base64.b64decode((value := root.find(".//{*}SignatureValue")).text)
    value.text = base64.b64encode(encode_dss_signature(int.from_bytes(raw[:32]), int.from_bytes(raw[32:])))
    assert guard.open(etree.tostring(root)).message == POLL


@pytest.mark.parametrize(
    ("style", "cause"),
    [
        ({"method": DS + "rsa-sha1"}, "rsa-sha1' is not accepted"),
        ({"digest": DS + "sha1"}, "sha1' is not accepted"),
        ({"references": ("#body",)}, "two references.* not 1"),
        ({"references": ("#body", "#fresh", "#other")}, "not 3"),
        ({"references": ("#body", "#other")}, "must cover one ReplayProtect"),
        ({"references": ("#body", "#body")}, "must cover"),
        ({"references": ("#other", "#fresh")}, "must cover"),
        ({"transforms": [INCLUSIVE] * 3}, "transforms"),
        ({"transforms": [DS + "enveloped-signature"]}, "changed"),  # it takes ReplayProtect out
        ({"nonce": " "}, "no nonce"),
        ({"stamp": "yesterday"}, "'yesterday' is not a time"),
        ({"stamp": "0001-01-01T00:00:00+14:00"}, "is not a time"),
    ],
)
def test_rule_514_a_true_signature_of_the_wrong_kind_is_refused(guard, signed_elsewhere, style, cause):
    with pytest.raises(SignatureError, match=cause):
        guard.open(signed_elsewhere(**style))


def forged_copy(root):
    forged = copy.deepcopy(root[1])
    forged.find(".//{*}venID").text = "ven-13"
    return forged


def change_a_value(root):
    root.find(".//{*}venID").text = "ven-13"


def add_a_second_object(root):
    root.append(forged_copy(root))


def hide_the_original(root, keep_id=False):
    root.append(forged := forged_copy(root))
    if not keep_id:
        forged.attrib.clear()
    etree.SubElement(root[0], f"{{{DS}}}Object").append(root[1])


def hide_the_original_under_the_same_id(root):
    hide_the_original(root, keep_id=True)


def give_the_id_twice(root):
    etree.SubElement(root[0], f"{{{DS}}}Object", Id="oadrSignedObject")


def put_the_signature_last(root):
    root.append(root[0])


def change_the_nonce(root):
    root.find(".//{*}nonce").text = "fresh"


def refer_to_a_file(root):
    root.find(".//{*}Reference").set("URI", "message.xml")


def ask_for_a_stylesheet(root):
    root.find(".//{*}Transform").set("Algorithm", "http://www.w3.org/TR/1999/REC-xslt-19991116")


def claim_a_shared_secret(root):
    root.find(".//{*}SignatureMethod").set("Algorithm", MORE + "hmac-sha256")


def claim_a_digest_as_the_method(root):
    root.find(".//{*}SignatureMethod").set("Algorithm", root.find(".//{*}DigestMethod").get("Algorithm"))


def add_a_second_signed_info(root):
    root[0].insert(1, copy.deepcopy(root[0][0]))
    root[0][1].clear()


def add_text_after_it(root):
    root[1].tail = "ven-13"


def empty_the_value(root):
    root.find(".//{*}SignatureValue").text = None


def change_a_value_and_its_digest(root):
    change_a_value(root)
    digest = hashlib.sha256(etree.tostring(root[1], method="c14n")).digest()
    root.find(".//{*}DigestValue").text = base64.b64encode(digest)


def drop_the_certificate(root):
    root[0].remove(root[0].find("{*}KeyInfo"))


def drop_the_signature(root):
    root.remove(root[0])


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (change_a_value, "changed after it was signed"),
        (change_the_nonce, "changed after it was signed"),
        (add_a_second_object, "one Signature and then one oadrSignedObject"),
        (put_the_signature_last, "one Signature and then one oadrSignedObject"),
        (hide_the_original, "only one oadrSignedObject"),
        (hide_the_original_under_the_same_id, "only one oadrSignedObject"),
        (give_the_id_twice, "Ambiguous"),
        (refer_to_a_file, "must refer to an Id"),
        (ask_for_a_stylesheet, "not accepted"),
        (claim_a_shared_secret, "not accepted"),
        (claim_a_digest_as_the_method, "no signature method"),
        (add_a_second_signed_info, "malformed"),
        (add_text_after_it, "text beside it"),
        (empty_the_value, "not made by"),
        (change_a_value_and_its_digest, "not made by"),
        (drop_the_certificate, "KeyInfo"),
        (drop_the_signature, "not signed"),
    ],
)
def test_rule_514_forgeries_are_refused_and_spend_no_nonce(pki, guard, forge, cause):
    root = parse(data := signed_by(pki.ven_ecc))
    forge(root)
    with pytest.raises(SignatureError, match=cause):
        guard.open(etree.tostring(root))
    assert guard.open(data).message == POLL


@pytest.mark.parametrize(("victim", "cause"), [("other_ven", "not made by"), ("ven_rsa", "does not match")])
def test_a_swapped_certificate_is_refused(pki, guard, victim, cause):
    root = parse(signed_by(pki.ven_ecc))
    root.find(".//{*}X509Certificate").text = der64(getattr(pki, victim).certificate)
    with pytest.raises(SignatureError, match=cause):
        guard.open(etree.tostring(root))


@pytest.mark.parametrize("insert", [b"<!---->", b"<?x?>"])
def test_a_comment_cannot_cut_a_signed_value_short(pki, guard, insert):
    assert guard.open(signed_by(pki.ven_ecc).replace(b"ven-12", b"ven-1" + insert + b"2")).message == POLL


@pytest.mark.parametrize(
    ("after", "extra", "cause"),
    [
        ("<oadr:oadrPayload", "".join(f' xmlns:n{n}="urn:{n}"' for n in range(40)), "40 namespaces"),
        ("<oadr:oadrPoll", f' xmlns="urn:{"x" * 200}"', "200 characters"),
        ("<ds:KeyInfo>", "<ds:KeyName/>" * 200, "200 elements"),
        ("<ds:Transform ", f'PrefixList="{"ds " * 41}" ', "40 prefixes"),
    ],
    ids=["many namespaces", "a long one", "a large signature", "many prefixes"],
)
def test_what_is_slow_to_canonicalise_is_refused_first(pki, guard, after, extra, cause):
    with pytest.raises(SignatureError, match=cause):
        guard.open(signed_by(pki.ven_ecc).decode().replace(after, after + extra).encode())


def test_an_unsigned_replay_protect_does_not_freshen_a_replay(pki, guard):
    guard.open(data := signed_by(pki.ven_ecc))
    root, fresh = parse(data), parse(signed_by(pki.ven_ecc))[0][-1]
    del fresh.attrib["Id"], fresh[0][0].attrib["Id"]
    root[0].insert(3, fresh)
    with pytest.raises(SignatureError, match="nonce has been used"):
        guard.open(etree.tostring(root))


@given(st.data())
def test_whatever_is_done_to_a_signed_message_it_is_refused_or_unchanged(pki, data):
    root = parse(signed_by(pki.ven_ecc))
    element, other = (data.draw(st.integers(1, len(list(root.iter())) - 1)) for _ in range(2))
    element, other = list(root.iter())[element], list(root.iter())[other]
    match data.draw(st.sampled_from(["drop", "copy", "text", "strip"])):
        case "drop":
            element.getparent().remove(element)
        case "copy":
            other.addnext(copy.deepcopy(element))
        case "text":
            element.text = data.draw(st.sampled_from([None, "A", "AAAA", "é"]))
        case "strip":
            element.attrib.clear()
    with suppress(MessageError):
        received = Envelope(require_signature=True).open(etree.tostring(root))
        assert (received.message, received.signer) == (POLL, pki.ven_ecc.certificate)
        assert XMLVerifier().verify(received.data, x509_cert=received.signer, expect_references=2)


def test_the_signer_must_be_trusted_and_in_date(pki, guard):
    with pytest.raises(SignatureError, match="issued by 'other ca', is from no trusted CA"):
        guard.open(signed_by(pki.stranger))
    pinning = Envelope(verifier=Verifier())
    assert pinning.open(signed_by(pki.stranger)).signer == pki.stranger.certificate
    with pytest.raises(SignatureError, match="expired on"):
        pinning.open(signed_by(pki.expired))


@pytest.mark.parametrize("lapsing", ["signer", "ca"])
def test_a_signer_that_has_passed_is_refused_once_it_or_its_ca_has_expired(pki, lapsing):
    clock, key = Stopped(now := datetime.now(UTC)), pki.ven_ecc.identity.key
    ends = {"signer": now + 9 * DAY, "ca": now + 9 * DAY, lapsing: now + DAY}
    ca = pki.keep(authority.new_authority("brief", "ecc", (ends["ca"] - now).days, now), f"brief-{lapsing}")
    draft = authority._draft("ven", key, now, ends["signer"]).issuer_name(ca.certificate.subject)
    signer = Signer(Identity(draft.sign(ca.identity.key, hashes.SHA256()), key), clock)
    guard = Envelope(verifier=Verifier(ca.cert, clock))
    assert guard.open(signer.sign(encode(POLL))).signer
    for clock.at, cause in ((now + 2 * DAY, "expired on"), (now - DAY, "not valid until")):
        with pytest.raises(SignatureError, match=cause):
            guard.open(signer.sign(encode(POLL)))


@pytest.mark.parametrize("declared", ['xmlns:x="urn:a%20b%ba"', 'xmlns="urn:x"', f'xmlns:ds="{DS}"'])
def test_whatever_namespaces_a_payload_declares_xmlsec1_verifies_ours(pki, guard, xmlsec, declared):
    unsigned = encode(POLL).replace(b"<oadr:oadrPayload", f"<oadr:oadrPayload {declared}".encode())
    data = Signer(pki.ven_ecc.identity).sign(unsigned)
    assert xmlsec(data, "--verify", "--trusted-pem", pki.ca).returncode == 0
    assert guard.open(data).message == POLL


@pytest.mark.parametrize(("sign", "words"), [(1, "minutes from now"), (-1, "minutes ago")])
def test_replay_protect_allows_five_minutes_either_way(pki, sign, words):
    now = datetime.now(UTC)
    guard = Envelope(verifier=Verifier(clock=Stopped(now)))
    assert guard.open(signed_by(pki.ven_ecc, clock=Stopped(now + sign * 5 * MINUTE))).signer
    with pytest.raises(SignatureError, match=words):
        guard.open(signed_by(pki.ven_ecc, clock=Stopped(now + sign * (5 * MINUTE + SECOND))))


def test_a_replay_is_refused_after_a_restart_and_under_another_certificate_for_the_key(pki, tmp_path):
    data = signed_by(pki.ven_ecc)
    Verifier(nonce_folder=tmp_path).verify(parse(data))
    key, now = pki.ven_ecc.identity.key, datetime.now(UTC)
    draft = authority._draft("twin", key, now, now + MINUTE).issuer_name(pki.authority.certificate.subject)
    twin = draft.sign(key, pki.ven_ecc.certificate.signature_hash_algorithm)
    disguised = parse(data)
    disguised.find(".//{*}X509Certificate").text = der64(twin)
    for root in (parse(data), disguised):
        with pytest.raises(SignatureError, match="nonce has been used"):
            Verifier(nonce_folder=tmp_path).verify(root)


def test_of_many_threads_one_gets_a_message_through(pki, guard):
    def passes(data):
        with suppress(SignatureError):
            return guard.open(data).message == POLL
        return False

    with ThreadPoolExecutor(8) as threads:
        assert sum(threads.map(passes, [signed_by(pki.ven_ecc)] * 32)) == 1


def test_a_flood_cannot_flush_a_nonce_and_one_signer_cannot_crowd_out_the_rest():
    memory = NonceMemory(capacity=5, share=3)
    assert [memory.refusal(b"loud", str(n), NOW, NOW) is None for n in range(5)] == [True] * 3 + [False] * 2
    assert [memory.refusal(bytes([n]), "0", NOW, NOW) is None for n in range(4)] == [True] * 2 + [False] * 2
    assert "replay" in memory.refusal(b"loud", "0", NOW + MINUTE, NOW + 5 * MINUTE)
    assert memory.refusal(b"loud", "9", later := NOW + 6 * MINUTE, later) is None


def test_old_nonces_are_dropped_and_setting_the_clock_back_does_not_revive_them(tmp_path):
    memory = NonceMemory(tmp_path)
    for when in (NOW, NOW + 10 * MINUTE):
        assert memory.refusal(b"ven", str(when), when, when) is None
    assert len(list(tmp_path.iterdir())) == 1
    assert "set back" in memory.refusal(b"ven", str(NOW), NOW, NOW)


def test_trouble_with_the_nonce_folder_is_told_once_and_stops_no_message(tmp_path, caplog):
    memory = NonceMemory(folder := tmp_path / "nonces")
    folder.rmdir()
    folder.touch()
    assert [memory.refusal(b"ven", nonce, NOW, NOW) is None for nonce in "aba"] == [True, True, False]
    assert caplog.text.count("cannot keep nonces") == 1
    with pytest.raises(GridshedError, match="cannot keep nonces"):
        NonceMemory(folder)


def test_fault_34_signatures_are_a_setting_of_their_own(pki):
    signed, unsigned = signed_by(pki.ven_ecc), Envelope().seal(POLL)
    assert b"Signature" not in unsigned
    assert Envelope(signer=Signer(pki.ven_ecc.identity)).seal(POLL, sign=False) == unsigned
    assert Envelope().open(signed).signer is None
    assert Envelope(verifier=Verifier()).open(unsigned).signer is None
    with pytest.raises(SignatureError):
        Envelope(verifier=Verifier()).open(signed.replace(b"ven-12", b"ven-13"))


def test_2_0a_is_never_signed_and_so_is_no_way_round_required_signatures(pki, guard):
    request = RequestEvent(request_id="r", ven_id="ven-12")
    data = Envelope(signer=Signer(pki.ven_ecc.identity)).seal(request, Profile.A)
    received = guard.peek(data)
    assert (received.message, received.profile, received.signer) == (request, Profile.A, None)
    with pytest.raises(SignatureError, match="not signed"):
        guard.open(data)
