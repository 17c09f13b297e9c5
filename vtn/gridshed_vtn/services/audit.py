"""Reading the audit log. Staff see what was done to the fleet, and administrators who was let in as well."""

from dataclasses import replace

from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import NotAllowedError, Transaction
from gridshed_vtn.store import audit, users
from gridshed_vtn.store.audit import Filter, Listed

ABOUT_USERS = ("login", "token", "user")


def _hidden(tx: Transaction) -> tuple[str, ...]:
    if tx.actor.sites is not None:  # an entry's words may name any site
        raise NotAllowedError("the audit log is not open to site managers")
    return () if tx.actor.role is Role.ADMINISTRATOR else ABOUT_USERS


def page(tx: Transaction, wanted: Filter, offset: int = 0, limit: int | None = None) -> list[Listed]:
    """Latest first."""
    user = users.find(tx.connection, wanted.actor)
    wanted = replace(wanted, actor=user.name if user else wanted.actor, without=_hidden(tx))
    return audit.page(tx.connection, wanted, offset, limit)


def actions(tx: Transaction) -> list[str]:
    hidden = _hidden(tx)
    return [each for each in audit.actions(tx.connection) if audit.kind_of(each) not in hidden]
