"""Writes what the probe sends, and judges every message that it receives, taken by itself."""

from dataclasses import replace

from gridshed.openadr import rules
from gridshed.openadr.codec import name_of
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message
from gridshed.openadr.profiles import Profile
from gridshed.openadr.rules.parts import Sender
from gridshed.openadr.signatures import Signer, Verifier
from gridshed.probe.catalogue import Role
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.settings import Settings

# One message can break these, but a sound one says too little to pass them.
_ABOUT_CONDUCT = {"13", "23", "33", "48", "514"}


class Inspector:
    def __init__(self, card: Scorecard, settings: Settings) -> None:
        self._card = card
        self._xsd = settings.xsd
        self.has_read = False  # any OpenADR message at all
        self.waived: set[str] = set()  # rules that no longer bind the peer
        self.envelope = Envelope(
            signer=Signer(settings.signer) if settings.signer else None,
            verifier=Verifier(settings.signature_ca),
            require_signature=settings.signature_ca is not None,
        )

    def write(self, heading: str, body: Message | bytes) -> Packet:
        """Bytes go as they are."""
        if isinstance(body, bytes):
            received = self._peek(body)
            return Packet(heading, body, received.message if received else None)
        return Packet(heading, self.envelope.seal(body, self._card.profile), body)

    def profile_of(self, data: bytes) -> Profile | None:
        return received.profile if (received := self._peek(data)) else None

    def read(self, packet: Packet, sent: Packet | None = None) -> Packet:
        """The packet with its message. Faults are noted, and then forgiven wherever the run can go on."""
        card, received = self._card, self._peek(packet.data)
        if received:
            self.has_read = True
            packet = replace(packet, message=received.message)
        evidence = Exchange(sent, packet)
        sender: Sender = "vtn" if card.role is Role.VTN else "ven"
        for finding in rules.findings(packet.data, sender=sender, xsd=self._xsd):
            rule = rules.SCHEMA if finding.rule == rules.XSD else finding.rule
            if rule not in self.waived:
                card.fail(rule, f"{finding.element} {finding.text}".strip(), evidence)
        if card.require("schema", received, "the body is an OpenADR message", evidence) and received:
            card.require("schema", received.profile is card.profile, f"messages are {card.profile}", evidence)
            examined = rules.examined(packet.data, sender=sender) - _ABOUT_CONDUCT
            card.saw(" ".join(examined), f"kept in {name_of(received.message)}")
            self._verify(evidence)
        return packet

    def _peek(self, data: bytes) -> Received | None:
        try:
            return self.envelope.peek(data)
        except MessageError:
            return None

    def _verify(self, evidence: Exchange) -> None:
        try:
            if self.envelope.open(evidence.received.data).signer:
                self._card.saw("514", "the peer's signatures verify")
        except MessageError as error:
            self._card.fail("514", str(error), evidence)
