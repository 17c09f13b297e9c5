"""The form that rule 514 gives a signature. Nothing is verified here."""

from collections.abc import Iterator
from itertools import islice

from gridshed.errors import excerpt
from gridshed.openadr.namespaces import local_name, namespace_of, qualified
from gridshed.openadr.rules.parts import Breach, Checks, Part

CHECKS = Checks()

_REPLAY_NAMESPACE = "http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties"
_REPLAY_PATH = "Object/SignatureProperties/SignatureProperty/ReplayProtect"
_MORE = "http://www.w3.org/2001/04/xmldsig-more#"
_ALGORITHMS = {
    "CanonicalizationMethod": (
        "inclusive Canonical XML 1.0",
        "http://www.w3.org/TR/2001/REC-xml-c14n-20010315",
    ),
    "SignatureMethod": ("RSA-SHA256 or ECDSA-SHA256", f"{_MORE}rsa-sha256", f"{_MORE}ecdsa-sha256"),
    "Reference/DigestMethod": ("SHA-256", "http://www.w3.org/2001/04/xmlenc#sha256"),
}


def _signatures(message: Part) -> list[Part]:
    """A second is out of place, and more would show nothing new."""
    return [Part(each) for each in islice(message.element.getroottree().iter(qualified("ds:Signature")), 2)]


@CHECKS.rule("514", _signatures)
def _stands_first(signature: Part) -> Iterator[Breach]:
    parent = signature.element.getparent()
    if parent is None or local_name(parent.tag) != "oadrPayload" or parent[0] is not signature.element:
        yield Breach(signature, "must be the first child of oadrPayload")


@CHECKS.rule("514", _signatures)
def _algorithms(signature: Part) -> Iterator[Breach]:
    for path, (wanted, *allowed) in _ALGORITHMS.items():
        for method in signature.all(f"SignedInfo/{path}"):
            if (found := method.element.get("Algorithm", "")) not in allowed:
                yield Breach(method, f"{excerpt(found, 80)} must be {wanted}")


@CHECKS.rule("514", _signatures)
def _replay_protection(signature: Part) -> Iterator[Breach]:
    if not (protection := signature.first(_REPLAY_PATH)):
        yield Breach(signature, f"must have {_REPLAY_PATH}")
        return
    if namespace_of(protection.element.tag) != _REPLAY_NAMESPACE:
        yield Breach(protection, f"must be in the namespace {_REPLAY_NAMESPACE}")
    parts = [part.name for part in protection.all("*")]
    if parts != ["timestamp", "nonce"] or not protection.time("timestamp") or not protection.text("nonce"):
        yield Breach(protection, "must hold a timestamp and then a nonce")


@CHECKS.rule("514", _signatures)
def _references(signature: Part) -> Iterator[Breach]:
    uris = [reference.element.get("URI") for reference in signature.all("SignedInfo/Reference")]
    signed = Part(signature.element.getroottree().getroot()).all("oadrSignedObject")
    holders = [part for part in signature.all("Object") if part.first(_REPLAY_PATH.partition("/")[2])]
    for parts, what in ((signed, "oadrSignedObject"), (holders, "the Object that holds ReplayProtect")):
        ids = [
            text for part in parts for name, text in part.element.items() if local_name(name).lower() == "id"
        ]
        if parts and not any(f"#{each}" in uris for each in ids):
            yield Breach(signature.at("SignedInfo"), f"must have a Reference to {what}, by its Id")
    if len(uris) > 2:
        yield Breach(signature.at("SignedInfo"), f"must have two references, not {len(uris)}")
