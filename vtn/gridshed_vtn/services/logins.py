"""Logging in and out of the console."""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from gridshed.web.login import digest, proof, same
from gridshed_vtn.services import access, passwords
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import audit, credentials, users
from gridshed_vtn.store.users import User

ENTRIES_AN_HOUR = 10  # of each kind, for each account
# A name that is no user's is never recorded: it may be a password, typed in the wrong field.
UNKNOWN = "(unknown user)"
STRANGER = Actor("(nobody)", Role.SITE_MANAGER, "console", frozenset())


class Admitted(NamedTuple):
    session: str
    mark: str  # for the browser to show at its next login


async def log_in(vtn: Vtn, name: str, password: str, address: str, mark: str) -> Admitted | None:
    name, address = name[:200], address[:64].encode(errors="replace").decode()
    user = await vtn.glance(lambda tx: users.find(tx.connection, name))
    # The name may be a password, typed in the wrong field, so too little of its digest is kept to tell.
    account = (digest(users.folded(name))[:5], _acquaintance(user, address, mark))
    hashed = user.password_hash if user and not user.disabled else None
    right = await passwords.is_right(vtn, hashed, password, address, account)
    if user and right and (admitted := await vtn.run(_admit, user, address)):
        return admitted
    detail = f"from {address}" + ("; the user is disabled" if user and user.disabled else "")
    await vtn.acting_for(STRANGER).run(record_sparingly, "login.fail", user.name if user else UNKNOWN, detail)
    return None


def _mark(user: User) -> str:
    return proof(user.password_hash or "", f"browser of {user.name}")


def _acquaintance(user: User | None, address: str, mark: str) -> str:
    """Each has an allowance of its own, so that strangers cannot use up the owner's."""
    if user and user.password_hash and same(mark, _mark(user)):
        return "known browser"
    return "known address" if user and user.last_login_from == address else "stranger"


def _admit(tx: Transaction, checked: User, address: str) -> Admitted | None:
    user = users.find(tx.connection, checked.name)
    actor = access.actor_of(user, "console")
    if not (user and actor and user.password_hash == checked.password_hash):
        return None  # it changed while its password was being checked
    users.save(tx.connection, replace(user, last_login_at=access.REAL_CLOCK.now(), last_login_from=address))
    record_sparingly(replace(tx, actor=actor), "login.succeed", user.name, f"from {address}")
    return Admitted(access.open_session(tx, user.name), _mark(user))


def log_out(tx: Transaction, secret: str) -> None:
    credentials.close_session(tx.connection, digest(secret))
    record_sparingly(tx, "login.end", tx.actor.name, "")


def record_sparingly(tx: Transaction, action: str, subject: str, detail: str) -> None:
    """For what can be done without end, so that it does not fill the log."""
    recent = audit.count_since(tx.connection, action, subject, tx.now - timedelta(hours=1))
    if recent < ENTRIES_AN_HOUR - 1:
        tx.record(action, subject, detail)
    elif recent < ENTRIES_AN_HOUR:
        limit = f"no more than {ENTRIES_AN_HOUR} of these are recorded in an hour"
        tx.record(action, subject, f"{detail}; {limit}" if detail else limit)
