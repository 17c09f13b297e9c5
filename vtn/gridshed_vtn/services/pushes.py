"""Which VENs have something to be pushed, and which of them the pushes do not reach."""

from collections.abc import Collection

from gridshed_vtn.services import mailboxes
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import push_failures, vens


def candidates(tx: Transaction) -> set[str]:
    return {*vens.pushed_to(tx.connection), *push_failures.ongoing(tx.connection)}


def needing_attention(tx: Transaction, ven_ids: Collection[str]) -> set[str]:
    """Those that listen and have mail, and those whose failure is still open."""
    listening = vens.listening(tx.connection, ven_ids)
    return {
        ven_id
        for ven_id, mailbox in mailboxes.read(tx, listening).items()
        if mailbox.errands or mailbox.mail.unacknowledged
    } | {ven_id for ven_id, given_up in push_failures.of(tx.connection, ven_ids).items() if not given_up}


def failed(tx: Transaction, ven_id: str) -> None:
    if not _is_failing(tx, ven_id) and vens.find(tx.connection, ven_id):
        push_failures.save(tx.connection, ven_id, tx.now, given_up=False)


def ended(tx: Transaction, ven_id: str) -> None:
    """Nothing is left to push, so any message from the VEN will show that it is back."""
    if _is_failing(tx, ven_id):
        push_failures.save(tx.connection, ven_id, tx.now, given_up=True)


def _is_failing(tx: Transaction, ven_id: str) -> bool:
    return push_failures.of(tx.connection, [ven_id]).get(ven_id) is False
