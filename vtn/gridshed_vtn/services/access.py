"""Who is calling. The user is read afresh for each request, so a change to it holds at once."""

import asyncio
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy.exc import DBAPIError

from gridshed.clock import Clock
from gridshed.web.login import digest, new_secret
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import credentials, users
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.users import User

SESSION_LENGTH = timedelta(hours=12)
LAST_USE_STEP = timedelta(minutes=1)
_PATIENCE_S = 0.25
# Sessions and tokens run on the real clock: people do not speed up.
REAL_CLOCK = Clock()


def actor_of(user: User | None, via: str, until: datetime | None = None) -> Actor | None:
    if user is None or user.disabled:
        return None
    sites = frozenset(user.sites) if user.role is Role.SITE_MANAGER else None
    return Actor(user.name, user.role, via, sites, until)


async def token_holder(vtn: Vtn, secret: str) -> Actor | None:
    if not (found := await vtn.glance(_token_and_holder, secret)):
        return None
    (token, actor), now, under_way = found, REAL_CLOCK.now(), vtn.memory.uses_noted
    if token.id not in under_way and not (token.last_used_at and now - token.last_used_at < LAST_USE_STEP):
        under_way[token.id] = asyncio.create_task(_note_use(vtn, token.id, now))
        await asyncio.wait([under_way[token.id]], timeout=_PATIENCE_S)
    return actor


async def _note_use(vtn: Vtn, token_id: str, now: datetime) -> None:
    """No request waits long for this, or fails with it."""
    try:
        with suppress(DBAPIError):
            await vtn.run_for((), lambda tx: credentials.note_use(tx.connection, token_id, now))
    finally:
        del vtn.memory.uses_noted[token_id]


def _token_and_holder(tx: Transaction, secret: str) -> tuple[Token, Actor] | None:
    token, now = credentials.token_with(tx.connection, digest(secret)), REAL_CLOCK.now()
    if token is None or (token.expires_at and token.expires_at <= now):
        return None
    actor = actor_of(users.find(tx.connection, token.user_name), f"token {token.name}", token.expires_at)
    return (token, actor) if actor else None


def session_holder(tx: Transaction, secret: str) -> Actor | None:
    name = credentials.session_user(tx.connection, digest(secret), REAL_CLOCK.now())
    return actor_of(users.find(tx.connection, name), "console") if name else None


def open_session(tx: Transaction, user_name: str) -> str:
    secret, now = new_secret(), REAL_CLOCK.now()
    credentials.open_session(tx.connection, digest(secret), user_name, now, now + SESSION_LENGTH)
    return secret
