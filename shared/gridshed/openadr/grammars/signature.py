"""The shape of an XML signature. Whether it is a good one is for `signatures.py` to say."""

import math
import re

from gridshed.openadr.lexical import ID, TEXT, URI, Spelling, whole_number
from gridshed.openadr.open_content import ANYTHING, Shape


def _check_base64(text: str) -> str:
    digits = re.sub("[^A-Za-z0-9+/=]", "", text)
    if len(digits) % 4 or not re.fullmatch("[^=]*([AQgw]==|[AEIMQUYcgkosw048]=)?", digits):
        raise ValueError("is not base64")
    return text


_BASE64, _INTEGER = Spelling(_check_base64, _check_base64), whole_number(-math.inf, math.inf)
_ID, _ALGORITHM = {"Id": ID}, {"Algorithm!": URI}


def _numbers(children: str) -> Shape:
    return Shape(children, dict.fromkeys(re.findall(r"\w+", children), _BASE64))


SIGNATURE = Shape("SignedInfo SignatureValue KeyInfo? Object*", attributes=_ID)
_X509: dict[str, Shape | Spelling] = {
    "X509IssuerSerial": Shape(
        "X509IssuerName X509SerialNumber", {"X509IssuerName": TEXT, "X509SerialNumber": _INTEGER}
    ),
    "X509SubjectName": TEXT,
    "X509SKI": _BASE64,
    "X509Certificate": _BASE64,
    "X509CRL": _BASE64,
}

DECLARED: dict[str, Shape | Spelling] = {
    "ds:Signature": SIGNATURE,
    "ds:SignedInfo": Shape("CanonicalizationMethod SignatureMethod Reference+", attributes=_ID),
    "ds:CanonicalizationMethod": Shape("ANY*", attributes=_ALGORITHM, mixed=True, declared_only=True),
    "ds:SignatureMethod": Shape(
        "HMACOutputLength? OTHER*", {"HMACOutputLength": _INTEGER}, _ALGORITHM, mixed=True, declared_only=True
    ),
    "ds:Reference": Shape("Transforms? DigestMethod DigestValue", attributes=_ID | {"URI": URI, "Type": URI}),
    "ds:Transforms": Shape("Transform+"),
    "ds:Transform": Shape("(XPath|OTHER)*", {"XPath": TEXT}, _ALGORITHM, mixed=True),
    "ds:DigestMethod": Shape("OTHER*", attributes=_ALGORITHM, mixed=True),
    "ds:DigestValue": _BASE64,
    "ds:SignatureValue": Shape(text=_BASE64, attributes=_ID),
    "ds:KeyInfo": Shape(
        "(KeyName|KeyValue|RetrievalMethod|X509Data|PGPData|SPKIData|MgmtData|OTHER)+",
        attributes=_ID,
        mixed=True,
    ),
    "ds:KeyName": TEXT,
    "ds:MgmtData": TEXT,
    "ds:KeyValue": Shape("DSAKeyValue|RSAKeyValue|OTHER", mixed=True),
    "ds:RSAKeyValue": _numbers("Modulus Exponent"),
    "ds:DSAKeyValue": _numbers("(P Q)? G? Y J? (Seed PgenCounter)?"),
    "ds:RetrievalMethod": Shape("Transforms?", attributes={"URI": URI, "Type": URI}),
    "ds:X509Data": Shape(f"({'|'.join(_X509)}|OTHER)+", _X509),
    "ds:PGPData": _numbers("(PGPKeyID PGPKeyPacket?|PGPKeyPacket) OTHER*"),
    "ds:SPKIData": _numbers("(SPKISexp OTHER?)+"),
    "ds:Object": Shape("ANY*", attributes=_ID | {"MimeType": TEXT, "Encoding": URI}, mixed=True),
    "ds:Manifest": Shape("Reference+", attributes=_ID),
    "ds:SignatureProperties": Shape("SignatureProperty+", attributes=_ID),
    "ds:SignatureProperty": Shape("OTHER+", attributes=_ID | {"Target!": URI}, mixed=True),
    "dsig11:ECKeyValue": Shape(
        "(ECParameters|NamedCurve) PublicKey",
        {"ECParameters": ANYTHING, "NamedCurve": Shape(attributes={"URI!": URI}), "PublicKey": _BASE64},
        _ID,
    ),
    "dsig11:DEREncodedKeyValue": Shape(text=_BASE64, attributes=_ID),
    "dsig11:KeyInfoReference": Shape(attributes=_ID | {"URI!": URI}),
    "dsig11:X509Digest": Shape(text=_BASE64, attributes=_ALGORITHM),
}
