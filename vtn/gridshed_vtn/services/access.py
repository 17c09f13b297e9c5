"""Who may come in: the administrator's API token and console login."""

import asyncio
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gridshed.web.login import digest, hash_password, new_secret, password_matches
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store import credentials

ADMIN = "admin"
SESSION_LENGTH = timedelta(hours=12)


async def set_up_admin(vtn: Vtn, folder: Path, token: str | None, password: str | None) -> list[Path]:
    """A secret that is given replaces the stored one. One that is lacking is made, and its file returned."""
    files = []
    if not token and not await vtn.database.run(credentials.has_token):
        files.append(folder / "admin-token")
        token = _new_secret_file(files[-1])
    if token:
        await vtn.database.run(credentials.set_token, ADMIN, digest(token))
    stored = await vtn.database.run(credentials.password_hash, ADMIN)
    if not password and not stored:
        files.append(folder / "admin-password")
        password = _new_secret_file(files[-1])
    if password and not (stored and password_matches(stored, password)):
        await vtn.database.run(credentials.set_password_hash, ADMIN, hash_password(password))
    return files


def _new_secret_file(path: Path) -> str:
    secret = new_secret()
    path.unlink(missing_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(secret + "\n")
    return secret


async def token_holder(vtn: Vtn, token: str) -> Actor | None:
    name = await vtn.database.run(credentials.token_name, digest(token))
    return Actor(ADMIN, Role.ADMINISTRATOR, f"token {name}") if name else None


async def log_in(vtn: Vtn, user_name: str, password: str) -> str | None:
    """The secret of a new session. Sessions run on the real clock: people do not speed up."""
    stored = await vtn.database.run(credentials.password_hash, user_name)
    if not await asyncio.to_thread(password_matches, stored, password):
        return None
    secret, now = new_secret(), datetime.now(UTC)
    await vtn.database.run(credentials.open_session, digest(secret), user_name, now, now + SESSION_LENGTH)
    return secret


async def session_holder(vtn: Vtn, secret: str) -> Actor | None:
    name = await vtn.database.run(credentials.session_user, digest(secret), datetime.now(UTC))
    return Actor(name, Role.ADMINISTRATOR, "console") if name else None


async def log_out(vtn: Vtn, secret: str) -> None:
    await vtn.database.run(credentials.close_session, digest(secret))
