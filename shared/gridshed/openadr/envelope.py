"""Between bytes and messages: the profile, the signature and the schema, settled in one place."""

from dataclasses import dataclass

from cryptography import x509

from gridshed.openadr.codec import Xsd, encode, parse, read_message
from gridshed.openadr.messages import Message
from gridshed.openadr.namespaces import Element
from gridshed.openadr.profiles import Profile
from gridshed.openadr.signatures import SignatureError, Signer, Verifier, is_signed
from gridshed.openadr.signatures.verifying import Signed
from gridshed.openadr.translate.profiles import profile_of, to_2_0a, to_2_0b
from gridshed.security.replay import Nonce


@dataclass(frozen=True)
class Received:
    message: Message  # in its 2.0b form, whichever profile it came in
    profile: Profile
    signer: x509.Certificate | None
    data: bytes
    nonce: Nonce | None = None  # if it is signed, and the verifier keeps none


class Envelope:
    def __init__(
        self,
        *,
        strict: bool = False,
        salvage: bool = False,
        xsd: Xsd | None = None,
        signer: Signer | None = None,
        verifier: Verifier | None = None,
        require_signature: bool = False,
    ) -> None:
        self._strict, self._salvage, self._xsd = strict, salvage, xsd
        self._signer = signer
        self._verifier = verifier or (Verifier() if require_signature else None)
        self._require_signature = require_signature

    def seal(self, message: Message | bytes, profile: Profile = Profile.B, *, sign: bool = True) -> bytes:
        """Bytes are taken as already encoded in `profile`. 2.0a has no signatures."""
        if not isinstance(message, bytes):
            message = encode(to_2_0a(message) if profile is Profile.A else message)
        return self._signer.sign(message) if self._signer and sign and profile is Profile.B else message

    def open(self, data: bytes) -> Received:
        """Raises `MessageError`. With a verifier, a signed message is read only from what was signed."""
        root = parse(data)
        if self._verifier and is_signed(root):
            return self._read(root, data, self._verifier.verify(root))
        received = self._read(root, data)
        if self._require_signature:
            raise SignatureError("the message is not signed, and signatures are required")
        return received

    def peek(self, data: bytes) -> Received:
        """Reads with no regard to signatures: only to choose the kind of refusal, never to act."""
        return self._read(parse(data), data)

    def _read(self, root: Element, data: bytes, signed: Signed | None = None) -> Received:
        message = read_message(signed.content if signed else root, strict=self._strict, salvage=self._salvage)
        profile = profile_of(message)
        if signed and profile is not Profile.B:
            raise SignatureError("a 2.0a message cannot be signed")
        if self._xsd and self._xsd.has(profile):
            self._xsd.check(root)
        if signed:
            return Received(message, profile, signed.signer, data, signed.nonce)
        return Received(to_2_0b(message), profile, None, data)
