"""XML signatures with ReplayProtect (rule 514). They may have only one shape, which is checked first."""

from gridshed.openadr.signatures.shape import SignatureError, is_signed
from gridshed.openadr.signatures.signing import Signer
from gridshed.openadr.signatures.verifying import Verifier

__all__ = ["SignatureError", "Signer", "Verifier", "is_signed"]
