"""Which VEN is calling. A certificate stands for one VEN, so that none can speak for another."""

from dataclasses import dataclass

from gridshed.errors import excerpt
from gridshed_vtn.services.core import NotFoundError, NotRegisteredError, Transaction
from gridshed_vtn.store import vens
from gridshed_vtn.store.vens import PROFILE_A, Ven


@dataclass(frozen=True, slots=True)
class Caller:
    """The certificates whose keys it has shown, each as its fingerprints: 2.0b's, then 2.0a's."""

    tls: tuple[str, ...] = ()
    signer: tuple[str, ...] = ()

    @property
    def certificate(self) -> tuple[str, ...]:
        return self.tls or self.signer

    @property
    def bindings(self) -> dict[str, str | None]:
        """The fingerprints that a VEN would need for this caller to be it."""
        return {
            "fingerprint": next(iter(self.certificate), None),
            "signer_fingerprint": self.signer[0] if self.signer not in ((), self.certificate) else None,
        }

    @property
    def described(self) -> str:
        shown, signer = self.bindings.values()
        return (f" with the certificate {shown}" if shown else "") + (
            f" and the signer {signer}" if signer else ""
        )

    def is_(self, ven: Ven) -> bool:
        # A certificate that nobody has bound proves nothing: every VEN has one from the same authority.
        shown = ven.fingerprint in self.certificate if ven.fingerprint else not self.certificate
        return shown and self.signed_as(ven)

    def speaks_for(self, ven: Ven, profile: str) -> bool:
        """Whether it is that VEN, and the VEN is served in that profile already."""
        return ven.profile == profile and bool(ven.registration_id or profile == PROFILE_A) and self.is_(ven)

    def signed_as(self, ven: Ven) -> bool:
        return (ven.signer_fingerprint or ven.fingerprint) in self.signer if self.signer else not ven.signs


def claimed(tx: Transaction, caller: Caller, ven_id: str | None) -> Ven | None:
    """The VEN that the caller's certificate is bound to, or else the one that it says it is."""
    holder = as_claimed(vens.find_by_fingerprint(tx.connection, caller.certificate), ven_id)
    return holder or vens.find(tx.connection, ven_id)


def as_claimed(holder: Ven | None, ven_id: str | None) -> Ven | None:
    """A certificate's holder may not give another's id (rule 517)."""
    if holder and ven_id not in (None, holder.id):
        raise NotFoundError(f"the venID {excerpt(ven_id)} is not that of this certificate")
    return holder


def registered(tx: Transaction, caller: Caller, ven_id: str | None) -> Ven:
    ven = claimed(tx, caller, ven_id)
    if ven and ven.registration_id and caller.is_(ven):
        return ven
    if ven and ven.signs and not caller.signer and ven.fingerprint in caller.tls:
        raise NotRegisteredError("this VEN registered with a signature, so it must sign every message")
    raise NotRegisteredError(f"the venID {excerpt(ven_id or '')} is not registered{caller.described}")


def apparent(tx: Transaction, caller: Caller, ven_id: str | None, name: str | None = None) -> Ven | None:
    """Whose log a refused message belongs in. It proves nothing."""
    if holder := vens.find_by_fingerprint(tx.connection, caller.certificate):
        return holder
    ven = vens.find(tx.connection, ven_id) or vens.find_by_name(tx.connection, name)
    return None if ven and ven.fingerprint and caller.certificate else ven  # or a stranger could flush it
