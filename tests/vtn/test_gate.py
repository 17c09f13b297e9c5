"""What is remembered of a certificate spares no check of it."""

from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from cryptography.hazmat.primitives.serialization import Encoding

from gridshed_vtn.openadr import gate
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.proxy import Proxies
from tests.vtn.test_identity import forwarded


def request_from(address, holder):
    connection = Mock(getpeercert=lambda binary_form: holder.certificate.public_bytes(Encoding.DER))
    transport = Mock(get_extra_info={"peername": (address, 1), "ssl_object": connection}.get)
    return make_mocked_request("POST", "/", forwarded(holder), transport=transport)


def proxied():
    return Gate(proxies=Proxies.at(["127.0.0.1"], "Client-Cert"))


@pytest.mark.parametrize("guard", [Gate(checks_tls=True), proxied()], ids=["direct", "proxied"])
@pytest.mark.parametrize(("days", "cause"), [(11, "expired on"), (-1, "not valid until")])
def test_a_certificate_that_has_passed_is_refused_outside_its_dates(pki, monkeypatch, guard, days, cause):
    for holder in (pki.expiring, pki.other_ven) * 2:
        shown = guard.certificate(request_from("127.0.0.1", holder))
        assert shown.fingerprints == (holder.fingerprint, holder.fingerprint_2_0a)
    monkeypatch.setattr(gate, "datetime", Mock(now=lambda _: datetime.now(UTC) + timedelta(days=days)))
    with pytest.raises(web.HTTPForbidden) as refusal:
        guard.certificate(request_from("127.0.0.1", pki.expiring))
    assert cause in refusal.value.text


def test_a_header_that_the_proxy_has_sent_counts_from_nobody_else(pki):
    guard = proxied()
    assert guard.certificate(request_from("127.0.0.1", pki.ven_ecc))
    for _ in range(2):
        with pytest.raises(web.HTTPForbidden):
            guard.certificate(request_from("127.0.0.2", pki.ven_ecc))


def test_a_vens_expiry_is_warned_of_once_a_day(pki, caplog):
    for holder in (pki.expiring, pki.ven_ecc) * 2:
        gate.warn_of_vens_expiry("depot", gate.summary(holder.certificate))
    (warning,) = caplog.messages
    assert warning.startswith("the VEN 'depot': the certificate 'expiring'")
    assert "expires in 9 days" in warning
