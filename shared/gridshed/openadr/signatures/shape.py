"""The one shape that a signed message may have."""

from lxml import etree
from signxml.algorithms import (
    CanonicalizationMethod,
    DigestAlgorithm,
    SignatureConstructionMethod,
    SignatureMethod,
)

from gridshed.errors import excerpt
from gridshed.openadr.errors import MessageError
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
METHODS = frozenset(
    SignatureMethod[f"{kind}_SHA{bits}"] for kind in ("RSA", "ECDSA") for bits in (256, 384, 512)
)
DIGESTS = frozenset(DigestAlgorithm[f"SHA{bits}"] for bits in (256, 384, 512))
# Some peers ask for the enveloped transform, which does nothing to a signature that stands apart.
_TRANSFORMS = (*CanonicalizationMethod, SignatureConstructionMethod.enveloped)
_ALGORITHMS = {each.value for each in (*METHODS, *DIGESTS, *_TRANSFORMS)}


class SignatureError(MessageError):
    """A signature that is missing, wrong, stale or not to be trusted."""


def is_signed(root: Element) -> bool:
    return root.find(_SIGNATURE) is not None


def check_shape(root: Element) -> None:
    """Everything that can be refused before any arithmetic."""
    if root.tag != PAYLOAD or [child.tag for child in root] != [_SIGNATURE, SIGNED_OBJECT]:
        raise SignatureError("a signed oadrPayload must hold one Signature and then one oadrSignedObject")
    _check_cost(root)
    references = root[0].findall("ds:SignedInfo/ds:Reference", PREFIXES)
    if len(references) != 2:
        raise SignatureError(
            f"a signature must have two references, to oadrSignedObject and to ReplayProtect, "
            f"not {len(references)}"
        )
    for reference in references:
        if not reference.get("URI", "").startswith("#"):
            raise SignatureError(f"a signature must refer to an Id, not to {excerpt(reference.get('URI'))}")
        if len(reference.findall("ds:Transforms/*", PREFIXES)) > 2:
            raise SignatureError("a signature's reference may have at most two transforms")
    # With just one in the document, whoever else reads these bytes sees what was signed.
    if len(list(root.iter(SIGNED_OBJECT))) != 1:
        raise SignatureError("a signed message must hold only one oadrSignedObject")
    for step in root[0].iterfind("ds:SignedInfo//*[@Algorithm]", PREFIXES):
        if step.get("Algorithm") not in _ALGORITHMS:
            raise SignatureError(f"the algorithm {excerpt(step.get('Algorithm'), 80)} is not accepted")


def _check_cost(root: Element) -> None:
    """Canonical XML takes time in the square of the namespaces, and may copy one to every element."""
    if sum(1 for _ in root[0].iter()) > MAX_SIGNATURE_ELEMENTS:
        raise SignatureError(f"a signature may have at most {MAX_SIGNATURE_ELEMENTS} elements")
    in_scope = 0
    for event, declared in etree.iterwalk(root, events=("start-ns", "end-ns")):
        in_scope += 1 if event == "start-ns" else -1
        if in_scope > MAX_NAMESPACES or sum(map(len, declared or ())) > MAX_NAMESPACE_LENGTH:
            raise SignatureError(
                f"a signed message may have at most {MAX_NAMESPACES} namespaces in scope, "
                f"each of at most {MAX_NAMESPACE_LENGTH} characters"
            )
    if any(len(each.get("PrefixList", "").split(" ")) > MAX_NAMESPACES for each in root[0].iter()):
        raise SignatureError(f"a signature's PrefixList may have at most {MAX_NAMESPACES} prefixes")
