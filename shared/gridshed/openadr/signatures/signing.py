"""Signing a message."""

import secrets

from lxml import etree
from signxml.algorithms import (
    DigestAlgorithm,
    SignatureConstructionMethod,
    SignatureMethod,
)
from signxml.signer import XMLSigner

from gridshed.clock import Clock
from gridshed.openadr.codec import parse
from gridshed.openadr.namespaces import Element
from gridshed.openadr.signatures.shape import C14N, DS, DSP, OADR, PAYLOAD, SIGNED_OBJECT, SignatureError
from gridshed.security import certificates
from gridshed.security.certificates import Identity


class Signer:
    def __init__(self, identity: Identity, clock: Clock | None = None) -> None:
        self.identity = identity
        self._clock = clock or Clock()
        self._method = SignatureMethod[
            "RSA_SHA256" if certificates.key_kind(identity.certificate) == "RSA" else "ECDSA_SHA256"
        ]

    def sign(self, data: bytes) -> bytes:
        """Sign what `encode` gave. Each call makes a new nonce, so a resend must be signed again."""
        payload = parse(data)
        if payload.tag != PAYLOAD or [child.tag for child in payload] != [SIGNED_OBJECT]:
            raise SignatureError("only an unsigned 2.0b oadrPayload can be signed")
        payload[0].set(f"{{{OADR}}}Id", "oadrSignedObject")
        signer = XMLSigner(SignatureConstructionMethod.detached, self._method, DigestAlgorithm.SHA256, C14N)
        # Inclusive canonical XML covers every namespace in scope, so the signature must be made
        # with the ones that it will inherit from the payload.
        signer.namespaces = {**payload.nsmap, "ds": DS}  # type: ignore[dict-item]
        signature = signer.sign(
            payload[0],
            key=self.identity.key,
            cert=[self.identity.certificate, *self.identity.chain],
            reference_uri="#oadrSignedObject",
            signature_properties=self._replay_protect(),
        )
        signature.set("Id", "signature")
        payload.insert(0, signature)
        return etree.tostring(payload, xml_declaration=True, encoding="UTF-8")

    def _replay_protect(self) -> Element:
        # signxml moves Id and Target to the SignatureProperty that it puts around this.
        protect = etree.Element(
            f"{{{DSP}}}ReplayProtect", {"Id": "replayProtect", "Target": "#signature"}, {"dsp": DSP}
        )
        etree.SubElement(protect, f"{{{DSP}}}timestamp").text = f"{self._clock.now():%Y-%m-%dT%H:%M:%S.%fZ}"
        etree.SubElement(protect, f"{{{DSP}}}nonce").text = secrets.token_hex(16)
        return protect
