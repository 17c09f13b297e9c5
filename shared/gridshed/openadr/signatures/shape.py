"""The one shape that a signed message may have."""

import hashlib

from cryptography.hazmat.primitives import hashes
from lxml import etree
from signxml.algorithms import (
    CanonicalizationMethod,
    DigestAlgorithm,
    SignatureConstructionMethod,
    SignatureMethod,
)

from gridshed.errors import excerpt
from gridshed.openadr.errors import MessageError
from gridshed.openadr.lexical import BLANKS
from gridshed.openadr.namespaces import Element

MAX_SIGNATURE_ELEMENTS = 200
MAX_NAMESPACES, MAX_NAMESPACE_LENGTH = 40, 200

OADR = "http://openadr.org/oadr-2.0b/2012/07"
DS = "http://www.w3.org/2000/09/xmldsig#"
DSP = f"{OADR}/xmldsig-properties"
PREFIXES = {"ds": DS, "dsp": DSP}
PAYLOAD, SIGNED_OBJECT = f"{{{OADR}}}oadrPayload", f"{{{OADR}}}oadrSignedObject"
_SIGNATURE = f"{{{DS}}}Signature"

C14N = CanonicalizationMethod.CANONICAL_XML_1_0
_HASHES = {"SHA256": hashes.SHA256(), "SHA384": hashes.SHA384(), "SHA512": hashes.SHA512()}
# What is accepted, by its Algorithm.
METHODS = {
    SignatureMethod[f"{kind}_{name}"].value: (kind, digest)
    for kind in ("RSA", "ECDSA")
    for name, digest in _HASHES.items()
}
DIGESTS = {DigestAlgorithm[name].value: getattr(hashlib, digest.name) for name, digest in _HASHES.items()}
FORMS = frozenset(form.value for form in CanonicalizationMethod)
ENVELOPED = SignatureConstructionMethod.enveloped.value
_ALGORITHMS = {*METHODS, *DIGESTS, *FORMS, ENVELOPED}


def _query(path: str) -> etree.XPath:
    return etree.XPath(path, namespaces=PREFIXES, regexp=False, smart_strings=False)


_ELEMENTS = _query("count(descendant-or-self::*)")
_PREFIX_LISTS = _query("descendant-or-self::*/@PrefixList")
_REFERENCES = _query("ds:SignedInfo/ds:Reference")
_THIRD_TRANSFORM = _query("(ds:Transforms/*)[3]")
_ALGORITHMS_NAMED = _query("ds:SignedInfo/descendant::*/@Algorithm")


class SignatureError(MessageError):
    """A signature that is missing, wrong, stale or not to be trusted."""


def is_signed(root: Element) -> bool:
    return next(root.iterchildren(_SIGNATURE), None) is not None


def check_shape(root: Element) -> None:
    """Everything that can be refused before any arithmetic."""
    if root.tag != PAYLOAD or [child.tag for child in root] != [_SIGNATURE, SIGNED_OBJECT]:
        raise SignatureError("a signed oadrPayload must hold one Signature and then one oadrSignedObject")
    if any((child.tail or "").strip(BLANKS) for child in root):
        raise SignatureError("the signature is malformed: there is text beside it, which it does not cover")
    _check_cost(root)
    references = _REFERENCES(root[0])
    if len(references) != 2:
        raise SignatureError(
            f"a signature must have two references, to oadrSignedObject and to ReplayProtect, "
            f"not {len(references)}"
        )
    for reference in references:
        if not reference.get("URI", "").startswith("#"):
            raise SignatureError(f"a signature must refer to an Id, not to {excerpt(reference.get('URI'))}")
        if _THIRD_TRANSFORM(reference):
            raise SignatureError("a signature's reference may have at most two transforms")
    # With just one in the document, whoever else reads these bytes sees what was signed.
    if len(list(root.iter(SIGNED_OBJECT))) != 1:
        raise SignatureError("a signed message must hold only one oadrSignedObject")
    for algorithm in _ALGORITHMS_NAMED(root[0]):
        if algorithm not in _ALGORITHMS:
            raise SignatureError(f"the algorithm {excerpt(algorithm, 80)} is not accepted")


def _check_cost(root: Element) -> None:
    """Canonical XML takes time in the square of the namespaces, and may copy one to every element."""
    if _ELEMENTS(root[0]) > MAX_SIGNATURE_ELEMENTS:
        raise SignatureError(f"a signature may have at most {MAX_SIGNATURE_ELEMENTS} elements")
    in_scope = 0
    for event, declared in etree.iterwalk(root, events=("start-ns", "end-ns")):
        in_scope += 1 if event == "start-ns" else -1
        if in_scope > MAX_NAMESPACES or sum(map(len, declared or ())) > MAX_NAMESPACE_LENGTH:
            raise SignatureError(
                f"a signed message may have at most {MAX_NAMESPACES} namespaces in scope, "
                f"each of at most {MAX_NAMESPACE_LENGTH} characters"
            )
    if any(len(each.split(" ")) > MAX_NAMESPACES for each in _PREFIX_LISTS(root[0])):
        raise SignatureError(f"a signature's PrefixList may have at most {MAX_NAMESPACES} prefixes")
