"""Core validation (XML Signature, section 3.2) of a signature that has passed `check_shape`."""

import base64
from collections.abc import Callable

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from lxml import etree
from signxml.verifier import XMLVerifier

from gridshed.errors import excerpt
from gridshed.openadr.documents import PARSER
from gridshed.openadr.namespaces import Element, local_name
from gridshed.openadr.signatures.canonical import canonical
from gridshed.openadr.signatures.shape import DIGESTS, ENVELOPED, FORMS, METHODS, SignatureError
from gridshed.security import certificates

_INCLUSIVE_NAMESPACES = "{http://www.w3.org/2001/10/xml-exc-c14n#}InclusiveNamespaces"
_ATTRIBUTES_SAYING = etree.XPath("/descendant::*/@*[. = $value]")
_check_schema: Callable[[Element], None] = XMLVerifier().validate_schema


def signed_parts(root: Element, signer: x509.Certificate) -> list[Element]:
    """What each reference covers, parsed anew from the very bytes that were signed."""
    signature = root[0]
    try:
        _check_schema(signature)  # so that each child is known by its place
        signed_info = _in_form(signature[0], signature[0][0])
        _, method, *references = etree.fromstring(signed_info, PARSER)
        _check_value(base64.b64decode(signature[1].text or ""), signed_info, method, signer)
        return [_covered_by(reference, root) for reference in references]
    except InvalidSignature:
        raise SignatureError(f"the signature was not made by {certificates.describe(signer)}") from None
    except (etree.LxmlError, ValueError) as error:
        raise SignatureError(f"the signature is malformed: {excerpt(error, 200)}") from None


def _check_value(value: bytes, signed_info: bytes, method: Element, signer: x509.Certificate) -> None:
    """Only the certificate's key is ever used, whatever else KeyInfo holds."""
    if (algorithm := method.get("Algorithm", "")) not in METHODS:
        raise ValueError(f"{algorithm} is no signature method")
    (kind, digest), key = METHODS[algorithm], signer.public_key()
    if kind == "RSA" and isinstance(key, rsa.RSAPublicKey):
        key.verify(value, signed_info, padding.PKCS1v15(), digest)
    elif kind == "ECDSA" and isinstance(key, ec.EllipticCurvePublicKey):
        size = (key.key_size + 7) // 8
        if len(value) == 2 * size:  # r and s side by side; some peers write them in DER
            value = encode_dss_signature(int.from_bytes(value[:size]), int.from_bytes(value[size:]))
        key.verify(value, signed_info, ec.ECDSA(digest))
    else:
        raise ValueError("the certificate's key does not match the signature method")


def _covered_by(reference: Element, root: Element) -> Element:
    *transforms, method, digest = reference
    # Some peers ask for the enveloped transform, which does nothing to a signature that stands apart.
    forms = [step for steps in transforms for step in steps if step.get("Algorithm") != ENVELOPED]
    if len(forms) > 1:
        raise ValueError("a reference asks for two canonical forms")
    if (algorithm := method.get("Algorithm", "")) not in DIGESTS:
        raise ValueError(f"{algorithm} is no digest method")
    target = _referred_to(reference.get("URI", ""), root)
    data = _in_form(target, forms[0]) if forms else canonical(target)
    if DIGESTS[algorithm](data).digest() != base64.b64decode(digest.text or ""):
        raise SignatureError("the message was changed after it was signed")
    return etree.fromstring(data, PARSER)


def _referred_to(uri: str, root: Element) -> Element:
    attributes = _ATTRIBUTES_SAYING(root, value=uri.lstrip("#"))
    for name in ("Id", "ID", "id"):
        found: list[Element] = [each.getparent() for each in attributes if local_name(each.attrname) == name]
        if len(set(found)) > 1:
            raise ValueError(f"Ambiguous reference URI {uri} resolved to {len(set(found))} nodes")
        if found:
            return found[0]
    raise ValueError(f"Unable to resolve reference URI: {uri}")


def _in_form(element: Element, form: Element) -> bytes:
    """`form` is a CanonicalizationMethod or a Transform."""
    if (algorithm := form.get("Algorithm", "")) not in FORMS:
        raise ValueError(f"{algorithm} is no canonical form")
    listed = form.find(f"{_INCLUSIVE_NAMESPACES}[@PrefixList]") if len(form) else None
    prefixes = None if listed is None else listed.get("PrefixList", "").split(" ")
    return canonical(element, exclusive="exc-c14n" in algorithm, prefixes=prefixes)
