"""Who signed a message, and whether that certificate is to be trusted."""

import base64
import hashlib
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from lxml import etree

from gridshed.openadr.namespaces import Element
from gridshed.openadr.signatures.shape import PREFIXES, SignatureError
from gridshed.security import certificates, replay
from gridshed.security.trust import Trust

MAX_CERTIFICATES = 8

_CERTIFICATES = etree.XPath("ds:KeyInfo/ds:X509Data/ds:X509Certificate", namespaces=PREFIXES)


class _Verdict(NamedTuple):
    """On one list of certificates. It holds for as long as all that it may rest on are in date."""

    place: int  # the signer's
    key_digest: bytes
    start: datetime
    end: datetime


class Signers:
    """With `ca` a signer must chain to it."""

    def __init__(self, ca: Path | None) -> None:
        self._trust = Trust(ca) if ca else None
        self._verdicts: dict[bytes, _Verdict] = {}

    def of(self, signature: Element, now: datetime) -> tuple[x509.Certificate, bytes]:
        """The signer's certificate, and a digest of its key. Raises `SignatureError`."""
        texts = [each.text or "" for each in _CERTIFICATES(signature)]
        if not 1 <= len(texts) <= MAX_CERTIFICATES:
            raise SignatureError(f"a signature's KeyInfo must hold 1 to {MAX_CERTIFICATES} certificates")
        listed = hashlib.sha256("\0".join(texts).encode()).digest()
        verdict = self._verdicts.get(listed)
        if not (verdict and verdict.start <= now <= verdict.end):
            verdict = self._judge(texts, now)
            if len(self._verdicts) >= certificates.MOST_REMEMBERED:
                self._verdicts.clear()
            self._verdicts[listed] = verdict
        return _load(texts[verdict.place]), verdict.key_digest

    def _judge(self, texts: list[str], now: datetime) -> _Verdict:
        """The certificates may come in any order."""
        try:
            chain = [_load(text) for text in texts]
            issuers = {each.issuer for each in chain if each.issuer != each.subject}
            signer = next((each for each in chain if each.subject not in issuers), chain[0])
        except (TypeError, *certificates.UNREADABLE):
            raise SignatureError("a certificate in the signature cannot be read") from None
        others = [each for each in chain if each != signer]
        fault = certificates.weakness(signer) or certificates.out_of_date(signer, now)
        if fault := fault or (self._trust.fault(signer, others, now) if self._trust else None):
            raise SignatureError(f"the signer is not trusted: {fault}")
        candidates = [*chain, *self._trust.anchors] if self._trust else [signer]
        in_date = [
            each for each in candidates if each.not_valid_before_utc <= now <= each.not_valid_after_utc
        ]
        key = signer.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return _Verdict(
            chain.index(signer),
            replay.digest_of(key),
            max(each.not_valid_before_utc for each in in_date),
            min(each.not_valid_after_utc for each in in_date),
        )


def _load(text: str) -> x509.Certificate:
    return x509.load_der_x509_certificate(base64.b64decode(text))
