"""Plain words for the ways in which a request fails."""

import html
import re
import ssl
from collections.abc import Iterator

import aiohttp

from gridshed.errors import excerpt, os_reason
from gridshed.security.tls import failure_reason
from gridshed.text import decode_text

# OpenSSL's X509_V_ERR numbers.
_NOT_YET_VALID, _EXPIRED, _WRONG_HOST, _WRONG_ADDRESS = 9, 10, 62, 64

_NO_CERTIFICATE = "it wants a client certificate, and none is set"
_BY_ALERT = {
    "certificate required": _NO_CERTIFICATE,
    "unknown ca": "it does not trust the CA of our certificate",
    "certificate expired": "it says that our certificate has expired",
    "certificate revoked": "it says that our certificate is revoked",
    "certificate": "it refused our certificate",
    "decrypt error": "it refused our certificate",
    "protocol version": "it does not speak TLS 1.2 or later",
    "unsupported protocol": "it does not speak TLS 1.2 or later",
    "wrong version number": "it does not speak TLS on that port; is the address http://?",
    "record layer failure": "it does not speak TLS on that port; is the address http://?",
}


def connection_failure(error: BaseException, *, secure: bool, has_certificate: bool) -> str:
    # A server that refuses a client's certificate may well hang up without saying so.
    suspect = "it may have refused our certificate" if has_certificate else "it may want a client certificate"
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError) and hasattr(cause, "verify_code"):
            return _untrusted(cause)
        if isinstance(cause, ssl.SSLError) and getattr(cause, "reason", None):
            reason = failure_reason(cause)
            known = (words for alert, words in _BY_ALERT.items() if alert in reason)
            return next(known, f"the TLS handshake failed ({reason}); {suspect}, or share no cipher suite")
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, aiohttp.ClientResponseError):
        return "its answer was not HTTP"
    if isinstance(error, aiohttp.ClientPayloadError):
        return "its answer was cut short"
    if isinstance(error, aiohttp.ClientConnectorError) and not isinstance(
        error.os_error, ConnectionResetError | ssl.SSLError
    ):
        return os_reason(error.os_error)
    return f"it closed the connection; {suspect if secure else 'is the address https://?'}"


def is_page(body: bytes) -> bool:
    return re.search(rb"<(!doctype html|html|body)\b", body[:1024], re.IGNORECASE) is not None


def page_excerpt(body: bytes) -> str:
    """What a person would read on an error page."""
    text = decode_text(body[:16_384])
    if is_page(body):
        text = re.sub(r"(?is)<(script|style)\b.*?(</\1\s*>|\Z)", " ", text)
    if text.lstrip().startswith("<"):
        text = html.unescape(re.sub(r"<[^<>]*>", " ", text))
    return excerpt(text, 200) if text.strip() else "no explanation"


def _untrusted(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code == _EXPIRED:
        return "its certificate has expired"
    if error.verify_code == _NOT_YET_VALID:
        return "its certificate is not valid yet; check the clock"
    if error.verify_code in (_WRONG_HOST, _WRONG_ADDRESS):
        return "its certificate is not for this host name; use a name that is in it, or pin its fingerprint"
    return f"its certificate is not trusted: {failure_reason(error)}"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
