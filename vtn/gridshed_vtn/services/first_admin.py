"""The user `admin`: made at the first start, and restored by whoever can set the server's environment."""

import logging
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from gridshed.web.login import digest, hash_password, new_secret_file, password_matches
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import credentials, users
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.users import User

log = logging.getLogger(__name__)

ADMIN = "admin"
FIRST_TOKEN_ID = "tok-admin"


async def set_up_admin(vtn: Vtn, folder: Path, token: str | None, password: str | None) -> list[Path]:
    """A secret that is given replaces the stored one. One that never was is made, and its file returned."""
    # Looked at first, or else Argon2 would hold up every node whenever one starts.
    unchanged = await vtn.look(_is_set, password) if password else False
    return await vtn.run(_set_up, folder, token, None if unchanged else password)


def _set_up(tx: Transaction, folder: Path, token: str | None, password: str | None) -> list[Path]:
    """All in one transaction, so that of nodes which start together only one makes the secrets."""
    files = []
    if not token and not users.count(tx.connection, users.Filter()):
        files.append(folder / "admin-token")
        token = new_secret_file(files[-1])
    if token:
        set_first_token(tx, token)
    if not password and not users.any_has_password(tx.connection):
        files.append(folder / "admin-password")
        password = new_secret_file(files[-1])
    if password:
        _set_password(tx, password)
    return files


def _is_set(tx: Transaction, password: str) -> bool:
    admin = users.find(tx.connection, ADMIN)
    return bool(
        admin
        and _is_in_office(admin)
        and admin.password_hash
        and password_matches(admin.password_hash, password)
    )


def _is_in_office(admin: User) -> bool:
    return admin.role is Role.ADMINISTRATOR and not admin.disabled


def set_first_token(tx: Transaction, secret: str) -> None:
    if credentials.was_revoked(tx.connection, digest(secret)):
        log.warning("the token in GRIDSHED_ADMIN_TOKEN was revoked and stays so; set a new one, or none")
    elif not credentials.token_with(tx.connection, digest(secret)):
        token = Token(FIRST_TOKEN_ID, _administrator(tx).name, ADMIN, datetime.now(UTC))
        credentials.save_token(tx.connection, token, digest(secret))
        tx.record("token.create", token.user_name, f"{token.name} ({token.id}), at start-up")


def _set_password(tx: Transaction, password: str) -> None:
    admin = _administrator(tx)
    if admin.password_hash and password_matches(admin.password_hash, password):
        return
    if admin.password_hash:
        log.warning("GRIDSHED_ADMIN_PASSWORD has replaced the password of the user admin")
    users.save(tx.connection, replace(admin, password_hash=hash_password(password)))
    credentials.close_sessions(tx.connection, admin.name)
    tx.record("user.set_password", admin.name, "at start-up")


def _administrator(tx: Transaction) -> User:
    found = users.find(tx.connection, ADMIN)
    if found and _is_in_office(found):
        return found
    admin = User(ADMIN, Role.ADMINISTRATOR)
    if users.count(tx.connection, users.Filter()):
        log.warning("a GRIDSHED_ADMIN_ variable has made the user admin an administrator again")
    if found:
        admin = replace(found, role=admin.role, sites=(), disabled=False, version=found.version + 1)
    users.save(tx.connection, admin)
    users.set_sites(tx.connection, admin.name, ())
    tx.record("user.restore" if found else "user.create", admin.name, "administrator, at start-up")
    return admin
