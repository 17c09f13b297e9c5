"""TLS against OpenSSL's own client and server, and what our client says when it fails."""

import asyncio
import ssl
import subprocess
from contextlib import asynccontextmanager

import pytest
from aiohttp import web

from gridshed.errors import GridshedError
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http.client import Client, LinkError
from gridshed.security import tls
from gridshed.security.certificates import Identity, fingerprint
from tests.support.http import serving
from tests.support.processes import free_port

ECC_SUITE, RSA_SUITE = "ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256"


@pytest.fixture
def callers():
    return []


@pytest.fixture
def server(pki, callers):
    async def note_caller(request):
        certificate = tls.peer_certificate(request.transport)
        callers.append(certificate and fingerprint(certificate))
        return web.Response()

    @asynccontextmanager
    async def start(*holders, require_client=True, newest=ssl.TLSVersion.TLSv1_3):
        identities = [holder.identity for holder in holders or (pki.vtn_rsa, pki.vtn_ecc)]
        context = tls.server_context(identities, pki.ca, require_client=require_client)
        context.maximum_version = newest
        async with serving(note_caller, context) as url:
            yield url

    return start


@pytest.fixture
def s_client(pki, tool):
    async def connect(url, options, cert, key):
        command = [tool("openssl"), "s_client", "-brief", "-connect", url.removeprefix("https://")]
        command += ["-verify_return_error", "-CAfile", pki.ca, "-cert", cert, "-key", key, *options.split()]
        done = await asyncio.to_thread(subprocess.run, command, input="", capture_output=True, text=True)
        return done.stderr

    return connect


async def post(url, context, pin=None):
    async with Client(Envelope(), tls=context, pin=pin) as client:
        return await client.post_raw(url, b"<a/>")


async def failure(url, context, pin=None):
    with pytest.raises(LinkError) as caught:
        await post(url, context, pin)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("ven", ["ven_rsa", "ven_ecc"])
@pytest.mark.parametrize("suite", [ECC_SUITE, RSA_SUITE, "ECDHE-ECDSA-AES128-SHA", "AES128-SHA"])
async def test_rule_67_68_one_server_takes_a_client_that_offers_one_suite(pki, server, s_client, suite, ven):
    holder = getattr(pki, ven)
    async with server() as url:
        said = await s_client(url, f"-tls1_2 -cipher {suite}", holder.cert, holder.key)
    assert f"Ciphersuite: {suite}\n" in said
    assert "Verification: OK" in said


@pytest.mark.parametrize(("suite", "vtn"), [(ECC_SUITE, "vtn_ecc"), (RSA_SUITE, "vtn_rsa")])
async def test_rule_67_our_client_reaches_a_server_that_has_one_suite(pki, spawn, tool, suite, vtn):
    holder, port = getattr(pki, vtn), free_port()
    options = f"s_server -www -tls1_2 -cipher {suite} -accept 127.0.0.1:{port} -Verify 1 -verify_return_error"
    peer = spawn(
        tool("openssl"), *options.split(), "-cert", holder.cert, "-key", holder.key, "-CAfile", pki.ca
    )
    while await asyncio.to_thread(peer.stdout.readline) not in ("ACCEPT\n", ""):
        pass
    async with Client(Envelope(), tls=pki.client(pki.ven_ecc)) as client:
        page = (await client.post_raw(f"https://127.0.0.1:{port}/", b"", method="GET")).body.decode()
    assert f"Cipher is {suite}\n" in page
    assert "CN=ven-ecc" in page


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ("", "TLSv1.3"),
        (f"-tls1_2 -cipher {RSA_SUITE}:ECDHE-RSA-AES128-GCM-SHA256", "Ciphersuite: ECDHE-RSA-AES128-GCM"),
        ("-tls1_1 -cipher ALL:@SECLEVEL=0", "alert protocol version"),
        ("-tls1_2 -cipher eNULL:aNULL:@SECLEVEL=0", "alert handshake failure"),
    ],
)
async def test_rule_67_better_is_preferred_and_worse_refused(pki, server, s_client, options, outcome):
    async with server() as url:
        assert outcome in await s_client(url, options, pki.ven_rsa.cert, pki.ven_rsa.key)


@pytest.fixture
def issued_by_openssl(pki, tool, tmp_path):
    def issue(key):
        request = f"req -x509 -nodes -subj /CN=small -out crt -keyout key -newkey {key}".split()
        issuer = ["-CA", pki.authority.cert, "-CAkey", pki.authority.key]
        subprocess.run([tool("openssl"), *request, *issuer], cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / "crt", tmp_path / "key"

    return issue


async def test_rule_68_a_peers_small_key_ends_the_handshake(server, s_client, issued_by_openssl, caplog):
    async with server() as url:
        said = await s_client(url, "-tls1_2 -cipher ALL:@SECLEVEL=0", *issued_by_openssl("rsa:1024"))
    assert "alert bad certificate" in said
    assert "key too weak" in caplog.text


def test_settings_that_cannot_work_are_refused_at_once(pki, issued_by_openssl):
    small = Identity.load(*issued_by_openssl("ec -pkeyopt ec_paramgen_curve:P-224"))
    for identities, ca, cause in [
        ([], pki.ca, "not none"),
        ([pki.vtn_ecc.identity, pki.ven_ecc.identity], pki.ca, "not ECC and ECC"),
        ([pki.vtn_ecc.identity], None, "without the CA"),
        ([pki.vtn_ecc.identity], pki.vtn_ecc.key, "no certificate"),
        ([small], pki.ca, "no curve under 256 bits"),
    ]:
        with pytest.raises(GridshedError, match=cause):
            tls.server_context(identities, ca, require_client=True)


@pytest.mark.parametrize("newest", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize(
    ("ven", "told", "logged"),
    [
        (None, "a client certificate", "peer did not return a certificate"),
        ("stranger", "does not trust the CA of our certificate", "unable to get local issuer"),
        ("expired", "our certificate has expired", "certificate has expired"),
    ],
)
async def test_rule_68_no_valid_client_certificate_ends_the_handshake_and_both_ends_say_why(
    pki, server, callers, caplog, newest, ven, told, logged
):
    async with server(newest=newest) as url:
        for _ in range(3):
            assert told in await failure(url, pki.client(ven and getattr(pki, ven)))
    assert callers == []
    assert caplog.text.count(logged) == 1


async def test_a_browser_needs_no_certificate_but_a_bad_one_is_still_refused(pki, server, callers):
    async with server(require_client=False) as url:
        await post(url, pki.client())
        await post(url, pki.client(pki.ven_rsa))
        await failure(url, pki.client(pki.stranger))
    assert callers == [None, pki.ven_rsa.fingerprint]


@pytest.mark.parametrize(
    ("vtn", "cause"),
    [("stranger", "is not trusted"), ("expired", "has expired"), ("nameless", "is not for this host name")],
)
async def test_the_server_is_verified(pki, server, callers, vtn, cause):
    async with server(getattr(pki, vtn)) as url:
        assert f"its certificate {cause}" in await failure(url, pki.client(pki.ven_ecc))
    assert callers == []


async def test_with_no_ca_the_systems_are_used(pki, server):
    async with server() as url:
        assert "is not trusted" in await failure(url, None)


@pytest.mark.parametrize("with_ca", [True, False])
async def test_fault_35_a_wrong_pin_is_refused_before_anything_is_sent(pki, server, callers, with_ca):
    context = tls.client_context(pki.ven_ecc.identity, pki.ca if with_ca else None)
    async with server(pki.vtn_ecc) as url:
        cause = await failure(url, context, pin=pki.vtn_rsa.fingerprint)
    assert f"fingerprint {pki.vtn_ecc.fingerprint}, but {pki.vtn_rsa.fingerprint} is pinned" in cause
    assert callers == []


async def test_fault_35_a_pin_is_never_passed_over_for_want_of_tls(pki):
    async with serving(None) as url:
        assert "not https://" in await failure(url, None, pin=pki.vtn_rsa.fingerprint)


async def test_a_pin_stands_in_for_the_host_name_only_on_its_own_client(pki, server):
    context = pki.client(pki.ven_ecc)
    async with server(pki.nameless) as url:
        for pin in (pki.nameless.fingerprint_2_0a, [pki.vtn_rsa.fingerprint, pki.nameless.fingerprint]):
            assert (await post(url, context, pin)).status == 200
        assert "not for this host name" in await failure(url, context)


async def test_a_pin_stands_in_for_the_chain_only_without_a_ca_and_never_for_the_date(pki, server):
    no_ca = tls.client_context(pki.ven_ecc.identity, None)
    async with server(pki.stranger) as url:
        assert (await post(url, no_ca, pki.stranger.fingerprint)).status == 200
        assert "not trusted" in await failure(url, pki.client(pki.ven_ecc), pki.stranger.fingerprint)
    async with server(pki.expired) as url:
        assert "expired on" in await failure(url, no_ca, pki.expired.fingerprint)


async def test_the_wrong_scheme_is_named(pki, server):
    async with server() as url:
        assert "is the address https://?" in await failure(url.replace("https", "http"), None)
    async with serving(None) as url:
        assert "is the address http://?" in await failure(url.replace("http", "https"), pki.client())
