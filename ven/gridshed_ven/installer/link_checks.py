"""Checks of the certificates, the VTN and the clock."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import pairwise
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.http.client import Client, LinkError, RawReply
from gridshed.openadr.profiles import Profile
from gridshed.security import certificates
from gridshed.security.certificates import Identity
from gridshed_ven.installer.findings import Finding, Result
from gridshed_ven.link import registration
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.transport import Transport
from gridshed_ven.site import Site
from gridshed_ven.site.vtn import VtnSettings

VTN_WITHIN_S = 10
WARN_OF_SKEW_S, FAIL_AT_SKEW_S = 5, 60  # peers refuse a signature that is some seconds old
_WRITTEN = datetime(2026, 1, 1, tzinfo=UTC)  # no true clock is earlier than this program
_SET_CLOCK = "turn on NTP, as with `timedatectl set-ntp true`; events start and end by this clock"


def check_certificates(settings: VtnSettings, now: datetime) -> Iterator[Finding]:
    authorities = {"vtn.ca": settings.ca, "vtn.signature_ca": settings.signature_ca}
    push = settings.push
    identities = {
        "vtn.cert": (settings.cert, settings.key, settings.ca),
        "vtn.sign_cert": (settings.sign_cert, settings.sign_key, settings.signature_ca),
        "vtn.push.cert": (push.cert, push.key, settings.ca) if push else (None, None, None),
    }
    for subject, path in authorities.items():
        if path:
            yield _authority(subject, path, now)
    for subject, (cert, key, authority) in identities.items():
        if cert:
            yield _identity(subject, cert, key, authority, now)
    if not any([*authorities.values(), *(cert for cert, _, _ in identities.values())]):
        yield Finding("pass", "certificates", "the site file names none")
    elif not settings.uses_tls and settings.cert and not push:
        yield Finding(
            "warn", "vtn.cert", "it is not used, because vtn.url is http://", "use the https:// address"
        )


def _authority(subject: str, path: Path, now: datetime) -> Finding:
    try:
        longest = max(certificates.load_certificates(path), key=lambda each: each.not_valid_after_utc)
    except GridshedError as error:
        return Finding("fail", subject, str(error), "name the file of the authority that signed the VTN's")
    return _expiry(subject, [longest], now) or Finding("pass", subject, _valid(longest))


def _identity(subject: str, cert: Path, key: Path | None, authority: Path | None, now: datetime) -> Finding:
    try:
        identity = Identity.load(cert, key)
    except GridshedError as error:
        return Finding(
            "fail", subject, str(error), "name the certificate and the key that were issued together"
        )
    chain = [identity.certificate, *identity.chain]
    for lower, upper in pairwise(chain):
        if not any(_issued(lower, each) for each in identity.chain):
            cause = f"{certificates.describe(upper)} did not issue {certificates.describe(lower)}"
            return Finding("warn", subject, cause, "put only its own issuers after it in the file")
    if expiry := _expiry(subject, chain, now):
        return expiry
    with suppress(GridshedError):  # the authority has a finding of its own
        roots = certificates.load_certificates(authority) if authority else []
        if roots and not any(_issued(each, root) for each in chain for root in roots):
            issuer = excerpt(certificates.common_name(chain[-1], of_issuer=True))
            cause = f"its chain ends at {issuer}, which is not in {authority}"
            return Finding(
                "warn", subject, cause, "add any intermediate certificate, unless the VTN trusts that one"
            )
    if (key or cert).stat().st_mode & 0o004:
        return Finding("warn", subject, "every user can read its key", f"chmod o-r {key or cert}")
    return Finding("pass", subject, f"{_valid(identity.certificate)}, and matches its key")


def _issued(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    with suppress(ValueError, TypeError, InvalidSignature):
        certificate.verify_directly_issued_by(issuer)
        return True
    return False


def _expiry(subject: str, chain: list[x509.Certificate], now: datetime) -> Finding | None:
    for each in chain:
        if fault := certificates.out_of_date(each, now):
            return Finding("fail", subject, fault, "ask its issuer for a new one")
    warnings = (warning for each in chain if (warning := certificates.expiry_warning(each, now)))
    return next((Finding("warn", subject, each, "ask its issuer for a new one") for each in warnings), None)


def _valid(certificate: x509.Certificate) -> str:
    return f"{certificates.describe(certificate)} is valid until {certificate.not_valid_after_utc:%Y-%m-%d}"


class _DatedClient(Client):
    ahead_s: float | None = None  # our clock, of the peer's

    async def post_raw(
        self, url: str, data: bytes, *, method: str = "POST", headers: Mapping[str, str | None] | None = None
    ) -> RawReply:
        sent = time.time()
        reply = await super().post_raw(url, data, method=method, headers=headers)
        with suppress(KeyError, ValueError):
            stated = parsedate_to_datetime(reply.headers["Date"])
            theirs = stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()
            # It was stamped at some time during the request, and cut to a whole second.
            self.ahead_s = min(max(theirs, sent - 1), time.time()) - theirs
        return reply


async def check_vtn_and_clock(site: Site) -> list[Finding]:
    settings, client = site.vtn, None
    try:
        credentials = Credentials(site)
        pins = settings.fingerprint if settings.uses_tls else ()
        client = _DatedClient(
            credentials.envelope, tls=credentials.client_tls, pin=pins, timeout_s=VTN_WITHIN_S
        )
        async with client:
            vtn = await _ask(client, settings, credentials)
    except GridshedError as error:
        advice = "compare [vtn] with what the utility gave you" if client else "mend the certificates first"
        vtn = Finding("fail", "VTN", str(error), advice)
    return [judge_clock(datetime.now(UTC), client.ahead_s if client else None, site), vtn]


async def _ask(client: Client, settings: VtnSettings, credentials: Credentials) -> Finding:
    if settings.profile is Profile.A:  # its only question would take delivery of the events
        status = (await client.post_raw(f"{settings.url}/EiEvent", b"", method="HEAD")).status
        if status in (401, 403, 404, 502, 503, 504):
            raise LinkError(f"the VTN at {settings.url} answered HTTP {status}")
        return Finding("pass", "VTN", f"{settings.url} answers; 2.0a has no query that would say more")
    reply = await registration.query(Transport(client, settings, credentials))
    if settings.vtn_id and reply.vtn_id != settings.vtn_id:
        raise GridshedError(f"it is {excerpt(reply.vtn_id)}, but vtn.vtn_id is {excerpt(settings.vtn_id)}")
    return Finding("pass", "VTN", f"{settings.url} answers as {excerpt(reply.vtn_id)}")


def judge_clock(now: datetime, ahead_s: float | None, site: Site) -> Finding:
    shown = f"{now.astimezone(site.zone):%Y-%m-%d %H:%M:%S} in {site.time_zone}"
    if now < _WRITTEN:
        return Finding("fail", "clock", f"it says {shown}, which is long past", _SET_CLOCK)
    if ahead_s is None:
        return Finding("warn", "clock", f"it says {shown}; the VTN gave no time", "compare it with a watch")
    if abs(ahead_s) <= WARN_OF_SKEW_S:
        return Finding("pass", "clock", f"it says {shown}, within {WARN_OF_SKEW_S} s of the VTN's")
    result: Result = "fail" if abs(ahead_s) > FAIL_AT_SKEW_S else "warn"
    skew = f"{duration_text(abs(ahead_s))} {'ahead of' if ahead_s > 0 else 'behind'} the VTN's"
    return Finding(result, "clock", f"it says {shown}, {skew}", _SET_CLOCK)
