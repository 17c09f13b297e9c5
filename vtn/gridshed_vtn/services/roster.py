"""Which nodes make up the VTN, and which of them has each background job."""

import logging
from collections.abc import Collection
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import vens
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import nodes
from gridshed_vtn.store.nodes import Member
from gridshed_vtn.store.statements import is_postgres

log = logging.getLogger(__name__)

_CHECK_SIGNATURES = {"--sign-cert", "--signature-ca", "--require-signatures"}  # any one of them does


class MisfitError(GridshedError):
    """This node cannot be part of the VTN, and starting it again will not help."""


class Roster(NamedTuple):
    nodes: list[Member]
    jobs: dict[str, str | None]  # the id of the running node that has each

    def jobs_of(self, node_id: str) -> list[str]:
        return [name for name, holder in self.jobs.items() if holder == node_id]


def roster(tx: Transaction) -> Roster:
    alive = nodes.alive(tx.connection)
    ids = {each.id for each in alive}
    claims = nodes.claims(tx.connection)
    return Roster(alive, {name: holder if holder in ids else None for name, holder in claims.items()})


def enter(tx: Transaction, member: Member) -> None:
    shared = is_postgres(tx.connection)
    others = [each for each in nodes.alive(tx.connection) if shared and each.id != member.id]
    if stranger := next((each for each in others if each.vtn_id != member.vtn_id), None):
        raise MisfitError(
            f"{_name(stranger)} serves this database with --vtn-id {excerpt(stranger.vtn_id)}; "
            "give every node the same one, or stop them all to change it"
        )
    nodes.enter(tx.connection, member, [each.id for each in others])
    for option in sorted({option for each in (member, *others) for option in each.options}):
        if odd := next(
            (each for each in others if each.options.get(option) != member.options.get(option)), None
        ):
            log.warning("this node's %s differs from that of %s; give all nodes the same", option, _name(odd))


def review_signatures(tx: Transaction, member: Member) -> None:
    """One node that is started without those options must not lower the guard of the others."""
    if all(_CHECK_SIGNATURES.isdisjoint(each.options) for each in (member, *nodes.alive(tx.connection))):
        vens.stop_expecting_signatures(tx)


def _name(member: Member) -> str:
    return f"the node on {member.host}:{member.port}"


def claim(tx: Transaction, node_id: str, wanted: Collection[str]) -> list[str]:
    """Take those that no running node has. It needs the whole database, so their last claimant's
    transactions have ended, and any later one will find that the job is no longer its own."""
    present = nodes.present(tx.connection) if is_postgres(tx.connection) else {node_id}
    if node_id not in present:
        return []
    claims = nodes.claims(tx.connection)
    free = [name for name in wanted if claims.get(name) not in present]
    nodes.claim(tx.connection, node_id, free)
    return free
